"""An instance in the user's terms: its records, its settings, and the checks on them."""
