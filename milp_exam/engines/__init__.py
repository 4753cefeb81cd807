"""The algorithms that workers run to get timetables and bounds from a problem's integer tables.

They know nothing of runs, pools of workers or files.
"""
