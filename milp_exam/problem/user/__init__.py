"""A user's constraints as a table, and the values that a timetable gives to their variables."""
