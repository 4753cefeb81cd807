"""Many short anneals in place of a long one, where the luck of a run matters more than its length.

The heaviest exams freeze early, in one of many patterns, and a longer anneal hardly finds a better
one. So many are tried, and the best are reheated: a little to refine one, or more to leave it.
Short trials also tell whether that is so, and which kind of chain a long anneal should be.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from milp_exam.engines.annealing.chain import Chain
from milp_exam.problem.timetable import Timetable
from milp_exam.runtime.job import Lane, Steps
from milp_exam.stages.annealing import annealing, cooling, plain_spell
from milp_exam.stages.run import Run

_TRIALS, _SHORTEST_TRIAL = 90, 0.05
"""The time is divided into so many trials, if each then has so many seconds."""
_CLEARLY = 1.03
"""A trial that ends this far above another is taken to be of a worse length, or kind."""
_FRESH_SHARE = 0.3
_FIELD = 8
"""How many of the fresh timetables are reheated. They dwindle to one as time runs out."""
_DISSENT = 0.25
"""How often a trial is of the other kind than a leader, firm or porous."""
_COLDEST_REHEAT = 0.6
"""A position in the schedule."""


class _Entrant(NamedTuple):
    penalty: int
    timetable: Timetable
    firm: bool = True
    """The kind of chain that last improved it."""


def racing(run: Run, start: Timetable, until: float, always: bool = False) -> Lane:
    """Race, unless length is seen to pay and it need not ``always``.

    ``start`` should be poor, as it is all that is left of a trial that does not beat it.
    """
    seconds, firm = (until - run.clock.now()) / _TRIALS, True
    if seconds >= _SHORTEST_TRIAL:
        field = []
        for length, kind in product((3, 1), (True, False)):
            field.append((yield from _trial(run, start, 0, length * seconds, kind)))
        firm = _failed(run, start, field[1]) or field[1].penalty > _CLEARLY * field[0].penalty
        long, short = (min(entrant.penalty for entrant in pair) for pair in (field[:2], field[2:]))
        pays = not always and short >= _CLEARLY * long
        if long < run.problem.cost_of(start) and not pays:
            last_entry = run.clock.now() + _FRESH_SHARE * (until - run.clock.now())
            while run.clock.now() < last_entry:
                field.append((yield from _trial(run, start, 0, seconds, _is_firm(run, field))))
            yield from _knockout(run, field, seconds, until)
    yield from annealing(run, until, firm=firm, lenient=True)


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
        k = random.integers(min(len(field), max(1, round(_FIELD * left / whole))))
        first = random.uniform(0, _COLDEST_REHEAT)
        firm = _is_firm(run, field)
        found = yield from _trial(run, field[k].timetable, first, min(seconds, left), firm)
        field[k] = found if found.penalty < field[k].penalty else found._replace(firm=field[k].firm)


def _is_firm(run: Run, field: list[_Entrant]) -> bool:
    """Mostly as one of the best entrants was."""
    random = np.random.default_rng(run.new_seed())
    leaders = sorted(field, key=lambda entrant: entrant.penalty)[:_FIELD]
    return leaders[random.integers(len(leaders))].firm != (random.random() < _DISSENT)


def _trial(run: Run, start: Timetable, first: float, seconds: float, firm: bool) -> Steps[_Entrant]:
    """The best timetable of one anneal."""
    seen, chain = [start], Chain(start, firm=firm, lenient=True, pace=run.pace)
    yield from cooling(run, plain_spell, chain, run.clock.now() + seconds, first, seen.append)
    best = min(reversed(seen), key=run.problem.cost_of)
    run.offer(best, "anneal")
    return _Entrant(run.problem.cost_of(best), best, firm)
