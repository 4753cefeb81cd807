"""A race of many short anneals, for an instance so small that one long anneal gains nothing.

Such an anneal soon freezes in one valley or another, and their depths differ by a tenth. So the
race first tries many valleys. It then reheats the best few timetables, and ever fewer of them.
"""

import numpy as np

from milp_exam.problem.timetable import Timetable
from milp_exam.runtime.job import Lane, Steps
from milp_exam.search.annealing import COLDEST_REHEAT, annealing_slice, cooling, new_chain
from milp_exam.search.run import Run

_TRIALS = 90
"""The number of short anneals into which the time is cut."""
_SECONDS_A_GROUP, _SHORTEST_TRIAL = 3e-3, 0.05
"""The least seconds that a short anneal needs for each exam group, and in all."""
_FRESH_SHARE = 0.4
"""The share of the time for anneals that start afresh."""
_FIELD = 8
"""The number of timetables that are reheated at first."""


def is_worth_racing(run: Run, until: float) -> bool:
    """Tell whether the time until ``until`` holds enough anneals of a useful length."""
    needed = max(_SHORTEST_TRIAL, _SECONDS_A_GROUP * run.presolved.n_groups)
    return run.time_to(until) >= _TRIALS * needed


def racing(run: Run, start: Timetable, until: float) -> Lane:
    """Yield the worker jobs of a race from the timetable ``start``, until time ``until``."""
    whole, random = run.time_to(until), np.random.default_rng(run.new_seed())
    field = [start]
    while (left := run.time_to(until)) > _SHORTEST_TRIAL:
        end, strict = run.clock.now() + min(whole / _TRIALS, left), random.random() < 0.5
        if left > (1 - _FRESH_SHARE) * whole:
            field.append((yield from _trial(run, start, end, 0.0, strict)))
            continue
        field.sort(key=run.presolved.cost_of)
        del field[max(1, round(_FIELD * left / ((1 - _FRESH_SHARE) * whole))) :]
        k, first = random.integers(len(field)), random.uniform(0, COLDEST_REHEAT)
        field[k] = yield from _trial(run, field[k], end, first, strict)


def _trial(
    run: Run, start: Timetable, until: float, first: float, strict: bool
) -> Steps[Timetable]:
    """Yield the jobs of one anneal, and offer and return the best of its timetables and ``start``.

    It begins at the fraction ``first`` of the cooling schedule.
    """
    seen, chain = [start], new_chain(run, start, strict, relaxed=True)
    yield from cooling(run, annealing_slice, chain, until, first, seen.append)
    run.offer(best := min(reversed(seen), key=run.presolved.cost_of), "anneal")
    return best
