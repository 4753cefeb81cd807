"""Many short anneals in place of a long one, where the luck of a run matters more than its length.

The heaviest exams freeze early, in one of many patterns, and a longer anneal hardly finds a better
one. So many are tried, and the best are reheated: a little to refine one, or more to leave it.
Short trials also tell whether that is so, and which kind of chain a long anneal should be.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from milp_exam.problem.timetable import Timetable
from milp_exam.runtime.job import Lane, Steps
from milp_exam.stages.annealing import annealing, annealing_slice, cooling, new_chain
from milp_exam.stages.run import Run

_SHORTEST_TRIAL = 0.05
"""Seconds. If trials would be shorter, there is no race."""
_CLEARLY_WORSE = 1.03
"""A trial whose penalty is this multiple of another's is taken to be of a worse length, or kind."""
_FRESH_SHARE = 0.3
"""The share of a race that goes to anneals from the start. The rest goes to reheats."""
_OTHER_KIND_SHARE = 0.25
"""How often a trial is strict where a leader was not, or the other way round."""
_COLDEST_REHEAT = 0.6
"""A reheat starts at a random fraction of the schedule, up to this."""


class _Entrant(NamedTuple):
    penalty: int
    timetable: Timetable
    strict: bool = True
    """The kind of chain that last improved it."""


def racing(run: Run, start: Timetable, until: float, always: bool = False) -> Lane:
    """Race, unless length is seen to pay and it need not ``always``.

    ``start`` should be poor, as it is all that is left of a trial that does not beat it.
    """
    trials, strict = run.params.annealing.trials, True
    seconds = (until - run.clock.now()) / max(trials, 1)
    if trials and seconds >= _SHORTEST_TRIAL:
        field = []
        for length, kind in product((3, 1), (True, False)):
            field.append((yield from _trial(run, start, 0, length * seconds, kind)))
        strict = (
            _failed(run, start, field[1]) or field[1].penalty > _CLEARLY_WORSE * field[0].penalty
        )
        long, short = (min(entrant.penalty for entrant in pair) for pair in (field[:2], field[2:]))
        pays = not always and short >= _CLEARLY_WORSE * long
        if long < run.problem.cost_of(start) and not pays:
            last_entry = run.clock.now() + _FRESH_SHARE * (until - run.clock.now())
            while run.clock.now() < last_entry:
                field.append((yield from _trial(run, start, 0, seconds, _is_strict(run, field))))
            yield from _knockout(run, field, seconds, until)
    yield from annealing(run, until, strict=strict, relaxed=True)


def _failed(run: Run, start: Timetable, trial: _Entrant) -> bool:
    """It did not get half of the way from its start to the best timetable."""
    return 2 * trial.penalty >= sum(map(run.problem.cost_of, (start, run.incumbent.best or start)))


def reheating(run: Run, until: float) -> Lane:
    """Two short anneals of the best timetable."""
    if run.incumbent.best is not None and run.incumbent.penalty is not None:
        field = [_Entrant(run.incumbent.penalty, run.incumbent.best)]
        yield from _knockout(run, field, (until - run.clock.now()) / 2, until)


def _knockout(run: Run, field: list[_Entrant], seconds: float, until: float) -> Lane:
    random, whole = np.random.default_rng(run.new_seed()), until - run.clock.now()
    while (left := until - run.clock.now()) > _SHORTEST_TRIAL:
        field.sort(key=lambda entrant: entrant.penalty)
        k = random.integers(
            min(len(field), max(1, round(run.params.annealing.finalists * left / whole)))
        )
        first = random.uniform(0, _COLDEST_REHEAT)
        strict = _is_strict(run, field)
        found = yield from _trial(run, field[k].timetable, first, min(seconds, left), strict)
        field[k] = (
            found if found.penalty < field[k].penalty else found._replace(strict=field[k].strict)
        )


def _is_strict(run: Run, field: list[_Entrant]) -> bool:
    """Mostly as one of the best entrants was."""
    random = np.random.default_rng(run.new_seed())
    leaders = sorted(field, key=lambda entrant: entrant.penalty)[: run.params.annealing.finalists]
    return leaders[random.integers(len(leaders))].strict != (random.random() < _OTHER_KIND_SHARE)


def _trial(
    run: Run, start: Timetable, first: float, seconds: float, strict: bool
) -> Steps[_Entrant]:
    """The best timetable of one anneal."""
    seen, chain = [start], new_chain(run, start, strict, relaxed=True)
    yield from cooling(run, annealing_slice, chain, run.clock.now() + seconds, first, seen.append)
    best = min(reversed(seen), key=run.problem.cost_of)
    run.offer(best, "anneal")
    return _Entrant(run.problem.cost_of(best), best, strict)
