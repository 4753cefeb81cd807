"""Undoing the moves that gain nothing.

A quick, optimistic count finds the exams that might go back at no cost. The evaluator has the last
word on each.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from milp_exam.problem.arrays import Floats, Ints, sum_by_pair
from milp_exam.problem.presolve import Presolved
from milp_exam.problem.subproblem import open_periods, period_costs
from milp_exam.problem.timetable import NOWHERE, Timetable

Accept = Callable[[Timetable], bool]
"""Keeps the timetable, and says so, if it is feasible and no worse than the last one kept."""


def without_idle_moves(
    problem: Presolved, timetable: Timetable, anchor: Timetable, accept: Accept
) -> None:
    """Send exams back to their places in ``anchor``, until none can go alone at no cost.

    One that must stay in another period still gets its old rooms, if that costs nothing.
    """
    refused: set[tuple[int, ...]] = set()
    settled = True
    while True:
        candidates = _candidates(problem, timetable, anchor, refused)
        if not (batch := _independent(problem, candidates)):
            if settled or not refused:
                return
            # What was refused before other exams went back has another chance.
            settled, refused = True, set()
            continue
        waiting = [batch]
        while waiting:
            trial, some = timetable, waiting.pop()
            for exams, places in some:
                trial = trial.changed(exams, places)
            if accept(trial):
                timetable, settled = trial, False
            elif len(some) > 1:
                waiting += [some[: len(some) // 2], some[len(some) // 2 :]]
            else:
                refused.add(_key(*some[0]))


_Return = tuple[Ints, Timetable]
"""Some exams, and the places that they would take."""


def _key(exams: Ints, places: Timetable) -> tuple[int, ...]:
    return *exams.tolist(), int(places.periods[0])


def _candidates(
    problem: Presolved, timetable: Timetable, anchor: Timetable, refused: set[tuple[int, ...]]
) -> Iterator[_Return]:
    now, home = timetable.periods[problem.leader], anchor.periods[problem.leader]
    torn = problem.groups_of((anchor.periods != home[problem.group]) | (anchor.periods == NOWHERE))
    home = np.where(torn, now, home)
    rise = _rise_in_period_costs(problem, timetable, home)
    unseen: float = sum(x.cost(timetable) for x in problem.limits if not x.is_additive)
    unseen += problem.user.worst_cost() if problem.user else 0
    rooms = _Rooms(problem, timetable)
    old_rooms = Timetable(timetable.periods, anchor.rooms, anchor.splits)
    returns = [(problem.members[g], anchor, rise[g]) for g in np.flatnonzero(now != home)]
    returns += [
        (exam, old_rooms, 0) for exam in np.flatnonzero(timetable.differs(old_rooms))[:, None]
    ]
    for exams, source, by_period in returns:
        if by_period == np.inf or _key(exams, places := source.of(exams)) in refused:
            continue
        if by_period + rooms.least_rise(exams, places) <= unseen:
            yield exams, places


def _rise_in_period_costs(problem: Presolved, timetable: Timetable, home: Ints) -> Floats:
    """By group, if it alone went to this period. It is infinite where a hard rule forbids that."""
    now, groups = timetable.periods[problem.leader], np.arange(problem.n_groups)
    cost = period_costs(problem, now, groups)
    is_open = open_periods(problem, now, groups)[groups, home]
    rise = np.where(is_open, cost[groups, home] - cost[groups, now], np.inf)
    returned = Timetable(home[problem.group])
    for limit in (limit for limit in problem.limits if limit.is_additive):
        (leaving, left), (coming, entered) = limit.hits(timetable), limit.hits(returned)
        exam, amount = limit.entries[np.append(leaving, coming), 1:3].T
        amount[: len(leaving)] *= -1
        keys = np.column_stack([problem.group[exam], np.append(left, entered)])
        keys, change = sum_by_pair(keys, amount)
        over = (limit.load(timetable) - limit.cap).ravel()[keys[:, 1]]
        more = (over + change).clip(0) - over.clip(0)
        price = (
            np.where(more > 0, np.inf, 0)
            if limit.hard
            else more * limit.prices[keys[:, 1] // limit.shape[1]]
        )
        np.add.at(rise, keys[:, 0], price)
    return rise


class _Rooms:
    def __init__(self, problem: Presolved, timetable: Timetable) -> None:
        self._problem, self._timetable = problem, timetable
        seating = problem.seating
        exam, period, room, students = timetable.seatings(seating.size).T
        self._spare, self._exams = seating.seats.copy(), np.zeros_like(seating.seats)
        self._exclusives = np.zeros_like(seating.seats)
        np.subtract.at(self._spare, (period, room), students * (seating.detail is None))
        np.add.at(self._exams, (period, room), 1)
        np.add.at(self._exclusives, (period, room), seating.exclusive[exam])

    def least_rise(self, exams: Ints, places: Timetable) -> float:
        """In what rooms cost, if the exams took these places. It is infinite if they do not fit."""
        seating = self._problem.seating
        if not seating.n_rooms:
            return 0
        present = self._timetable.of(exams)
        held = {(p, r): n for _, p, r, n in present.seatings(seating.size[exams]).tolist()}
        for k, p, r, students in places.seatings(seating.size[exams]).tolist():
            others = self._exams[p, r] - ((p, r) in held)
            alone = seating.exclusive[exams[k]] or self._exclusives[p, r]
            short = self._spare[p, r] + held.get((p, r), 0) < students
            if short or (others and alone) or not seating.allowed[exams[k], r]:
                return np.inf
        if NOWHERE in places.rooms:
            return np.inf
        unmixed = seating.mixing_cost * sum(self._exams[slot] > 1 for slot in held)
        return self._cost(exams, places) - self._cost(exams, present) - unmixed

    def _cost(self, exams: Ints, places: Timetable) -> int:
        seating = self._problem.seating.of(exams)
        exam, _, room, _ = places.seatings(seating.size).T
        paid = self._problem.room_cost[exams[exam], room].sum() + sum(seating.splitting(places))
        return int(paid + seating.detail_cost(places))


def _independent(problem: Presolved, candidates: Iterable[_Return]) -> list[_Return]:
    """Some that share no student and no room, so that they are likely to succeed together."""
    near, slots, batch = np.zeros(problem.n_groups, dtype=bool), set[tuple[int, int]](), []
    for exams, places in candidates:
        g = problem.group[exams[0]]
        wanted = {(p, r) for _, p, r, _ in places.seatings(0 * exams).tolist()}
        if not near[g] and slots.isdisjoint(wanted):
            batch.append((exams, places))
            slots |= wanted
            near[[g, *problem.neighbours[[g]].indices]] = True
    return batch
