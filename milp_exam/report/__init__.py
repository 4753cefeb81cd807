"""HTML reports, plots, and the files that an exam office publishes."""
