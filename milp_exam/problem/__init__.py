"""The problem: what the user said, the same as integer tables, and the score of a timetable."""
