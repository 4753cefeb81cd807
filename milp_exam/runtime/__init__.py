"""Worker processes, the clock, and compiling."""
