"""The cheapest few ways to seat one group in one period, while every other exam stays."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from milp_exam.problem.arrays import Ints
from milp_exam.problem.presolve import Presolved
from milp_exam.problem.tables import Seating
from milp_exam.problem.timetable import Share, Timetable

_MOST_NODES = 150
_FEW_ROOMS = 6
"""With no more rooms than this to choose from, every set of them is tried."""
_SEED_ROOMS = 8


def cheapest_seatings(
    problem: Presolved, others: Timetable, exams: Ints, period: int, most: int
) -> list[Timetable]:
    """Places for ``exams``, which have none in ``others``. Limits on rooms are not looked at."""
    if not problem.seating.n_rooms:
        return [Timetable([period] * len(exams))]
    seating = _in_one_period(problem.seating.beside(others).of(exams), period)
    order = np.lexsort((-seating.size, seating.usable.sum(axis=1))).tolist()
    found: list[tuple[float, Timetable]] = []
    nodes = 0

    def extend(chosen: dict[int, list[Share]]) -> None:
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
    """The rooms of this period alone, which becomes period 0."""
    detail = seating.detail and replace(
        seating.detail, slot_cost=seating.detail.slot_cost[[period]]
    )
    return replace(
        seating, seats=seating.seats[[period]], hosted=seating.hosted[[period]], detail=detail
    )


def _cost(problem: Presolved, seating: Seating, exams: Ints, placed: Timetable) -> float:
    exam, _, room, _ = placed.seatings(seating.size).T
    paid = problem.room_cost[exams[exam], room].sum() + sum(seating.splitting(placed))
    return float(paid + seating.mixing(seating.held(placed)) + seating.detail_cost(placed))


def _room_sets(problem: Presolved, seating: Seating, exams: Ints, k: int) -> Iterator[list[Share]]:
    """For exam k: single rooms, the cheapest and tightest first, and then sets of them."""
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
    """In turn, but with a student left for each later room."""
    shares = []
    for later, room in zip(reversed(range(len(rooms))), rooms, strict=True):
        shares.append((room, min(int(seats[room]), size - later)))
        size -= shares[-1][1]
    return shares
