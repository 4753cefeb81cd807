"""`pareto`: timetables that trade objectives against each other."""
