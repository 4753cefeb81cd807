"""Trading the penalty against fairness and against the length of the timetable."""
