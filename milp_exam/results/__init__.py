"""The objects that the public functions return, with their summaries and JSON forms."""
