"""`solve`: the best timetable in the time, with a lower bound."""
