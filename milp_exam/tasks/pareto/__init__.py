"""`pareto`: the search for timetables that trade objectives against each other."""
