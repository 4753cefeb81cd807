"""An instance as the integer tables that engines read, with their presolve and the timetable."""
