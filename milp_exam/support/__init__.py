"""What every layer uses, and that knows nothing of timetables: errors, files and text."""
