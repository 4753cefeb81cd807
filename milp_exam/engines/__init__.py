"""From tables to timetables or bounds, in a worker. They know no run, pool or file."""
