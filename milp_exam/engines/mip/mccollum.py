"""The linearised formulation of McCollum et al. (2008), equation for equation.

This model defines the problem, and is the yardstick for `strong`. Numbers in brackets are the
paper's equations. Its binary variables put exam i in period p (X^P[i,p], here ``in_period``), in
room r (X^R[i,r], ``in_room``), and in both (X^PR[i,p,r], ``in_place``).
"""

from collections import defaultdict
from itertools import product

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from milp_exam.engines.mip.decisions import Block, Decisions, Model, add_block, total, weighted
from milp_exam.engines.mip.limits import limit_rows, user_rows
from milp_exam.engines.mip.rooms import company, room_detail, room_sets
from milp_exam.engines.mip.size import MIP
from milp_exam.problem.arrays import sum_by_pair
from milp_exam.problem.pairs import PairRule
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.tables import Problem

_RESERVED = "penalty", "original", "cuts", "symmetry", "students"
"""The names that a model needs later on, which the block of a user's pair rule must not take."""


def build(problem: Problem) -> Model:
    """Build McCollum et al.'s MIP of ``problem``, with a named block for each family of rules."""
    MIP.require(problem)
    model = pyo.ConcreteModel(name="mccollum")
    model.exams = pyo.Set(initialize=range(problem.n_exams))
    model.periods = pyo.Set(initialize=range(problem.n_periods))
    model.rooms = pyo.Set(initialize=range(problem.seating.n_rooms))
    model.in_period = pyo.Var(model.exams, model.periods, domain=pyo.Binary)
    model.in_room = pyo.Var(model.exams, model.rooms, domain=pyo.Binary)
    model.in_place = pyo.Var(model.exams, model.periods, model.rooms, domain=pyo.Binary)

    places = list(product(model.periods, model.rooms))
    model.decisions = Decisions(
        group=list(model.exams),
        periods=[{p: model.in_period[i, p] for p in model.periods} for i in model.exams],
        places=[{(p, r): model.in_place[i, p, r] for p, r in places} for i in model.exams],
        rooms={i: {r: model.in_room[i, r] for r in model.rooms} for i in model.exams},
    )
    shapes = {
        room_sets: problem.seating.splittable.any(),
        room_detail: problem.seating.detail,
        company: problem.seating.company,
        limit_rows: problem.limits,
        user_rows: problem.user,
    }
    for shape, used in shapes.items():
        if used:
            shape(add_block(model, shape.__name__), problem, model.decisions)
    families = [allocation, clashes, period_rules, placement]
    if problem.seating.n_rooms:
        families += [room_allocation, room_rules, mixed_durations]
    for family in families:
        family(add_block(model, family.__name__), model, problem)
    for rule in (rule for rule in problem.pair_rules if rule.line):
        name = f"{rule.name}_rule" if rule.name in _RESERVED else rule.name
        pattern(add_block(model, unique_component_name(model, name)), model, rule)

    costs = [b.cost for b in model.component_objects(pyo.Block) if hasattr(b, "cost")]
    model.penalty = pyo.Objective(expr=sum(costs))  # Equation 7.
    return model


def allocation(block: Block, m: Model, problem: Problem) -> None:
    """Put each exam in exactly one period, which must be long enough and allowed.

        Σ_p X^P[i,p] = 1                                (12, 14)
        X^P[i,p] = 0, if i may not take p               (18)

    X^P[i,p] is 1 if exam i is in period p. The numbers are equations of McCollum et al.
    """
    x = m.in_period
    block.one_period = pyo.Constraint(m.exams, rule=lambda _, i: total(x[i, :]) == 1)
    block.duration = pyo.Constraint(_where(~problem.allowed), rule=lambda _, i, p: x[i, p] <= 0)


def room_allocation(block: Block, m: Model, problem: Problem) -> None:
    """Put each exam in exactly one room, and link its period and room variables.

        Σ_r X^R[i,r] = 1                                (11, 13)
        X^P[i,p] = Σ_r X^PR[i,p,r]                      (15)
        X^R[i,r] = Σ_p X^PR[i,p,r]                      (16)

    X^P, X^R and X^PR are 1 if exam i is in period p, in room r, and in both. The numbers are
    equations of McCollum et al. For an exam that may be split over rooms, `room_sets` replaces the
    first two.
    """
    whole = np.flatnonzero(~problem.seating.splittable).tolist()
    x, y, xy = m.in_period, m.in_room, m.in_place
    block.one_room = pyo.Constraint(whole, rule=lambda _, i: total(y[i, r] for r in m.rooms) == 1)
    block.period_link = pyo.Constraint(
        whole, m.periods, rule=lambda _, i, p: x[i, p] == total(xy[i, p, r] for r in m.rooms)
    )
    block.room_link = pyo.Constraint(
        m.exams, m.rooms, rule=lambda _, i, r: y[i, r] == total(xy[i, p, r] for p in m.periods)
    )


def clashes(block: Block, m: Model, problem: Problem) -> None:
    """Give no student two exams in one period, unless clashes are allowed at a price.

        Σ_i t[i,s]·X^P[i,p] ≤ 1                         (19 in McCollum et al.)

    t[i,s] is 1 if student s sits exam i, and X^P[i,p] is 1 if i is in period p. Students who sit
    the same exams share one set of constraints.
    """
    sits = problem.enrolments.T.tolil().rows if not problem.students_may_clash else []
    first = {tuple(exams): s for s, exams in reversed(list(enumerate(sits))) if len(exams) > 1}
    students, x = sorted(first.values()), m.in_period
    block.student = pyo.Constraint(
        students, m.periods, rule=lambda _, s, p: total(x[i, p] for i in sits[s]) <= 1
    )


def period_rules(block: Block, m: Model, problem: Problem) -> None:
    """Keep pairs of exams out of banned pairs of periods, and coincident exams in one period.

        X^P[i,p] + X^P[j,q] ≤ 1, for each banned p, q   (20, 22)
        X^P[i,p] = X^P[j,p], for coincident i, j        (21)

    X^P[i,p] is 1 if exam i is in period p. The bans are the precedences (20) and exclusions (22) of
    McCollum et al., and those of any other pair rule.
    """
    x, together = m.in_period, []
    bans = {name: dict[tuple[int, ...], None]() for name in ("after", "exclusion", "banned")}
    for rule in problem.pair_rules:
        if rule.banned is None or (rule.name == "clash" and not problem.students_may_clash):
            continue
        if rule.joins:
            together += [(i, j, p) for i, j in _rows(rule.pairs) if i != j for p in m.periods]
        banned = np.diag(rule.banned.diagonal()) if rule.joins else rule.banned
        family = "after" if len(rule.precedences) else "exclusion" if rule.separates else "banned"
        periods = _where(banned)
        bans[family] |= dict.fromkeys((*pair, *at) for pair in _rows(rule.pairs) for at in periods)
    block.coincidence = pyo.Constraint(
        list(dict.fromkeys(together)), rule=lambda _, i, j, p: x[i, p] == x[j, p]
    )
    for name, index in bans.items():
        rows = pyo.Constraint(list(index), rule=lambda _, i, j, p, q: x[i, p] + x[j, q] <= 1)
        block.add_component(name, rows)


def room_rules(block: Block, m: Model, problem: Problem) -> None:
    """Keep each room within its seats, and give each exclusive exam a room to itself.

        Σ_i s[i]·X^PR[i,p,r] ≤ s[r]                                           (17)
        X^P[i,p] + X^R[i,r] + X^P[j,p] + X^R[j,r] ≤ 3, for exclusive i        (23)

    s[i] is the size of exam i, and s[r] the seats of room r. X^P, X^R and X^PR are 1 if the exam is
    in period p, in room r, and in both. The numbers are equations of McCollum et al. Beyond the
    paper, no exam may be in a room that is unavailable or of the wrong type.
    """
    seating, x, y = problem.seating, m.in_period, m.in_room
    size = seating.size.tolist()

    def capacity(_: Block, p: int, r: int) -> object:
        load = weighted(m.decisions.seats_taken(i, p, r, size[i]) for i in m.exams)
        return load <= max(0, int(seating.seats[p, r])) if any(size) else pyo.Constraint.Skip

    block.capacity = pyo.Constraint(m.periods, m.rooms, rule=capacity)
    block.room_type = pyo.Constraint(_where(~seating.allowed), rule=lambda _, i, r: y[i, r] <= 0)
    block.unavailable = pyo.Constraint(
        _where(seating.seats < 0), rule=lambda _, p, r: total(m.in_place[:, p, r]) <= 0
    )
    sole = [(i, j) for i in np.flatnonzero(seating.exclusive).tolist() for j in m.exams if j != i]
    block.exclusive = pyo.Constraint(
        [(*pair, p, r) for pair in sole for p in m.periods for r in m.rooms],
        rule=lambda _, i, j, p, r: x[i, p] + y[i, r] + x[j, p] + y[j, r] <= 3,
    )


def mixed_durations(block: Block, m: Model, problem: Problem) -> None:
    """Charge for each duration after the first in one room and period, or forbid such mixing.

        U[d,p,r] ≥ X^P[i,p] + X^R[i,r] − 1, for each exam i of duration d     (27)
        1 + C[p,r] ≥ Σ_d U[d,p,r]                                             (28 to 30)

    X^P and X^R are 1 if i is in period p and in room r. U is 1 if the room then holds duration d,
    and C counts its extra durations. The numbers are equations of McCollum et al.
    """
    seating = problem.seating
    if not seating.mixing_cost and not seating.unmixed:
        return
    kind, kinds = seating.kind.tolist(), range(seating.hosted.shape[2])
    x, y, places = m.in_period, m.in_room, m.periods * m.rooms
    block.used = pyo.Var(kinds, places, domain=pyo.Binary)
    block.extra = pyo.Var(places, bounds=(0, 0 if seating.unmixed else None))
    block.use = pyo.Constraint(
        m.exams, places, rule=lambda b, i, p, r: b.used[kind[i], p, r] >= x[i, p] + y[i, r] - 1
    )
    block.count = pyo.Constraint(
        places, rule=lambda b, p, r: 1 + b.extra[p, r] >= total(b.used[d, p, r] for d in kinds)
    )
    block.cost = pyo.Expression(expr=seating.mixing_cost * total(block.extra.values()))


def placement(block: Block, m: Model, problem: Problem) -> None:
    """Add the costs that depend on one exam's period or room alone.

    These are the front load (31), period penalties (32) and room penalties (33) of McCollum et al.
    """
    terms = [(term, m.in_period) for term in problem.period_terms]
    terms += [(term, m.in_room) for term in problem.room_terms]
    costs = ((int(term.cost[at]), x[at]) for term, x in terms for at in _where(term.cost))
    block.cost = pyo.Expression(expr=weighted(costs))


def pattern(block: Block, m: Model, term: PairRule) -> None:
    """Charge each pair of exams of the pair rule ``term`` for the periods that the two are in.

        X^P[i,p] + X^P[j,q] ≤ 1 + C[a], for each penalised p, q               (39, 42, 45)
        cost = Σ_a w[a]·C[a]                                                  (38, 41, 44)

    a = (i, j) is a pair of weight w[a], and C[a] is 1 if it is penalised. X^P[i,p] is 1 if exam i
    is in period p. The numbers are equations of McCollum et al. Where the price depends on the gap
    between the periods (48), each price has its own C.
    """
    pairs, weight = sum_by_pair(term.pairs, term.weight)
    edges = dict(zip(_rows(pairs), weight.tolist(), strict=True))
    penalised = {at: int(term.cost[at]) for at in _where(term.cost)}
    prices = sorted(set(penalised.values()))
    block.paid = pyo.Var([(*edge, price) for edge in edges for price in prices], domain=pyo.Binary)
    x, links = m.in_period, [(*edge, *at) for edge in edges for at in penalised]
    block.link = pyo.Constraint(
        links, rule=lambda b, i, j, p, q: x[i, p] + x[j, q] <= 1 + b.paid[i, j, penalised[p, q]]
    )
    costs = ((edges[i, j] * price, paid) for (i, j, price), paid in block.paid.items())
    block.cost = pyo.Expression(expr=weighted(costs))


def pair_costs(model: Model, tables: Problem, problem: Presolved) -> None:
    """Fill in ``model.decisions.pair_costs``, so that clique cuts can be added to this model.

    The cuts are on groups (exams that share a period). A pair of groups pays the weighted mean of
    the cost variables C of its pairs of exams. Only the first pair cost of ``problem`` is recorded,
    and only if it is symmetric.
    """
    names = [x for rule in problem.pair_costs[:1] for x in rule.name.split("+")]
    terms = [x for x in tables.pair_rules if x.name in names and x.is_on_students and x.line]
    if any((term.cost != term.cost.T).any() for term in terms):
        return
    for term in terms:
        edges = defaultdict(list)
        for (i, j), weight in zip(_rows(term.pairs), term.weight.tolist(), strict=True):
            if weight:
                edges[0, *sorted(problem.group[[i, j]].tolist())].append((i, j, weight))
        paid, prices = model.component(term.name).paid, np.unique(term.cost[term.cost > 0]).tolist()
        for pair, exam_pairs in edges.items():
            whole = sum(weight for *_, weight in exam_pairs)
            costs = model.decisions.pair_costs.setdefault(pair, [])
            for i, j, weight in exam_pairs:
                costs += [(price * weight / whole, paid[i, j, price]) for price in prices]


def _rows(array: np.ndarray) -> list[tuple[int, ...]]:
    """List the rows of ``array`` as tuples, for use as a Pyomo index."""
    return list(map(tuple, array.tolist()))


def _where(array: np.ndarray) -> list[tuple[int, ...]]:
    """List the indices of the nonzero entries of ``array``, for use as a Pyomo index."""
    return _rows(np.argwhere(array))
