"""The cost of a timetable under a `Problem`'s tables, broken down by rule and by student."""

import numpy as np
from scipy import sparse

from milp_exam.problem.arrays import Ints
from milp_exam.problem.tables import PlacementTerm, Problem
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.problem.user_rows import settle


def breakdown(problem: Problem, timetable: Timetable) -> dict[str, int]:
    """Return the cost of ``timetable`` under each soft rule, by the rule's name."""
    seating = problem.seating
    parts = {rule.line: 0 for rule in problem.pair_rules if rule.line}
    for rule in (rule for rule in problem.pair_rules if rule.line):
        parts[rule.line] += int(rule.weight @ rule.unit_costs(timetable.periods))
    parts["mixed_durations"] = seating.mixing(seating.held(timetable))
    parts |= {term.name: _placement(term, timetable.periods) for term in problem.period_terms}
    for term in problem.room_terms:
        parts[term.name] = sum(_placement(term, rooms) for rooms in timetable.room_layers())
    if seating.splittable.any() or timetable.splits:
        parts["room_split"], parts["room_distance"] = seating.splitting(timetable)
    if seating.company:
        parts["away_from_class"] = seating.straying(timetable)
    if seating.detail:
        parts["room_detail"] = seating.detail_cost(timetable)
    for limit in (limit for limit in problem.limits if not limit.hard):
        parts[limit.name] = parts.get(limit.name, 0) + limit.cost(timetable)
    if problem.user:
        parts["own_cost"] += settle(problem.user, timetable).cost
    return parts


def cost_by_kind(problem: Problem, timetable: Timetable) -> dict[str, int]:
    """Return the cost of ``timetable`` in four parts: spacing, periods, rooms and limits.

    A lower bound is reported in the same parts. Penalised clashes count as spacing.
    """
    kind = {term.name: "periods" for term in problem.period_terms}
    for limit in problem.limits:
        kind[limit.name] = "spacing" if limit.counts_clashes else "limits"
    kind |= {rule.line: "spacing" for rule in problem.pair_rules}
    costs = dict.fromkeys(("spacing", "periods", "rooms", "limits"), 0)
    for name, cost in breakdown(problem, timetable).items():
        costs[kind.get(name, "rooms")] += cost
    return costs


def _placement(term: PlacementTerm, chosen: Ints) -> int:
    """Sum the cost ``term`` over the placed exams, given each one's ``chosen`` period or room."""
    placed = np.flatnonzero(chosen != NOWHERE)
    return int(term.cost[placed, chosen[placed]].sum())


def student_penalties(problem: Problem, timetable: Timetable) -> Ints:
    """Return the cost that each student bears in ``timetable``, from spacing and from exam caps."""
    sits = problem.enrolments.T.tocsr()
    totals = np.zeros(sits.shape[0], dtype=np.int64)
    for term in (x for x in problem.pair_rules if x.is_on_students and x.cost.any()):
        pair_cost = term.per_student * term.unit_costs(timetable.periods)
        paid = sparse.csr_array((pair_cost, term.pairs.T), shape=(problem.n_exams, problem.n_exams))
        paid.eliminate_zeros()
        payers = np.arange(len(totals)) if term.payers is None else np.flatnonzero(term.payers)
        # Work in blocks of students, as the product holds every neighbour of each one's exams.
        for block in np.array_split(payers, 1 + len(payers) // 5000):
            totals[block] += (sits[block] @ paid).multiply(sits[block]).sum(axis=1)
    for limit in problem.limits:
        if limit.price and limit.owner_of is not None:
            by_class = np.append(limit.excess(timetable).sum(axis=1), 0)
            totals += limit.price * by_class[limit.owner_of]
    return totals
