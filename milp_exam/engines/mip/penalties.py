"""The blocks that model parts of the penalty exactly: each soft rule's, and each student's.

A formulation's cost variables are bounded only from below. A user's constraint, or a measure that
rewards evenness, could gain by inflating them. So the variables here are bounded from both sides,
and are exact in any constraint or objective. They depend only on the variables for periods and
rooms, which the model given to a user's ``extend`` has too.

A *line* is one named part of the penalty's breakdown. A *class* is students who sit the same exams.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from milp_exam.engines.mip.decisions import Block, Model, Variable, total, weighted
from milp_exam.problem.arrays import Ints
from milp_exam.problem.limits import NO_CELL, Limit
from milp_exam.problem.pairs import PairRule
from milp_exam.problem.students import Students
from milp_exam.problem.tables import Problem

Movable = dict[int, dict[int, Variable]]
"""The binaries that give periods to the exam groups that can move, by group and then by period."""


def line_names(tables: Problem) -> list[str]:
    """List the named parts of the penalty, one for each soft rule, that can be modelled exactly."""
    terms = *tables.period_terms, *tables.room_terms
    unseen = {x.name for x in tables.limits if x.price and not x.is_additive} | {"own_cost"}
    names = [rule.line for rule in tables.pair_rules if rule.line]
    names += [term.name for term in terms] + [x.name for x in tables.limits if x.price]
    return [name for name in dict.fromkeys(names) if name not in unseen]


def line_rows(tables: Problem, name: str) -> int:
    """Estimate how many constraints it takes to model the soft rule ``name``'s cost exactly."""
    terms = (term for term in tables.pair_rules if term.line == name)
    by_pairs = sum(2 * len(t.pairs) * (len(np.unique(t.cost)) - 1) for t in terms)
    by_limits = sum(3 * limit.cap.size for limit in tables.limits if limit.name == name)
    return by_pairs * tables.n_periods + by_limits


def breakdown_line(block: Block, model: Model, tables: Problem, name: str) -> Any:
    """Return an expression that equals the part of the penalty due to the soft rule ``name``.

    The variables and constraints that it needs are added to ``block``.
    """
    block.on, block.over = pyo.VarList(domain=pyo.Binary), pyo.VarList(domain=pyo.Integers)
    block.pinned, paid = pyo.ConstraintList(), []
    for terms, chosen in (tables.period_terms, model.in_period), (tables.room_terms, model.in_room):
        for cost in (term.cost for term in terms if term.name == name):
            paid += [int(cost[e, k]) * chosen[e, k] for e, k in np.argwhere(cost).tolist()]
    for term in (term for term in tables.pair_rules if term.line == name):
        paid += _by_pairs(block, model.in_period, term)
    for limit in (limit for limit in tables.limits if limit.name == name and limit.price):
        paid += _by_excess(block, model.in_period, limit)
    return pyo.quicksum(paid)


def _by_pairs(block: Block, x: Any, term: PairRule) -> list[Any]:
    """Return terms whose sum is exactly the cost of the pair rule ``term``.

    For each pair of exams (i, j) and cost level v, the binary ``on`` is 1 exactly if the pair costs
    v or more:

        x[i,p] + near − 1 ≤ on ≤ 1 − x[i,p] + near, for each period p

    x[i,p] is 1 if i is in p, and near = Σ x[j,q] over the periods q with cost[p,q] ≥ v.
    """
    paid, levels = [], np.union1d(term.cost, [0]).tolist()
    for below, level in pairwise(levels):
        costly = [np.flatnonzero(row >= level).tolist() for row in term.cost]
        for (i, j), weight in zip(term.pairs.tolist(), term.weight.tolist(), strict=True):
            paid.append(weight * (level - below) * (on := block.on.add()))
            for p, periods in enumerate(costly):
                near = sum(x[j, q] for q in periods)
                block.pinned.add(on >= x[i, p] + near - 1)
                block.pinned.add(on <= 1 - x[i, p] + near)
    return paid


def _by_excess(block: Block, x: Any, limit: Limit) -> list[Any]:
    """Return terms whose sum is exactly the cost of exceeding the soft constraints ``limit``.

    ``x[e,p]`` is 1 if exam e is in period p.
    """
    loads: dict[tuple[int, int], list[Any]] = defaultdict(list)
    most, paid = Counter[tuple[int, int]](), []
    for owner, exam, coefficient, when, _ in limit.entries.tolist():
        cells = limit.when[when].tolist()
        for cell in set(cells) - {NO_CELL}:
            most[owner, cell] += coefficient
            periods = [p for p, k in enumerate(cells) if k == cell]
            loads[owner, cell] += [coefficient * x[exam, p] for p in periods]
    for (owner, cell), terms in loads.items():
        if most[owner, cell] > (cap := int(limit.cap[owner, cell])):
            over = _exact_excess(block, sum(terms), cap, most[owner, cell], block.on.add())
            paid.append(int(limit.prices[owner]) * over)
    return paid


@dataclass(frozen=True)
class ClassPenalty:
    """The modelled penalty, from ``least`` to ``most``, of each of ``count`` like students."""

    penalty: Any
    """The variable for one student's penalty, or a number if none of their exams can move."""
    count: int
    cohort: int
    least: int
    most: int
    present: int | None
    """The penalty in the timetable that is being improved, if there is one."""


def student_penalties(
    block: Block, students: Students, free: Movable, period: Ints | None = None
) -> list[ClassPenalty]:
    """Model the exact penalty of each class of students, and return the classes.

        penalty[c] = Σ_{g,h} Σ_{p,q} cost[p,q]·w[g,h,p,q] + the cost of exams over a soft cap

    (g, h) ranges over the pairs of exam groups that class c sits, and w[g,h,p,q] is 1 if they are
    in periods p and q. ``free`` has the period variables of the groups that can move, by group and
    period. Every other group g stays in ``period[g]``.
    """
    students = replace(students, links=students.links[students.links[:, 1] != students.links[:, 2]])
    owner, first, second, table = students.links.T
    moving = np.isin(first, list(free)) | np.isin(second, list(free))
    constant, present = np.zeros(len(students.count), dtype=np.int64), None
    if period is not None:
        paid = students.tables[table, period[first], period[second]]
        np.add.at(constant, owner[~moving], paid[~moving])
        present = students.penalties(period).tolist()
    links = students.links[moving].tolist()
    pairs = {(min(g, h), max(g, h)) for _, g, h, _ in links if g in free and h in free}
    joint = _joint_periods(block, free, pairs, students.may_clash)

    # costs[class][group or pair of groups][option] is the cost of that period or pair of periods.
    # Exactly one option is taken.
    costs: dict[int, dict[Any, Counter[Any]]] = defaultdict(lambda: defaultdict(Counter))
    tables = students.tables.tolist(), students.tables.transpose(0, 2, 1).tolist()
    for c, g, h, t in links:
        flipped = g not in free or (h in free and h < g)
        (g, h), cost = (h, g) if flipped else (g, h), tables[flipped][t]
        if h in free:
            costs[c][g, h].update({(p, q): cost[p][q] for p, q in joint[g, h]})
        elif period is not None:
            costs[c][g].update({p: cost[p][period[h]] for p in free[g]})

    ranges: dict[Any, tuple[int, int]] = {}
    variables: dict[Any, dict[Any, Variable]] = {**free, **joint}
    for c, price, excess in _crowding(block, students, free, period, constant):
        variables[key := ("over", id(excess))] = {True: excess}
        costs[c][key][True], ranges[key] = price, (0, price * excess.ub)
    block.penalty = pyo.Var(list(costs))
    rows, penalties = {}, []
    for c, parts in costs.items():
        terms = [(n, variables[key][at]) for key, part in parts.items() for at, n in part.items()]
        rows[c] = weighted([*terms, (-1, block.penalty[c])]) == -int(constant[c])
        possible = [ranges.get(key, part.values()) for key, part in parts.items()]
        least = int(constant[c]) + sum(min(values, default=0) for values in possible)
        most = int(constant[c]) + sum(max(values, default=0) for values in possible)
        block.penalty[c].bounds = least, most
        count, cohort, now = int(students.count[c]), int(students.cohort[c]), present and present[c]
        penalties.append(ClassPenalty(block.penalty[c], count, cohort, least, most, now))
    block.own = pyo.Constraint(list(rows), rule=rows)

    settled = Counter[tuple[int, int]]()
    for c in np.setdiff1d(np.arange(len(constant)), list(costs)):
        settled[int(constant[c]), int(students.cohort[c])] += int(students.count[c])
    penalties += [ClassPenalty(n, count, cohort, n, n, n) for (n, cohort), count in settled.items()]
    return penalties


def _crowding(
    block: Block, students: Students, free: Movable, period: Ints | None, constant: Ints
) -> Iterator[tuple[int, int, Variable]]:
    """Yield (class of students, penalty weight, variable for its exams beyond a soft cap).

    Each cap is on a set of periods, such as a day.

    ``free`` has the period variables of the exam groups that can move, and the others stay in
    ``period``. Costs that no move can change are added to ``constant`` in place, by class.
    """
    block.over, block.full = pyo.VarList(), pyo.VarList(domain=pyo.Binary)
    block.pinned, owner = pyo.ConstraintList(), students.members[:, 0]
    moving = np.isin(owner, owner[np.isin(students.members[:, 1], list(free))])
    if period is not None:
        settled = replace(students, links=students.links[:0], members=students.members[~moving])
        constant += settled.penalties(period)
    for cap, price, *cell in students.crowding.tolist():
        xs, fixed = defaultdict(list), Counter[tuple[int, int]]()
        for c, g in students.members[moving].tolist():
            if g in free:
                for k in {cell[p] for p in free[g]}:
                    xs[c, k].append(total(x for p, x in free[g].items() if cell[p] == k))
            elif period is not None:
                fixed[c, cell[period[g]]] += 1
        for (c, k), count in fixed.items():
            constant[c] += price * max(0, count - cap) * ((c, k) not in xs)
        for (c, k), options in xs.items():
            if (most := fixed[c, k] + len(options)) > cap:
                load = sum(options) + fixed[c, k]
                yield c, price, _exact_excess(block, load, cap, most, block.full.add())


def _exact_excess(block: Block, load: Any, cap: int, most: int, full: Variable) -> Variable:
    """Return a new variable of ``block.over`` that equals max(0, ``load`` − ``cap``).

        load − cap ≤ over ≤ load − cap·full
        0 ≤ over ≤ (most − cap)·full

    ``most`` is the largest value of the expression ``load``, and ``full`` is a binary that is free
    to mark that the cap is reached. The constraints are added to ``block.pinned``.
    """
    over = block.over.add()
    over.bounds = 0, most - cap
    for row in over >= load - cap, over <= load - cap * full, over <= (most - cap) * full:
        block.pinned.add(row)
    return over


def _joint_periods(
    block: Block, free: Movable, pairs: set[tuple[int, int]], may_clash: bool
) -> dict[tuple[int, int], dict[tuple[int, int], Variable]]:
    """Return w[g,h][p,q], which is 1 if the movable exam groups g and h are in periods p and q.

        Σ_q w[g,h][p,q] = x[g,p]
        Σ_p w[g,h][p,q] = x[h,q]

    x[g,p] is 1 if g is in p. There is no variable for p = q unless ``may_clash``.
    """
    options = {
        (g, h): [(p, q) for p in free[g] for q in free[h] if p != q or may_clash]
        for g, h in sorted(pairs)
    }
    block.w = pyo.Var([(*pair, *at) for pair in options for at in options[pair]], bounds=(0, 1))
    joint = {pair: {at: block.w[*pair, *at] for at in options[pair]} for pair in options}
    rows = {
        (*pair, side, p): total([*(w for at, w in ws.items() if at[side] == p), -x]) == 0
        for pair, ws in joint.items()
        for side, g in enumerate(pair)
        for p, x in free[g].items()
    }
    block.margin = pyo.Constraint(list(rows), rule=rows)
    return joint
