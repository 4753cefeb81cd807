"""A user's own constraints: from Pyomo to sparse rows, and what those make of a timetable."""
