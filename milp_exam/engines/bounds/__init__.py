"""The search for a certificate: cuts, their relaxation, and its multipliers."""
