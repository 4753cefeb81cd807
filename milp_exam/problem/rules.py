"""From an instance to tables.

Each rule is one small function, in `periods`, `rooms`, `spacing`, `loads`, `relations` or `busy`.
"""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np
from scipy import sparse

from milp_exam.problem.arrays import edge_set
from milp_exam.problem.busy import busy_limits, overlap_price
from milp_exam.problem.calendar import days
from milp_exam.problem.costs import breakdown, student_penalties
from milp_exam.problem.enrolments import enrolments, shared_students
from milp_exam.problem.instance import Instance
from milp_exam.problem.limits import Limit
from milp_exam.problem.loads import session_loads, student_loads
from milp_exam.problem.maxima import require_countable, require_few_clashes
from milp_exam.problem.objective import Objective, Score
from milp_exam.problem.periods import front_load, open_periods, period_penalty, time_of_day_needs
from milp_exam.problem.relations import all_rules, hard_pairs, in_one_period, rule_limits
from milp_exam.problem.rooms import room_penalty, seating
from milp_exam.problem.spacing import spacing
from milp_exam.problem.tables import PairTerm, PlacementTerm, Problem
from milp_exam.problem.timetable import Timetable
from milp_exam.problem.weights import cost_of, is_hard


def tabulate(instance: Instance) -> Problem:
    sittings = np.bincount(enrolments(instance).indices)
    require_few_clashes(instance.name, len(instance.exams), sittings)
    problem = objective_of(instance).tabulate(instance)
    require_countable(instance.name, problem)
    return problem


def objective_of(instance: Instance) -> Objective:
    return instance.unitime or WeightedRules()


class WeightedRules(Objective):
    """The sum of the soft rules at the prices in `Weights`. Its tables are exact."""

    def tabulate(self, instance: Instance) -> Problem:
        return _tables(instance, enrolments(instance))

    def score(self, instance: Instance, problem: Problem, timetable: Timetable) -> Score:
        return Score({**breakdown(problem, timetable)}, student_penalties(problem, timetable), {})

    def scorer(self, instance: Instance, problem: Problem) -> Callable[[Timetable], int]:
        return lambda timetable: sum(breakdown(problem, timetable).values())

    def settings(self, instance: Instance) -> dict[str, Any]:
        return asdict(instance.weights) | {"overlaps": bool(instance.weights.overlaps)}


def _tables(instance: Instance, sits: sparse.csr_array) -> Problem:
    rules, clash = all_rules(instance), instance.weights.clash
    (pairs, shared), apart = shared_students(sits), hard_pairs(rules, "different_period")
    spaced = [*spacing(instance, sits, pairs, shared), *overlap_price(instance, pairs, shared)]
    clashes = edge_set(pairs, apart) if is_hard(clash) else edge_set(apart)
    order = hard_pairs(rules, "after", "directly_after")[:, ::-1]
    staff = hard_pairs(tuple(rule for rule in rules if rule.reason), "different_period")
    allowed, own = open_periods(instance, sits), instance.own
    return Problem(
        allowed=allowed,
        enrolments=sits,
        apart=apart,
        clashes=clashes,
        priced_clashes=None
        if is_hard(clash)
        else np.column_stack([pairs, shared * cost_of(clash)]),
        together=in_one_period(instance),
        order=order,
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
            *busy_limits(instance, (clashes, order), staff),
        ),
        day=np.cumsum(np.diff(days(instance), prepend=days(instance)[0]) != 0),
        user=own and own.without_period_costs,
    )
