"""From an instance to tables: one small function a rule.

Those of periods and rooms are here. The others are in `spacing`, `loads` and `relations`. Bare
numbers cite the equations of McCollum et al. (2008).
"""

import datetime as dt
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from milp_exam.problem.arrays import Bools, Ints, edge_set, ints, marked
from milp_exam.problem.calendar import days
from milp_exam.problem.enrolments import enrolments, first_parts, shared_students, sizes, with_need
from milp_exam.problem.instance import Instance, Need
from milp_exam.problem.limits import Limit
from milp_exam.problem.loads import session_loads, student_loads
from milp_exam.problem.maxima import require_countable, require_few_clashes
from milp_exam.problem.relations import all_rules, hard_pairs, in_one_period, rule_limits
from milp_exam.problem.spacing import spacing
from milp_exam.problem.tables import PairTerm, PlacementTerm, Problem, Seating
from milp_exam.problem.unitime.tables import tabulate_unitime
from milp_exam.problem.weights import AS_NEEDED, cost_of, is_hard

_EARTH_RADIUS, _DISTANCE_UNIT = 6_371_000, 100
"""In metres."""


def tabulate(instance: Instance) -> Problem:
    sits = enrolments(instance)
    require_few_clashes(instance.name, len(instance.exams), np.bincount(sits.indices))
    problem = tabulate_unitime(instance) if instance.unitime else _tabulate(instance, sits)
    require_countable(instance.name, problem)
    return problem


def _tabulate(instance: Instance, sits: sparse.csr_array) -> Problem:
    rules, clash = all_rules(instance), instance.weights.clash
    (pairs, shared), apart = shared_students(sits), hard_pairs(rules, "different_period")
    spaced = list(spacing(instance, sits, pairs, shared))
    allowed, own = open_periods(instance, sits), instance.own
    return Problem(
        allowed=allowed,
        enrolments=sits,
        apart=apart,
        clashes=edge_set(pairs, apart) if is_hard(clash) else edge_set(apart),
        priced_clashes=None
        if is_hard(clash)
        else np.column_stack([pairs, shared * cost_of(clash)]),
        together=in_one_period(instance),
        order=hard_pairs(rules, "after", "directly_after")[:, ::-1],
        seating=seating(instance, allowed),
        pair_terms=tuple(term for term in spaced if isinstance(term, PairTerm)),
        period_terms=(
            *(PlacementTerm(r.__name__, r(instance)) for r in (front_load, period_penalty)),
            *time_of_day_needs(instance, sits),
            *([PlacementTerm("own_cost", own.period_costs(allowed.shape))] if own else ()),
        ),
        room_terms=(PlacementTerm("room_penalty", room_penalty(instance)),),
        limits=(
            *student_loads(instance, sits),
            *(ban for ban in spaced if isinstance(ban, Limit)),
            *session_loads(instance),
            *rule_limits(instance, rules),
        ),
        day=np.cumsum(np.diff(days(instance), prepend=days(instance)[0]) != 0),
        own=own and own.without_period_costs,
    )


def open_periods(instance: Instance, sits: sparse.csr_array) -> Bools:
    allowed = long_enough(instance) & permitted(instance)
    for _, barred in absences(instance, sits):
        allowed &= ~barred
    return allowed


def long_enough(instance: Instance) -> Bools:
    """An exam may take any period that is at least as long as it is (18)."""
    needed = ints(exam.duration for exam in instance.exams)
    return needed[:, None] <= ints(period.duration for period in instance.periods)


def permitted(instance: Instance) -> Bools:
    """Exams restricted to some periods (Mumford), or preassigned to one (Schutman)."""
    return marked([exam.allowed_periods for exam in instance.exams], len(instance.periods))


def absences(instance: Instance, sits: sparse.csr_array) -> Iterator[tuple[str, Bools]]:
    """Who cannot come when, each kind with its cause, by exam × period."""
    shape = len(instance.exams), len(instance.periods)
    if away := [right for right in instance.rights if right.unavailable_periods]:
        periods = marked([right.unavailable_periods for right in away], shape[1])
        yield "one of its students is unavailable", sits[:, [r.student for r in away]] @ periods > 0
    if instance.staff:
        barred = np.zeros(shape, dtype=bool)
        for person in instance.staff:
            barred[np.ix_(ints(person.exams), ints(person.unavailable_periods))] = True
        yield "a member of its staff is unavailable", barred
    for need, failing in _failing_times(instance, sits):
        if is_hard(getattr(instance.weights, f"need_{need}")):
            yield f"one of its students needs the {need}", failing > 0


def time_of_day_needs(instance: Instance, sits: sparse.csr_array) -> Iterator[PlacementTerm]:
    """Students who should sit only in the morning, or only after noon (Schutman)."""
    for need, failing in _failing_times(instance, sits):
        price = cost_of(getattr(instance.weights, f"need_{need}"))
        yield PlacementTerm(f"need_{need}", price * failing)


def _failing_times(instance: Instance, sits: sparse.csr_array) -> Iterator[tuple[Need, Ints]]:
    early = np.array([(period.start or dt.time()) < dt.time(12) for period in instance.periods])
    unwanted: dict[Need, Bools] = {"morning": ~early, "afternoon": early}
    for need, periods in unwanted.items():
        if (payers := with_need(instance, need)).any():
            yield need, np.outer(sits @ payers, periods)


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


def most_rooms(instance: Instance, allowed: Bools, seats: Ints, periods: Bools) -> Ints:
    """By exam. One that the user has divided into parts is split no further."""
    size, default = sizes(instance), instance.weights.max_rooms
    most = ints(exam.max_rooms or default for exam in instance.exams)
    for e in np.flatnonzero(most == AS_NEEDED).tolist():
        fits = size[e] <= seats[periods[e]].max(axis=0, initial=0)[allowed[e]].max(initial=0)
        most[e] = 1 if fits else len(instance.rooms)
    for e, exam in enumerate(instance.exams):
        if exam.part == 2 and not exam.own_sitting:
            most[e - 1] = 1
        most[e] = 1 if exam.part > 1 and not exam.own_sitting else most[e]
    return np.minimum(most, np.minimum(size, allowed.sum(axis=1))).clip(1)


def room_distances(instance: Instance) -> Ints:
    """By room × room: each 100 m or part of it, or with no coordinates 1 between buildings."""
    buildings = np.array([room.building.casefold() for room in instance.rooms], dtype=str)
    apart = (buildings[:, None] != buildings) & (buildings[:, None] != "") & (buildings != "")
    places = [room.coordinates or (np.nan, np.nan) for room in instance.rooms]
    north, east = np.radians(places).reshape(-1, 2).T
    haversine = np.sin((north[:, None] - north) / 2) ** 2
    haversine += np.outer(np.cos(north), np.cos(north)) * np.sin((east[:, None] - east) / 2) ** 2
    metres = (2 * _EARTH_RADIUS * np.arcsin(np.sqrt(haversine.clip(0, 1)))).round()
    return np.where(np.isnan(metres), apart, np.ceil(metres / _DISTANCE_UNIT)).astype(np.int64)


def seating(instance: Instance, periods: Bools) -> Seating:
    """Seats, room types, exclusive rooms (23), mixed durations (27 to 30) and room sets."""
    instance = instance.without_room_rules() if instance.has_seat_limit_only else instance
    seats, weights = open_seats(instance), instance.weights
    durations, kind = np.unique([exam.duration for exam in instance.exams], return_inverse=True)
    listed = marked([exam.allowed_rooms for exam in instance.exams], len(instance.rooms))
    allowed = right_type(instance) & listed
    return Seating(
        size=sizes(instance),
        allowed=allowed,
        exclusive=np.array([exam.exclusive for exam in instance.exams]),
        kind=kind,
        most=most_rooms(instance, allowed, seats, periods),
        fewest=np.ones_like(kind),
        seats=seats,
        hosted=np.zeros((*seats.shape, len(durations)), dtype=bool),
        mixing_cost=weights.mixed_durations,
        unmixed=bool(weights.no_mixed_durations),
        split_cost=weights.room_split,
        distance=weights.room_distance * room_distances(instance)
        if weights.room_distance
        else None,
    )


def may_be_split(instance: Instance) -> bool:
    return bool(seating(instance, open_periods(instance, enrolments(instance))).splittable.any())


def front_load(instance: Instance) -> Ints:
    """The largest exams, the first listed on a tie, in the last periods (31)."""
    weights, n_periods = instance.weights, len(instance.periods)
    first = np.flatnonzero(first_parts(instance))
    whole = np.add.reduceat(sizes(instance), first)
    large = first[np.argsort(-whole, kind="stable")[: weights.front_load_exams]]
    cost = np.zeros((len(instance.exams), n_periods), dtype=np.int64)
    cost[large, max(0, n_periods - weights.front_load_periods) :] = weights.front_load
    return cost


def period_penalty(instance: Instance) -> Ints:
    """Each exam pays the penalty of its period (32)."""
    return np.outer(first_parts(instance), ints(period.penalty for period in instance.periods))


def room_penalty(instance: Instance) -> Ints:
    """Each exam pays the penalty of each of its rooms (33)."""
    cost = ints(room.penalty for room in instance.rooms)
    return np.broadcast_to(cost, (len(instance.exams), len(cost)))
