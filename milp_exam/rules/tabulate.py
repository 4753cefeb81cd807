"""The conversion of an instance to a `Problem`, the integer tables that the engines read.

Each rule is one small function in another module of this folder. This one collects them.
"""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np
from scipy import sparse

from milp_exam.model.calendar import days
from milp_exam.model.enrolments import enrolments, shared_students
from milp_exam.model.instance_data import InstanceData, Objective, Score
from milp_exam.model.maxima import require_countable, require_few_clashes
from milp_exam.model.weights import is_hard
from milp_exam.problem.costs import breakdown, student_penalties
from milp_exam.problem.tables import PlacementTerm, Problem
from milp_exam.problem.timetable import Timetable
from milp_exam.rules.journeys import Journeys
from milp_exam.rules.loads import session_loads, student_loads
from milp_exam.rules.overlaps import closing_rooms, overlap_rule, rooms_in_use
from milp_exam.rules.own_sittings import rooms_by_right
from milp_exam.rules.periods import (
    absence_costs,
    front_load,
    open_periods,
    period_penalty,
    time_of_day_needs,
)
from milp_exam.rules.preferences import period_preferences, room_preferences
from milp_exam.rules.relations import (
    all_rules,
    clash_rule,
    period_rules,
    room_rules,
    rules_run_into,
    users_pair_rules,
)
from milp_exam.rules.rooms import room_penalty, seating
from milp_exam.rules.spacing import spacing


def tabulate(instance: InstanceData) -> Problem:
    """Build the integer tables of ``instance``, or raise `InputError` if they are too large."""
    sittings = np.bincount(enrolments(instance).indices)
    require_few_clashes(instance.name, len(instance.exams), sittings)
    problem = objective_of(instance).tabulate(instance)
    require_countable(instance.name, problem)
    return problem


def objective_of(instance: InstanceData) -> Objective:
    """Return the instance's objective: UniTime's if it has one, and otherwise `WeightedRules`."""
    return instance.unitime or WeightedRules()


class WeightedRules(Objective):
    """The default objective: the sum of the soft rules at the prices in `Weights`.

    Its tables are exact, so a timetable's cost in them is its penalty.
    """

    def tabulate(self, instance: InstanceData) -> Problem:
        return _tables(instance, enrolments(instance))

    def score(self, instance: InstanceData, problem: Problem, timetable: Timetable) -> Score:
        return Score({**breakdown(problem, timetable)}, student_penalties(problem, timetable), {})

    def scorer(self, instance: InstanceData, problem: Problem) -> Callable[[Timetable], int]:
        return lambda timetable: sum(breakdown(problem, timetable).values())

    def settings(self, instance: InstanceData) -> dict[str, Any]:
        return asdict(instance.weights) | {"overlaps": bool(instance.weights.overlaps)}


def _tables(instance: InstanceData, sits: sparse.csr_array) -> Problem:
    """Collect the tables of every rule. ``sits`` is the exam × student matrix of enrolments."""
    rules, may_clash = all_rules(instance), not is_hard(instance.weights.clash)
    pairs, shared = shared_students(sits)
    allowed, user_rows = open_periods(instance), instance.own
    seats = seating(instance, allowed)
    journeys = Journeys(instance, rules, seats)
    return Problem(
        allowed=allowed,
        enrolments=sits,
        students_may_clash=may_clash,
        pair_rules=(
            *([] if may_clash else [clash_rule(instance, pairs)]),
            *spacing(instance, sits, pairs, shared),
            *overlap_rule(instance, pairs, shared),
            *period_rules(instance, rules),
            *journeys.bans(),
            *rules_run_into(instance),
            *users_pair_rules(instance),
        ),
        seating=seats,
        period_terms=(
            *(PlacementTerm(r.__name__, r(instance)) for r in (front_load, period_penalty)),
            *time_of_day_needs(instance),
            *absence_costs(instance),
            *period_preferences(instance),
            *(
                [PlacementTerm("own_cost", user_rows.period_costs(allowed.shape))]
                if user_rows
                else ()
            ),
        ),
        room_terms=(
            PlacementTerm("room_penalty", room_penalty(instance)),
            *room_preferences(instance),
        ),
        limits=(
            *student_loads(instance, sits),
            *session_loads(instance),
            *room_rules(instance, rules),
            *rooms_in_use(instance),
            *closing_rooms(instance),
            *rooms_by_right(instance, seats),
            *journeys.limits(),
        ),
        day=np.cumsum(np.diff(days(instance), prepend=days(instance)[0]) != 0),
        user=user_rows and user_rows.without_period_costs,
    )
