"""Racing: many short anneals in place of a long one, for when luck matters more than length.

The heaviest exams freeze early, in one of many patterns, and a longer anneal hardly finds a better
one. So many anneals are tried, and the best results are reheated: a little to refine a pattern, or
more to leave it. The first trials also show whether racing pays, and whether a long anneal should
be *strict*, which keeps the prices of broken hard rules high as it cools.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from milp_exam.problem.timetable import Timetable
from milp_exam.runtime.job import Lane, Steps
from milp_exam.search.annealing import annealing, annealing_slice, cooling, new_chain
from milp_exam.search.run import Run

_SHORTEST_TRIAL = 0.05
"""The fewest seconds that a trial anneal may last. If trials would be shorter, there is no race."""
_CLEARLY_WORSE = 1.03
"""The ratio of two trials' penalties from which one's length or strictness counts as worse."""
_FRESH_SHARE = 0.3
"""The share of a race's time for anneals from the start timetable. The rest is for reheats."""
_OTHER_KIND_SHARE = 0.25
"""The probability that a trial takes the opposite strictness to the leader that it copies."""
_COLDEST_REHEAT = 0.6
"""The latest point, as a fraction of the cooling schedule, at which a reheat may start."""


class _Entrant(NamedTuple):
    """A timetable in the race, with its penalty."""

    penalty: int
    timetable: Timetable
    strict: bool = True
    """Whether the anneal that last improved it was strict, keeping violation prices high."""


def racing(run: Run, start: Timetable, until: float, always: bool = False) -> Lane:
    """Race short anneals from ``start`` until time ``until``, and reheat the best of them.

    If the first trials show that longer anneals do clearly better, one long anneal runs instead,
    unless ``always`` is set. ``start`` should be a poor timetable, since a trial that does not beat
    it returns ``start``, and its own result is lost.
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
    """Say whether ``trial`` closed at most half of the gap between ``start`` and the incumbent."""
    return 2 * trial.penalty >= sum(map(run.problem.cost_of, (start, run.incumbent.best or start)))


def reheating(run: Run, until: float) -> Lane:
    """Reheat the incumbent in two short anneals, which end at time ``until``."""
    if run.incumbent.best is not None and run.incumbent.penalty is not None:
        field = [_Entrant(run.incumbent.penalty, run.incumbent.best)]
        yield from _knockout(run, field, (until - run.clock.now()) / 2, until)


def _knockout(run: Run, field: list[_Entrant], seconds: float, until: float) -> Lane:
    """Reheat the best timetables in ``field`` for ``seconds`` each, until time ``until``.

    Each reheat draws one of the leaders, whose number dwindles to one as time runs out.
    """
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
    """Choose whether the next anneal is strict, usually by copying one of the best in ``field``."""
    random = np.random.default_rng(run.new_seed())
    leaders = sorted(field, key=lambda entrant: entrant.penalty)[: run.params.annealing.finalists]
    return leaders[random.integers(len(leaders))].strict != (random.random() < _OTHER_KIND_SHARE)


def _trial(
    run: Run, start: Timetable, first: float, seconds: float, strict: bool
) -> Steps[_Entrant]:
    """Anneal ``start`` for ``seconds``, from the fraction ``first`` of the cooling schedule.

    The best timetable seen is offered to the run, and returned with its penalty.
    """
    seen, chain = [start], new_chain(run, start, strict, relaxed=True)
    yield from cooling(run, annealing_slice, chain, run.clock.now() + seconds, first, seen.append)
    best = min(reversed(seen), key=run.problem.cost_of)
    run.offer(best, "anneal")
    return _Entrant(run.problem.cost_of(best), best, strict)
