"""`repair` and `reoptimise`: making an existing timetable feasible or better, with few changes."""
