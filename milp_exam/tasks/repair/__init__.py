"""`repair`: mending and improving a timetable that exists, with few changes."""
