"""`bench`: many runs on many instances, and their statistics."""
