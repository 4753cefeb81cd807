"""The problem: an instance in the user's terms, and the same as integer tables."""
