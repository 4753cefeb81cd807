"""A small search for the cheapest ways to seat one group in one period, with all others fixed."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from milp_exam.problem.arrays import Ints
from milp_exam.problem.presolve import Presolved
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
    none for these. Limits on rooms are ignored.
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
    detail = seating.detail and replace(
        seating.detail, slot_cost=seating.detail.slot_cost[[period]]
    )
    return replace(
        seating, seats=seating.seats[[period]], hosted=seating.hosted[[period]], detail=detail
    )


def _cost(problem: Presolved, seating: Seating, exams: Ints, placed: Timetable) -> float:
    """Return the room cost of ``exams`` seated as in ``placed``, with splitting and mixing."""
    exam, _, room, _ = placed.seatings(seating.size).T
    paid = problem.room_cost[exams[exam], room].sum() + sum(seating.splitting(placed))
    return float(paid + seating.mixing(seating.held(placed)) + seating.detail_cost(placed))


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
        enough = (
            tuple(x[: np.searchsorted(seats[x].cumsum(), size) + 1]) for x in [*orders, largest]
        )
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
