"""HTML reports, and the files that an exam office publishes."""
