"""Making a broken timetable feasible, with few moves."""
