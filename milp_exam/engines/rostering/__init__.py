"""The assignment of invigilators to a timetable: a greedy roster, and the MIP that improves it."""
