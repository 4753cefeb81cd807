"""The evaluator: what a timetable costs, which rules it breaks, and how students fare."""
