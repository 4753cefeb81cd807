"""`solve`: the search for the best timetable within a time limit, with a lower bound."""
