"""`bench`: experiments over many instances, methods and seeds, and their statistics."""
