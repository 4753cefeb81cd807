"""A clean-up after repair, which sends exams back to their published places if that costs nothing.

A quick estimate finds the exams that could go back at no cost. It is exact for the benchmarks'
rules, and optimistic for the others, so the evaluator has the last word.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from milp_exam.problem.arrays import Floats, Ints, sum_by_pair
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.subproblem import open_periods, period_costs
from milp_exam.problem.timetable import NOWHERE, Share, Timetable

Accept = Callable[[Timetable], bool]
"""A callback that keeps a timetable, and returns True, if it is feasible and no worse.

The comparison is with the last timetable that it kept.
"""


class _Placing(NamedTuple):
    """An exam with its period and its ``shares``, which are pairs (room, students)."""

    exam: int
    period: int
    shares: tuple[Share, ...]


_Return = tuple[_Placing, ...]
"""A move back towards the published timetable: the new places of some exams."""


def without_idle_moves(
    problem: Presolved,
    timetable: Timetable,
    anchor: Timetable,
    accept: Accept,
    out_of_time: Callable[[], bool],
) -> None:
    """Send exams back to the published timetable ``anchor``, while any can go alone at no cost.

    An exam that must stay in another period still gets its old rooms, if that costs nothing. Each
    candidate timetable is passed to ``accept``, and a batch that it refuses is halved and retried.
    """
    refused, settled, homes = set[_Return](), True, _placings(problem, anchor)
    while not out_of_time():
        if not (batch := list(_returns(problem, timetable, homes, refused))):
            if settled or not refused:
                return
            # What was refused before other exams went back has another chance.
            settled, refused = True, set()
        waiting = [batch] if batch else []
        while waiting and not out_of_time():
            some = waiting.pop()
            if accept(trial := _with_returns(timetable, some)):
                timetable, settled = trial, False
            elif len(some) > 1:
                waiting += [some[len(some) // 2 :], some[: len(some) // 2]]
            else:
                refused.add(some[0])


def _placings(problem: Presolved, timetable: Timetable) -> list[_Placing]:
    """List the period and rooms of each exam in ``timetable``."""
    places = timetable.periods.tolist(), timetable.rooms.tolist(), problem.seating.size.tolist()
    return [
        _Placing(e, p, timetable.splits.get(e, () if r == NOWHERE else ((r, size),)))
        for e, (p, r, size) in enumerate(zip(*places, strict=True))
    ]


def _with_returns(timetable: Timetable, returns: list[_Return]) -> Timetable:
    """Return ``timetable`` after the moves ``returns``, each of which lists exams' new places."""
    exams, periods, shares = zip(*(placing for back in returns for placing in back), strict=True)
    return timetable.changed(np.array(exams), Timetable(periods, None, dict(enumerate(shares))))


def _returns(
    problem: Presolved, timetable: Timetable, homes: list[_Placing], refused: set[_Return]
) -> Iterator[_Return]:
    """Yield moves back to the published places ``homes`` that seem free, if made in this order.

    Whole exam groups come first, then single exams that change only rooms, and then exams that have
    taken each other's rooms. ``refused`` are skipped.
    """
    now = timetable.periods[problem.leader]
    published = np.array([placing.period for placing in homes])
    home = published[problem.leader]
    torn = problem.groups_of((published != home[problem.group]) | (published == NOWHERE))
    home = np.where(torn, now, home)
    rise = _rise_in_period_costs(problem, timetable, home)
    unseen: float = sum(x.cost(timetable) for x in problem.limits if not x.is_additive)
    unseen += problem.user.worst_cost() if problem.user else 0
    rooms, gone_back = _Rooms(problem, timetable), np.zeros(problem.n_groups, dtype=bool)
    # The rise of a group is out of date once one of its neighbours has gone back.
    outdated, neighbours = np.zeros_like(gone_back), problem.neighbours
    for g in np.flatnonzero((now != home) & (rise < np.inf)).tolist():
        back = tuple(homes[e] for e in problem.members[g].tolist())
        if not outdated[g] and back not in refused and rooms.take(back, unseen - rise[g]):
            outdated[neighbours.indices[neighbours.indptr[g] : neighbours.indptr[g + 1]]] = True
            gone_back[g] = True
            yield back
    for e in np.flatnonzero(~gone_back[problem.group]).tolist():
        present = rooms.placings[e]
        back = (present._replace(shares=homes[e].shares),)
        differs = dict(present.shares).keys() != dict(homes[e].shares).keys()
        if differs and back not in refused and rooms.take(back, unseen):
            yield back
    tried = set[_Return]()
    for e in range(len(homes)):
        if (
            len(back := rooms.chain_home(e, homes)) > 1
            and back not in refused
            and back not in tried
        ):
            tried.add(back)
            if rooms.take(back, unseen):
                yield back


def _rise_in_period_costs(problem: Presolved, timetable: Timetable, home: Ints) -> Floats:
    """Return each exam group's delta, rooms aside, if it alone moved to its period in ``home``.

    The delta is infinite where a hard rule forbids the move.
    """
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
        prices = limit.prices[keys[:, 1] // limit.shape[1]]
        np.add.at(rise, keys[:, 0], np.where(more > 0, np.inf, 0) if limit.hard else more * prices)
    return rise


class _Rooms:
    """The exams in each room and period, kept up to date as exams go back to published places."""

    def __init__(self, problem: Presolved, timetable: Timetable) -> None:
        self._problem, self._seating = problem, problem.seating
        self.placings = _placings(problem, timetable)
        self._held = defaultdict[tuple[int, int], dict[int, int]](dict)
        """The seats that each exam takes, keyed by (period, room) and then by exam."""
        for exam, period, shares in self.placings:
            for room, students in shares:
                self._held[period, room][exam] = students

    def take(self, back: _Return, budget: float) -> bool:
        """Make the move ``back`` if its exams fit and their rooms cost at most ``budget`` more.

        Returns whether the move was made.
        """
        if self._seating.n_rooms and not all(placing.shares for placing in back):
            return False
        present = [self.placings[placing.exam] for placing in back]
        slots = {(p, r) for _, p, shares in (*present, *back) for r, _ in shares}
        after = {slot: dict(self._held[slot]) for slot in slots}
        for exam, period, shares in present:
            for room, _ in shares:
                del after[period, room][exam]
        for exam, period, shares in back:
            for room, students in shares:
                after[period, room][exam] = students
        rise = sum(self._sharing(x, after[x]) - self._sharing(x, self._held[x]) for x in slots)
        budget += sum(map(self._cost, present))
        if rise == np.inf or rise + sum(map(self._cost, back)) > budget:
            return False
        self._held.update(after)
        for placing in back:
            self.placings[placing.exam] = placing
        return True

    def chain_home(self, exam: int, homes: list[_Placing]) -> _Return:
        """Return the published places of ``exam``, of those in its old rooms, of theirs, and so on.

        Only exams that are in their published period, but in other rooms, are followed.
        """
        chain, waiting = dict[int, _Placing](), [exam]
        while waiting:
            now, home = self.placings[e := waiting.pop()], homes[e]
            is_rehoused = dict(now.shares).keys() != dict(home.shares).keys()
            if e not in chain and now.period == home.period and is_rehoused:
                chain[e] = home
                waiting += [f for room, _ in home.shares for f in self._held[home.period, room]]
        return tuple(sorted(chain.values()))

    def _sharing(self, slot: tuple[int, int], held: dict[int, int]) -> float:
        """Return what the exams ``held`` pay to share a (period, room), or infinity if barred."""
        if not held:
            return 0
        seating, kinds = self._seating, len({self._seating.kind[e] for e in held})
        overfull = sum(held.values()) * (seating.detail is None) > seating.seats[slot]
        shared = len(held) > 1 and any(seating.exclusive[e] for e in held)
        if overfull or shared or (seating.unmixed and kinds > 1):
            return np.inf
        return seating.mixing_cost * (kinds - 1)

    def _cost(self, placing: _Placing) -> float:
        """Return what an exam pays for its rooms, or infinity if it may not have them."""
        (exam, period, shares), seating = placing, self._seating
        if not all(seating.allowed[exam, room] for room, _ in shares):
            return np.inf
        cost = sum(self._problem.room_cost[exam, room] for room, _ in shares)
        if len(shares) > 1 or seating.detail:
            alone, seating = Timetable([period], None, {0: shares}), seating.of(np.array([exam]))
            cost += sum(seating.splitting(alone)) + seating.detail_cost(alone)
        return float(cost)
