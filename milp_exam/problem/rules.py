"""From an instance to tables: one small function a rule.

Bare numbers cite the equations of McCollum et al. (2008).
"""

import datetime as dt
from collections.abc import Iterator
from itertools import chain

import numpy as np
from scipy import sparse

from milp_exam.problem.arrays import Bools, Ints, edge_set, ints, pair_array
from milp_exam.problem.instance import Instance, Need, RuleKind
from milp_exam.problem.maxima import require_countable, require_few_clashes
from milp_exam.problem.tables import PairTerm, PlacementTerm, Problem, Seating


def tabulate(instance: Instance) -> Problem:
    sits, apart = enrolments(instance), rule_pairs(instance, "different_period")
    require_few_clashes(instance.name, len(instance.exams), np.bincount(sits.indices))
    pairs, shared = shared_students(sits)
    divided = pair_array((e - 1, e) for e, exam in enumerate(instance.exams) if exam.part > 1)
    problem = Problem(
        allowed=long_enough(instance) & permitted(instance),
        enrolments=sits,
        apart=apart,
        clashes=edge_set(pairs, apart),
        together=np.concatenate([rule_pairs(instance, "same_period"), divided]),
        order=rule_pairs(instance, "after")[:, ::-1],
        seating=seating(instance),
        pair_terms=(*spacing_terms(instance, pairs, shared), *pair_needs(instance, sits)),
        period_terms=(
            *(PlacementTerm(r.__name__, r(instance)) for r in (front_load, period_penalty)),
            *time_of_day_needs(instance, sits),
        ),
        room_terms=(PlacementTerm("room_penalty", room_penalty(instance)),),
    )
    require_countable(instance.name, problem)
    return problem


def spacing_terms(instance: Instance, pairs: Ints, shared: Ints) -> Iterator[PairTerm]:
    """The spacing rules, times W[difficulty of the first, of the second] (Muklason, 11 to 13)."""
    level = ints(exam.difficulty - 1 for exam in instance.exams)
    for rule in two_in_a_row, two_in_a_day, period_spread:
        name, cost = rule.__name__, rule(instance)
        matrix = ints(getattr(instance.weights, f"{name}_difficulty") or [1] * 9).reshape(3, 3)
        forward, backward = matrix[*level[pairs].T], matrix.T[*level[pairs].T]
        if np.array_equal(forward, backward):
            yield PairTerm(name, pairs, shared * forward, cost, rate=forward)
        else:
            both, rate = np.concatenate([pairs, pairs[:, ::-1]]), np.append(forward, backward)
            yield PairTerm(name, both, np.tile(shared, 2) * rate, np.triu(cost), rate=rate)
    if instance.weights.overnight:
        yield PairTerm("overnight", pairs, shared, instance.weights.overnight * overnight(instance))


def pair_needs(instance: Instance, sits: sparse.csr_array) -> Iterator[PairTerm]:
    """Students who should not have consecutive exams, or two in a day (Schutman)."""
    day = same_day(instance) & (gaps(instance) > 0)
    unwanted: dict[Need, Bools] = {
        "not_consecutive": gaps(instance) == 1,
        "not_two_in_a_day": day,
    }
    for need, periods in unwanted.items():
        if (payers := _with_need(instance, need)).any():
            pairs, shared = shared_students(sits[:, np.flatnonzero(payers)])
            price = getattr(instance.weights, f"need_{need}")
            yield PairTerm(f"need_{need}", pairs, shared, price * periods.astype(np.int64), payers)


def time_of_day_needs(instance: Instance, sits: sparse.csr_array) -> Iterator[PlacementTerm]:
    """Students who should sit only in the morning, or only after noon (Schutman)."""
    early = np.array([(period.start or dt.time()) < dt.time(12) for period in instance.periods])
    unwanted: dict[Need, Bools] = {"morning": ~early, "afternoon": early}
    for need, periods in unwanted.items():
        if (payers := _with_need(instance, need)).any():
            price = getattr(instance.weights, f"need_{need}")
            yield PlacementTerm(f"need_{need}", price * np.outer(sits @ payers, periods))


def _with_need(instance: Instance, need: Need) -> Bools:
    payers = np.zeros(len(instance.students), dtype=bool)
    payers[[student for student, own in instance.needs if own == need]] = True
    return payers


def enrolments(instance: Instance) -> sparse.csr_array:
    students = ints(chain.from_iterable(exam.students for exam in instance.exams))
    first = np.concatenate([[0], np.cumsum(sizes(instance))])
    shape = len(instance.exams), len(instance.students)
    return sparse.csr_array((np.ones_like(students), students, first), shape=shape)


def shared_students(sits: sparse.csr_array) -> tuple[Ints, Ints]:
    """The edges of the conflict graph, sorted, and the students on each (36)."""
    shared = sparse.triu(sits @ sits.T, k=1, format="csr").sorted_indices().tocoo()
    return np.column_stack([shared.row, shared.col]).astype(np.int64), shared.data


def sizes(instance: Instance) -> Ints:
    return ints(len(exam.students) for exam in instance.exams)


def rule_pairs(instance: Instance, kind: RuleKind) -> Ints:
    return pair_array(sorted({(r.exam, r.other) for r in instance.rules if r.kind == kind}))


def long_enough(instance: Instance) -> Bools:
    """An exam may take any period that is at least as long as it is (18)."""
    needed = ints(exam.duration for exam in instance.exams)
    return needed[:, None] <= ints(period.duration for period in instance.periods)


def permitted(instance: Instance) -> Bools:
    """Exams restricted to some periods (Mumford), or preassigned to one (Schutman)."""
    allowed = np.ones((len(instance.exams), len(instance.periods)), dtype=bool)
    for row, exam in zip(allowed, instance.exams, strict=True):
        if exam.allowed_periods is not None:
            row[:] = False
            row[list(exam.allowed_periods)] = True
    return allowed


def open_seats(instance: Instance) -> Ints:
    """A room's seats (17), within the period's limit (Mumford), unless it is unavailable."""
    seats = np.tile(ints(room.seats for room in instance.rooms), (len(instance.periods), 1))
    for p, period in enumerate(instance.periods):
        seats[p] = seats[p].clip(0, period.seats)
    for r, room in enumerate(instance.rooms):
        seats[list(room.unavailable_periods), r] = -1
    return seats


def right_type(instance: Instance) -> Bools:
    """An exam with a room type needs a room of that type (Schutman). Others take any room."""
    wanted = np.array([exam.room_type.casefold() for exam in instance.exams], dtype=str)[:, None]
    offered = np.array([room.room_type.casefold() for room in instance.rooms], dtype=str)
    return np.asarray((wanted == offered) | (wanted == ""))


def seating(instance: Instance) -> Seating:
    """Seats, room types, exclusive rooms (23) and mixed durations (27 to 30)."""
    instance = instance.without_room_rules() if instance.has_seat_limit_only else instance
    seats = open_seats(instance)
    durations, kind = np.unique([exam.duration for exam in instance.exams], return_inverse=True)
    return Seating(
        size=sizes(instance),
        allowed=right_type(instance),
        exclusive=np.array([exam.exclusive for exam in instance.exams]),
        kind=kind,
        seats=seats,
        hosted=np.zeros((*seats.shape, len(durations)), dtype=bool),
        mixing_cost=instance.weights.mixed_durations,
        unmixed=bool(instance.weights.no_mixed_durations),
    )


def two_in_a_row(instance: Instance) -> Ints:
    """Neighbouring periods of one day (24)."""
    return instance.weights.two_in_a_row * (same_day(instance) & (gaps(instance) == 1)).astype(
        np.int64
    )


def two_in_a_day(instance: Instance) -> Ints:
    """Periods of one day with another between them (25)."""
    return instance.weights.two_in_a_day * (same_day(instance) & (gaps(instance) > 1)).astype(
        np.int64
    )


def period_spread(instance: Instance) -> Ints:
    """A price for each gap (48). ITC 2007 has g ones, and Carter's proximity is 16, 8, 4, 2, 1."""
    price = ints([0, *instance.weights.period_spread, *[0] * len(instance.periods)])
    return price[gaps(instance)]


def overnight(instance: Instance) -> Bools:
    """The last period of a day, and the first of the next calendar day (Schutman)."""
    day = _days(instance)
    next_day = np.abs(day[:, None] - day) == 1
    return np.asarray(next_day & (gaps(instance) == 1) & (day > 0))


def front_load(instance: Instance) -> Ints:
    """The largest exams, the first listed on a tie, in the last periods (31)."""
    weights, n_periods = instance.weights, len(instance.periods)
    first = np.flatnonzero(_first_parts(instance))
    whole = np.add.reduceat(sizes(instance), first)
    large = first[np.argsort(-whole, kind="stable")[: weights.front_load_exams]]
    cost = np.zeros((len(instance.exams), n_periods), dtype=np.int64)
    cost[large, max(0, n_periods - weights.front_load_periods) :] = weights.front_load
    return cost


def period_penalty(instance: Instance) -> Ints:
    """Each exam pays the penalty of its period (32)."""
    return np.outer(_first_parts(instance), ints(period.penalty for period in instance.periods))


def room_penalty(instance: Instance) -> Ints:
    """Each exam pays the penalty of its room (33)."""
    cost = ints(room.penalty for room in instance.rooms)
    return np.broadcast_to(cost, (len(instance.exams), len(cost)))


def gaps(instance: Instance) -> Ints:
    position = np.arange(len(instance.periods))
    return np.abs(position[:, None] - position)


def same_day(instance: Instance) -> Bools:
    return np.equal.outer(_days(instance), _days(instance))


def _days(instance: Instance) -> Ints:
    return ints(p.date.toordinal() if p.date else -k for k, p in enumerate(instance.periods))


def _first_parts(instance: Instance) -> Bools:
    """A divided exam pays for its period once."""
    return np.array([exam.part < 2 for exam in instance.exams])
