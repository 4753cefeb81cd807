"""The heuristics that Numba compiles: the greedy constructor and simulated annealing."""
