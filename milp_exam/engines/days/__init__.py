"""A lower bound by branch and price, in which each column is the timetable of a single day.

A timetable is a choice of one such column for each day that covers every exam. Costs between days
are ignored, so the bound suits instances whose costs fall within days. `proof.days` checks it.
"""
