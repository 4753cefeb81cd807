"""Compiled heuristics: the constructor and the annealer."""
