"""The conversion of UniTime's rules and objective to a `Problem`, the engines' integer tables.

The hard rules are exact. Costs are shifted so that none is negative, scaled, and rounded down. So
the tables never charge more than UniTime does, and a lower bound on them holds for UniTime's
objective.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from milp_exam.model.enrolments import shared_students
from milp_exam.model.instance_data import InstanceData
from milp_exam.model.weights import is_hard
from milp_exam.problem.arrays import Floats, Ints, ints, marked
from milp_exam.problem.limits import Limit
from milp_exam.problem.pairs import PairRule
from milp_exam.problem.tables import DIGITS, PlacementTerm, Problem, Units
from milp_exam.rules.loads import at_most
from milp_exam.rules.relations import clash_rule, period_rules
from milp_exam.unitime.campus import Campus
from milp_exam.unitime.rooms import least_among, room_costs, room_limits, seating_of
from milp_exam.unitime.terms import WEIGHTS

_COSTLIEST, _COSTLIEST_PERIOD, _COSTLIEST_ROOM = 1e6, 1e11, 1e8
"""The most that one conflict, one period and one room may each cost after scaling."""
_FINEST_SCALE = 1e9


def tabulate_unitime(instance: InstanceData) -> Problem:
    """Build the integer tables of an instance that was read from a UniTime file."""
    campus = Campus(instance)
    allowed = marked([exam.allowed_periods for exam in instance.exams], len(instance.periods))
    seating, by_period = seating_of(campus), _period_costs(campus)
    least = least_among(by_period, allowed)
    by_period, rooms = (by_period - least[:, None]) * allowed, room_costs(campus, seating)
    scale = _scale(campus, by_period, rooms.costliest)

    def whole(cost: Floats | float) -> Ints:
        """Scale a cost to the units of the tables, and round it down."""
        scaled = np.multiply(cost, scale)
        # Allow for floating-point error, but never enough to show in a penalty's last digit.
        error = np.minimum(1e-9, 1e-10 * scale + 1e-15 * np.abs(scaled)) if scale < 1 else 1e-9
        return np.floor(scaled + error).astype(np.int64)

    price = {name: int(whole(max(campus.weight(name), 0))) for name in WEIGHTS}
    pair_rules = []
    for who, people in campus.people.items():
        pairs, shared = shared_students(people.sits)
        if who == "Student" and is_hard(instance.weights.clash):
            pair_rules.append(clash_rule(instance, pairs))
        cost = price[f"{who}BackToBackConflicts"] * campus.back_to_back
        pair_rules.append(PairRule(who, pairs, shared, cost, line=who, per_student=1))
    rules = list(instance.rules)
    for rule in campus.soft_rules:
        if (penalty := int(whole(campus.weight("DistributionPenalty") * (rule.penalty or 0)))) > 0:
            rules.append(replace(rule, penalty=penalty))
    return Problem(
        allowed=allowed,
        enrolments=campus.people["Student"].sits,
        students_may_clash=True,
        pair_rules=(*pair_rules, *period_rules(instance, rules)),
        seating=rooms.added_to(seating, whole),
        period_terms=(PlacementTerm("period", whole(by_period)),),
        room_terms=(PlacementTerm("room", whole(rooms.by_room)),),
        limits=(*_loads(campus, price), *(room_limits(campus, rules) if campus.rooms else ())),
        user=None,
        day=campus.day,
        units=Units(scale, round(math.fsum([*least, *rooms.least]), DIGITS)),
    )


def _period_costs(campus: Campus) -> Floats:
    """Return the weighted cost by exam × period, including that of people who are unavailable."""
    cost = sum(campus.weight(name) * 1.0 * table for name, table in campus.by_period.items())
    for who, (sits, away) in campus.people.items():
        cost = cost + campus.weight(f"{who}NotAvailableConflicts") * (sits @ away).toarray()
    return np.asarray(cost)


def _scale(campus: Campus, by_period: Floats, costliest_room: float) -> float:
    """Return the largest power of ten that scales the costs within a solver's trusted range."""
    people = [who for who, (sits, _) in campus.people.items() if sits.nnz]
    prices = [campus.weight(name) for name in WEIGHTS if name.startswith(tuple(people))]
    prices += [campus.weight("DistributionPenalty") * (r.penalty or 0) for r in campus.soft_rules]
    # Use the median: a far costlier period is as good as forbidden, and may exceed that range.
    prices += [float(np.median(by_period.max(axis=1))), costliest_room / 10]
    shares = (
        max(prices) / _COSTLIEST,
        by_period.max() / _COSTLIEST_PERIOD,
        costliest_room / _COSTLIEST_ROOM,
    )
    return float(10.0 ** math.floor(-math.log10(max(*shares, 1 / _FINEST_SCALE)) + 1e-9))


def _loads(campus: Campus, price: dict[str, int]) -> Iterator[Limit]:
    """Yield the soft constraints that penalise each person's clashes, and too many exams a day.

    ``price`` has the scaled integer weight of each of UniTime's criteria.
    """
    period = np.arange(len(campus.periods))
    for who, (sits, _) in campus.people.items():
        for what, most, cell in (
            ("DirectConflicts", 1, period),
            ("MoreThan2ADayConflicts", 2, campus.day),
            ("MoreThan1ADayConflicts", 1, campus.day),
        ):
            if price.get(name := who + what) and sits.nnz:
                limit = at_most(name, sits, most, cell[None], price[name])
                owner_of = limit.owner_of if who == "Student" else None
                limit = replace(limit, counts_clashes=cell is period, owner_of=owner_of)
                yield _with_overlaps(campus, limit) if limit.counts_clashes else limit


def _with_overlaps(campus: Campus, clashes: Limit) -> Limit:
    """Extend the constraints ``clashes`` so that exams in overlapping periods clash too.

    Each period is put in one set of overlapping periods. Exams that are still running when the last
    period of their set starts count as simultaneous. Where overlaps form a chain, this charges too
    little.
    """
    if not campus.overlapping.any():
        return clashes
    start, n_periods = ints(period.start or 0 for period in campus.periods), len(campus.periods)
    last = np.full(n_periods, -1)
    for q in np.argsort(-start, kind="stable").tolist():
        if last[q] < 0:
            last[(last < 0) & campus.overlapping[q]], last[q] = q, q
    lengths, pattern = np.unique([x.duration for x in campus.instance.exams], return_inverse=True)
    running = start + lengths[:, None] > start[last]
    entries = clashes.entries.copy()
    entries[:, 3] = pattern[entries[:, 1]]
    when = np.where(running & (lengths[:, None] > 0), last, np.arange(n_periods))
    return replace(clashes, entries=entries, when=when, counts_clashes=False, owner_of=None)
