"""The machinery under a run: worker processes, jobs, the clock, signals and Numba's helpers."""
