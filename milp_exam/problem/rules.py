"""From an instance to tables: one small function a rule. Numbers cite McCollum et al. (2008)."""

from itertools import chain

import numpy as np
from scipy import sparse

from milp_exam.problem.arrays import Bools, Ints, edge_set, ints, pair_array
from milp_exam.problem.instance import Instance, RuleKind
from milp_exam.problem.tables import PairTerm, PlacementTerm, Problem, Seating


def tabulate(instance: Instance) -> Problem:
    sits, apart = enrolments(instance), rule_pairs(instance, "different_period")
    pairs, shared = shared_students(sits)
    return Problem(
        allowed=long_enough(instance),
        enrolments=sits,
        apart=apart,
        clashes=edge_set(pairs, apart),
        together=rule_pairs(instance, "same_period"),
        order=rule_pairs(instance, "after")[:, ::-1],
        seating=seating(instance),
        pair_terms=tuple(
            PairTerm(rule.__name__, pairs, shared, rule(instance))
            for rule in (two_in_a_row, two_in_a_day, period_spread)
        ),
        period_terms=tuple(
            PlacementTerm(rule.__name__, rule(instance)) for rule in (front_load, period_penalty)
        ),
        room_terms=(PlacementTerm("room_penalty", room_penalty(instance)),),
    )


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


def seating(instance: Instance) -> Seating:
    """Seats (17), exclusive rooms (23) and mixed durations (27 to 30)."""
    seats = np.tile(ints(room.seats for room in instance.rooms), (len(instance.periods), 1))
    durations, kind = np.unique([exam.duration for exam in instance.exams], return_inverse=True)
    return Seating(
        size=sizes(instance),
        allowed=np.ones((len(instance.exams), len(instance.rooms)), dtype=bool),
        exclusive=np.array([exam.exclusive for exam in instance.exams]),
        kind=kind,
        seats=seats,
        hosted=np.zeros((*seats.shape, len(durations)), dtype=bool),
        mixing_cost=instance.weights.mixed_durations,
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


def front_load(instance: Instance) -> Ints:
    """The largest exams, the first listed on a tie, in the last periods (31)."""
    weights, n_periods = instance.weights, len(instance.periods)
    large = np.argsort(-sizes(instance), kind="stable")[: weights.front_load_exams]
    cost = np.zeros((len(instance.exams), n_periods), dtype=np.int64)
    cost[large, max(0, n_periods - weights.front_load_periods) :] = weights.front_load
    return cost


def period_penalty(instance: Instance) -> Ints:
    """Each exam pays the penalty of its period (32)."""
    return _for_every_exam(instance, ints(period.penalty for period in instance.periods))


def room_penalty(instance: Instance) -> Ints:
    """Each exam pays the penalty of its room (33)."""
    return _for_every_exam(instance, ints(room.penalty for room in instance.rooms))


def gaps(instance: Instance) -> Ints:
    position = np.arange(len(instance.periods))
    return np.abs(position[:, None] - position)


def same_day(instance: Instance) -> Bools:
    day = ints(p.date.toordinal() if p.date else -k for k, p in enumerate(instance.periods))
    return np.equal.outer(day, day)


def _for_every_exam(instance: Instance, cost: Ints) -> Ints:
    return np.broadcast_to(cost, (len(instance.exams), len(cost)))
