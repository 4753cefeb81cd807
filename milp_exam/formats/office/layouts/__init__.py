"""Telling how a table is laid out, apart from what it means: one function for each layout."""
