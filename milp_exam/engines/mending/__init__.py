"""The engines that make a broken timetable feasible again, with few moves."""
