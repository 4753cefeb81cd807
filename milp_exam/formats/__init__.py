"""The files of benchmarks, UniTime and calendars, and the choice of a file's format."""
