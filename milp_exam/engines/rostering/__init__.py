"""Putting invigilators on duty: a greedy roster, and the MIP that improves it."""
