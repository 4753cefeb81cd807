"""The heuristics that Numba compiles: the greedy constructor and simulated annealing.

They give periods to *exam groups*, which are exams that must share a period, and rooms to exams. A
kernel and its helpers take a problem's read-only `Tables` as ``t``, and the search's `State` as
``s``. Throughout, g is a group, e an exam, p and q are periods, and r is a room.

A hard rule may be broken during the search, at a *penalty weight* that the code calls its price.
The *penalised cost* is the timetable's penalty plus the weights of what it breaks, and a move's
*delta* is its change in that cost. The *delta table*, ``s.cost``, holds what each group would cost
in each period if no other moved. A *round* is about four moves for each group.
"""
