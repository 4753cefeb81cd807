"""Room assignment without a MIP: exams' cheapest rooms, and how split exams divide students."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy import optimize, sparse

from milp_exam.problem.arrays import Ints
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.tables import Seating
from milp_exam.problem.timetable import Share, Timetable

_MOST_NODES = 150
"""The most nodes that the depth-first search over seatings visits."""
_FEW_ROOMS = 6
"""The most usable rooms for which every subset is tried for a split exam."""
_SEED_ROOMS = 8
"""The number of largest rooms from which a set of nearby rooms is grown, where rooms are many."""


def cheapest_seatings(
    problem: Presolved, others: Timetable, exams: Ints, period: int, most: int
) -> list[Timetable]:
    """Return up to ``most`` of the cheapest seatings found for ``exams`` in ``period``.

    Each is a timetable of those exams alone. ``others`` holds the places of all other exams, and
    none for these. Limit constraints on rooms are ignored.
    """
    if not problem.seating.n_rooms:
        return [Timetable([period] * len(exams))]
    seating = _in_one_period(problem.seating.beside(others).of(exams), period)
    order = np.lexsort((-seating.size, seating.usable.sum(axis=1))).tolist()
    found: list[tuple[float, Timetable]] = []
    nodes = 0

    def extend(chosen: dict[int, list[Share]]) -> None:
        """Try each set of rooms for the next exam, given the rooms ``chosen`` so far."""
        nonlocal nodes
        nodes += 1
        placed = Timetable([0] * len(exams), None, chosen)
        if len(chosen) == len(exams):
            found.append((_cost(problem, seating, exams, placed), placed))
            return
        k = order[len(chosen)]
        for shares in _room_sets(problem, seating.beside(placed), exams, k):
            if nodes < _MOST_NODES:
                extend(chosen | {k: shares})

    extend({})
    cheapest = sorted(found, key=lambda entry: entry[0])[:most]
    return [Timetable([period] * len(exams), x.rooms, x.splits) for _, x in cheapest]


def _in_one_period(seating: Seating, period: int) -> Seating:
    """Restrict ``seating`` to the rooms of one ``period``, which becomes period 0."""
    detail, seats, hosted = seating.detail, seating.seats[[period]], seating.hosted[[period]]
    detail = detail and replace(detail, slot_cost=detail.slot_cost[[period]])
    if company := seating.company:
        has_class, apart = company.has_class[[period]], company.apart[[period]]
        company = replace(company, has_class=has_class, apart=apart)
    return replace(seating, seats=seats, hosted=hosted, detail=detail, company=company)


def _cost(problem: Presolved, seating: Seating, exams: Ints, placed: Timetable) -> float:
    """Return the room cost of ``exams`` seated as in ``placed``, with splitting and mixing."""
    exam, _, room, _ = placed.seatings(seating.size).T
    paid = problem.room_cost[exams[exam], room].sum() + sum(seating.splitting(placed))
    paid += seating.mixing(seating.held(placed)) + seating.straying(placed)
    return float(paid + seating.detail_cost(placed))


def _room_sets(problem: Presolved, seating: Seating, exams: Ints, k: int) -> Iterator[list[Share]]:
    """Yield ways to seat ``exams[k]`` in period 0, each as a list of (room, students).

    Single rooms come first, the cheapest and tightest leading, and then sets of rooms.
    """
    fits, size = seating.fits(np.array([k]), np.array([0]))[0], int(seating.size[k])
    seats = seating.offered(np.array([k]), seating.seats[0])[0]
    mixes = seating.occupied[0] & ~seating.hosted[0, :, seating.kind[k]]
    cost = problem.room_cost[exams[k]] + seating.mixing_cost * mixes
    rooms = [r for r in np.lexsort((seats, cost)).tolist() if fits[r]]
    yield from ([(r, size)] for r in rooms if seats[r] >= size)
    most = min(int(seating.most[k]), len(rooms))
    sets: Iterable[Sequence[int]] = (s for n in range(2, most + 1) for s in combinations(rooms, n))
    if len(rooms) > _FEW_ROOMS and most > 1:
        largest = sorted(rooms, key=lambda r: -seats[r])
        far = np.zeros((len(seats),) * 2) if seating.distance is None else seating.distance
        orders = [sorted(largest, key=lambda r: far[seed, r]) for seed in largest[:_SEED_ROOMS]]
        orders.append(largest)
        enough = (tuple(x[: np.searchsorted(seats[x].cumsum(), size) + 1]) for x in orders)
        sets = [s for s in dict.fromkeys(enough) if 1 < len(s) <= most]
    for chosen in sets:
        if seats[list(chosen)].sum() >= size >= len(chosen):
            yield _filled(chosen, seats, size)


def _filled(rooms: Sequence[int], seats: Ints, size: int) -> list[Share]:
    """Fill ``rooms`` in turn with ``size`` students, leaving at least one for each later room."""
    shares = []
    for later, room in zip(reversed(range(len(rooms))), rooms, strict=True):
        shares.append((room, min(int(seats[room]), size - later)))
        size -= shares[-1][1]
    return shares


_MOST_SECONDS = 5
"""The time limit of the LP, in seconds."""


def closest_shares(
    problem: Presolved, timetable: Timetable, told: Counter[tuple[int, int]]
) -> Timetable | None:
    """Redivide each split exam's students among its rooms, so that the most keep their room.

    ``told`` counts the students who were told each (exam, room). A room's share of an exam is 1,
    plus students who stay, plus others. The LP is a flow problem, so its optimum is integral.
    Returns the new timetable, or None if the LP fails.
    """
    seating = problem.seating
    exam, period, room, students = timetable.seatings(seating.size).T
    split, spare = np.isin(exam, list(timetable.splits)), seating.seats.copy()
    np.subtract.at(spare, (period, room), np.where(split, 1, students))
    exam, room, place = exam[split], room[split], (period * seating.n_rooms + room)[split]
    exams, which, count = np.unique(exam, return_inverse=True, return_counts=True)
    places, where = np.unique(place, return_inverse=True)
    twice, ones = np.arange(2 * len(exam)), np.ones(2 * len(exam))
    staying = [max(0, told[key] - 1) for key in zip(exam.tolist(), room.tolist(), strict=True)]
    solution = optimize.linprog(
        np.repeat([0, 1], len(exam)),
        sparse.csr_array((ones, (np.tile(where, 2), twice))),
        spare.ravel()[places],
        sparse.csr_array((ones, (np.tile(which, 2), twice))),
        seating.size[exams] - count,
        [(0, most) for most in (*staying, *[None] * len(exam))],
        method="highs-ds",
        options={"time_limit": _MOST_SECONDS},
    )
    if not solution.success:
        return None
    shares = 1 + solution.x.round().astype(np.int64).reshape(2, -1).sum(axis=0)
    splits = {e: zip(room[exam == e], shares[exam == e], strict=True) for e in exams.tolist()}
    return Timetable(timetable.periods, timetable.rooms, splits)
