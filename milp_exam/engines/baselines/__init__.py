"""Published heuristics to compare against, one module per paper, built on the annealer's moves."""
