"""The relaxation of a problem with features, such as limits, to the form that cuts can bound.

Every feasible timetable gives a timetable of the relaxed problem that costs no more. Each function
here carries one feature over. Any other feature is dropped, as in `Presolved.base`.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from milp_exam.problem.arrays import Bools, Ints, are_among, edge_set, pair_keys, sum_by_pair
from milp_exam.problem.limits import NO_CELL, Limit
from milp_exam.problem.pairs import PairRule
from milp_exam.problem.presolve import propagate_order
from milp_exam.problem.presolved import Presolved, on_edges
from milp_exam.problem.tables import Seating
from milp_exam.problem.user_rows import ANY, COST

_BAN = 4
"""The cost given to a banned pair of periods, as a multiple of the pair rule's highest cost."""


def relaxed(problem: Presolved) -> Presolved:
    """Return a relaxation of ``problem`` to the basic rules and penalties on some clashes."""
    if not problem.features:
        return problem
    seating, room_cost = _with_split_exams(problem)
    period_cost = problem.period_cost.copy()
    period_cost[0] += forced_by_limits(problem)
    rules = tuple(_less_its_minima(rule, period_cost) for rule in _with_bans(problem))
    by_rules = soft_conflicts(replace(problem, pair_costs=rules))
    floors = np.concatenate([clash_floors(problem), by_rules])
    floors = np.column_stack(sum_by_pair(floors[:, :2], floors[:, 2]))
    rules = on_edges(rules, edge_set(problem.clashes, floors[:, :2]))
    if len(floors):
        same = np.eye(problem.n_periods, dtype=np.int64)
        clash = PairRule("clash", floors[:, :2], floors[:, 2], same)
        rules = (*(_affordable(rule, floors) for rule in rules), clash)
    return replace(
        problem.base(),
        allowed=_domains(problem),
        period_cost=period_cost,
        pair_costs=rules,
        seating=seating,
        room_cost=room_cost,
    )


def for_cuts(problem: Presolved) -> Presolved:
    """Return ``problem`` with only its basic rules, and penalised clashes treated as conflicts."""
    if not len(floors := soft_conflicts(problem)):
        return problem.base()
    edges = edge_set(problem.clashes, floors[:, :2])
    rules = tuple(rule for rule in on_edges(problem.pair_costs, edges) if rule.cost.any())
    return replace(problem, clashes=edges, pair_costs=rules).base()


def soft_conflicts(problem: Presolved) -> Ints:
    """List rows (exam group, exam group, penalty) for the pairs that may share a period at a cost.

    The penalty is the least that the pair rules then charge.
    """
    rows = [np.zeros((0, 3), dtype=np.int64)]
    for rule in problem.pair_costs:
        if least := rule.cost.diagonal().min():
            priced = np.column_stack([np.sort(rule.pairs, axis=1), rule.weight * least])
            rows.append(priced[~problem.clashing(rule.pairs)])
    pairs, price = np.split(np.concatenate(rows), [2], axis=1)
    return np.column_stack(sum_by_pair(pairs, price.ravel()))


def _less_its_minima(rule: PairRule, period_cost: Ints) -> PairRule:
    """Move the minimum of each row, and then of each column, of a rule's table to ``period_cost``.

    No timetable's cost changes. What a pair cannot avoid then counts even if no cut sees the pair.
    """
    by_row = rule.cost.min(axis=1)
    by_column = (rule.cost - by_row[:, None]).min(axis=0)
    for groups, least in zip(rule.pairs.T, (by_row, by_column), strict=True):
        if least.any():
            np.add.at(period_cost, groups, rule.weight[:, None] * least)
    return replace(rule, cost=rule.cost - by_row[:, None] - by_column)


def clash_floors(problem: Presolved, below: int | None = None) -> Ints:
    """List rows (exam group, exam group, penalty) that underestimate the cost of students' clashes.

    The penalties of the pairs that share a period never add up to more than the true cost. A
    student with k groups at once pays for k − 1 clashes, so each of their pairs is charged 2/k of
    one. k is all the groups that the student sits or, if only timetables with a penalty under
    ``below`` matter, at most as many as that penalty can pay for.
    """
    total = sparse.csr_array((problem.n_groups,) * 2, dtype=np.int64)
    for limit in filter(_is_price_on_clashes, problem.limits):
        owner, exam = limit.entries.T[:2]
        shape = len(limit.cap), problem.n_groups
        sits = sparse.csr_array((np.ones_like(owner), (owner, problem.group[exam])), shape).sign()
        most = np.diff(sits.indptr)
        if below is not None:
            most = np.minimum(most, 1 + (below - 1) // limit.prices.clip(1))
        total += sits.T @ sits.multiply((2 * limit.prices // most.clip(2))[:, None])
    entries = sparse.triu(total, 1, "coo")
    rows = np.column_stack([*entries.coords, entries.data]).astype(np.int64)
    rows = rows[(rows[:, 2] > 0) & ~problem.clashing(rows[:, :2])]
    return rows[np.argsort(pair_keys(rows[:, :2]))]


def _is_count(limit: Limit) -> bool:
    """Tell whether each exam always adds to one of the constraint's sums, chosen by its period."""
    whole = limit.is_additive and limit.base is None and not limit.run
    return whole and len(limit.when) == 1 and bool((limit.when != NO_CELL).all())


def _is_price_on_clashes(limit: Limit) -> bool:
    """Tell whether the constraint charges for each of a student's exams after one in a period."""
    ones = (limit.cap == 1).all() and (limit.entries[:, 2] == 1).all()
    return bool(limit.counts_clashes and limit.price and _is_count(limit) and ones)


def forced_by_limits(problem: Presolved) -> int:
    """Return the penalty that the soft limit constraints charge in every timetable.

    It comes from loads that exceed the sum of their caps, and from clashes within a group (exams
    that must share a period).
    """
    forced = 0
    for limit in (limit for limit in problem.limits if limit.price and _is_count(limit)):
        owner, exam, coefficient = limit.entries.T[:3]
        load = np.zeros(len(limit.cap), dtype=np.int64)
        np.add.at(load, owner, coefficient)
        if _is_price_on_clashes(limit):  # `clash_floors` covers the clashes between groups.
            groups = np.unique(np.column_stack([owner, problem.group[exam]]), axis=0)[:, 0]
            held = np.bincount(groups, minlength=len(load))
        else:
            held = limit.cap.sum(axis=1)
        forced += int(limit.prices @ (load - held).clip(0))
    return forced


def _affordable(term: PairRule, floors: Ints) -> PairRule:
    """Lower the weights of the pair rule ``term`` where a clash is so cheap as to undo the cuts.

    ``floors`` has rows (exam group, exam group, penalty of a clash). A pair's weight is capped at
    that penalty divided by the largest row sum of the cost table.
    """
    keys, wanted = pair_keys(floors[:, :2]), pair_keys(np.sort(term.pairs, axis=1))
    at = np.searchsorted(keys, wanted).clip(0, len(keys) - 1)
    most = floors[at, 2] // max(1, term.cost.sum(axis=1).max())
    capped = np.where(keys[at] == wanted, np.minimum(term.weight, most), term.weight)
    return replace(term, weight=capped)


def _with_bans(problem: Presolved) -> tuple[PairRule, ...]:
    """Return the pair costs, with a high cost on the pairs of periods that a hard rule bans.

    No feasible timetable pays these costs, so any value is valid.
    """
    rules = list(problem.pair_costs)
    for ban in problem.pair_bans:
        assert ban.banned is not None
        both, edges = ban.banned & ban.banned.T, edge_set(ban.pairs)
        both &= ~np.eye(len(both), dtype=bool)
        for k, rule in enumerate(rules):
            if are_among(rule.pairs, edges).all():
                highest = _BAN * problem.pair_costs[k].cost.max()
                rules[k] = replace(rule, cost=np.where(both, highest, rule.cost))
    return tuple(rules)


def _domains(problem: Presolved) -> Bools:
    """Return the allowed periods by exam group × period, less those a user's constraint rules out.

    A period is ruled out if that choice breaks the constraint whatever the other variables are.
    """
    allowed, user = problem.allowed.copy(), problem.user
    if user is None:
        return allowed
    row, exam, period, room, a = user.terms.T
    spare = user.cap - user.matrix.minimum(0) @ user.upper
    np.subtract.at(spare, row[room != ANY], a[room != ANY].clip(max=0))
    timed = (room == ANY) & (row != COST)
    keys, which = np.unique(np.column_stack([row, exam])[timed], axis=0, return_inverse=True)
    adds = np.zeros((len(keys), problem.n_periods), dtype=np.int64)
    np.add.at(adds, (which.ravel(), period[timed]), a[timed])
    least = adds.min(axis=1)
    np.subtract.at(spare, keys[:, 0], least)
    fits = adds - least[:, None] <= spare[keys[:, 0], None]
    np.logical_and.at(allowed, problem.group[keys[:, 1]], fits)
    propagate_order(allowed, problem.order)
    return allowed if allowed.any(axis=1).all() else problem.allowed


def fewest_rooms(seating: Seating) -> Ints:
    """Return a lower bound on each exam's number of rooms, by filling its largest rooms first."""
    offered = seating.offered(np.arange(len(seating.size)), seating.seats.max(axis=0).clip(0))
    held = -np.sort(-offered * seating.allowed, axis=1).cumsum(axis=1)
    return np.asarray(np.minimum(1 + (held < seating.size[:, None]).sum(axis=1), seating.most))


def _with_split_exams(problem: Presolved) -> tuple[Seating, Ints]:
    """Relax exams that may be split, and return the new seating and the costs by exam × room.

    An exam that needs k rooms pays for k − 1 splits wherever it is, and takes no seats. If such
    exams hold most of the students, all rooms are pooled into one, so that they still take seats.
    """
    seating, base = problem.seating, problem.seating.base()
    if not seating.n_rooms:
        return base, problem.room_cost
    count = np.arange(seating.most.max() + 1)
    by_detail = seating.detail.count_cost if seating.detail else 0
    by_count = seating.split_cost * (count - 1) + by_detail
    possible = (count >= fewest_rooms(seating)[:, None]) & (count <= seating.most[:, None])
    splits = np.where(possible, by_count, np.iinfo(np.int64).max).min(axis=1)
    cost = problem.room_cost + splits[:, None]
    if 2 * seating.size[seating.splittable].sum() <= seating.size.sum():
        return base, cost
    cheapest = np.where(seating.usable, cost, cost.max()).min(axis=1, keepdims=True)
    size, seats = seating.size, seating.seats.clip(0)
    if detail := seating.detail:  # A room with no limit can hold any number of exams.
        size = size * ~seating.allowed[:, detail.unlimited].any(axis=1)
        seats = seats * ~detail.unlimited
    pooled = replace(
        base,
        size=size,
        allowed=np.ones((len(size), 1), dtype=bool),
        exclusive=np.zeros(len(size), dtype=bool),
        seats=seats.sum(axis=1, keepdims=True),
        hosted=np.zeros_like(base.hosted[:, :1]),
        mixing_cost=0,
        unmixed=False,
    )
    return pooled, cheapest


def left_out(problem: Presolved) -> list[str]:
    """List the names of the rules that a bound by cuts ignores, wholly or in part."""
    seating = problem.seating
    names = [limit.name for limit in problem.limits if not _is_price_on_clashes(limit)]
    for rule in problem.pair_costs:
        names += [] if rule.is_on_students else rule.line.split("+")
    far = seating.splittable.any() and seating.distance is not None and seating.distance.any()
    names += ["away_from_class"] * bool(seating.company)
    return list(dict.fromkeys(names + (["room_distance"] if far else [])))
