"""The published heuristics, one file for each paper, on the shared tables and moves."""
