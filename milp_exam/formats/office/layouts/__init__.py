"""Recognising how a table is arranged, apart from what it means: one function for each layout."""
