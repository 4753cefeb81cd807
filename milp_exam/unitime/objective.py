"""UniTime's objective, as an implementation of the package's `Objective` interface."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

from milp_exam.model.instance_data import InstanceData, Objective, Score
from milp_exam.model.weights import Weights
from milp_exam.problem.tables import Problem
from milp_exam.problem.timetable import Timetable
from milp_exam.support.errors import InputError
from milp_exam.support.spelling import option
from milp_exam.unitime.campus import Campus
from milp_exam.unitime.criteria import criteria, weighted
from milp_exam.unitime.tables import tabulate_unitime
from milp_exam.unitime.terms import WEIGHTS, UniTime


@dataclass(frozen=True, repr=False)
class UniTimeObjective(UniTime, Objective):
    """The terms of a UniTime file, as the `Objective` that tabulates and scores its instance."""

    def tabulate(self, instance: InstanceData) -> Problem:
        return tabulate_unitime(instance)

    def score(self, instance: InstanceData, problem: Problem, timetable: Timetable) -> Score:
        values, by_student = criteria(campus := Campus(instance), timetable)
        return Score(weighted(campus, values), by_student, values)

    def scorer(self, instance: InstanceData, problem: Problem) -> Callable[[Timetable], int]:
        campus, units = Campus(instance), problem.units
        return lambda x: units.cost(units.total(weighted(campus, criteria(campus, x)[0]).values()))

    def settings(self, instance: InstanceData) -> dict[str, Any]:
        return self.parameters

    def label(self, rule: str) -> str:
        return WEIGHTS[rule][0] if rule in WEIGHTS else rule.replace("_", " ")

    def period_aliases(self) -> dict[str, str]:
        return {str(terms.id): name for name, terms in self.periods.items()}

    def exam_aliases(self) -> dict[str, str]:
        return {str(terms.id): name for name, terms in self.exams.items()}

    def faults(self, instance: InstanceData) -> Iterator[str]:
        weights = instance.weights
        clash = weights.clash if weights.clash == "hard" else 0
        plain = Weights(clash=clash, max_rooms=weights.max_rooms)
        if weights not in (plain, replace(plain, overlaps=False)):
            yield "a UniTime file has its own weights; change them with the settings of `read`"
        others = {x: getattr(instance, x) for x in ("limits", "staff", "needs", "rights")}
        others[f"own constraints ({option('extend')})"] = instance.own
        others["pair costs"] = instance.pair_costs
        others["soft rules"] = not all(rule.is_hard for rule in instance.rules)
        yield from (f"{x} cannot be added to a UniTime file" for x, used in others.items() if used)
        for noun in "exams", "periods", "rooms":
            if any(record.name not in getattr(self, noun) for record in getattr(instance, noun)):
                yield f"{noun} cannot be added to a UniTime file, or renamed"

    def require_whole_penalties(self, instance: InstanceData, what: str) -> None:
        raise InputError(f"{instance.name}: {what} cannot be used with a UniTime file")

    def require_tables_for(self, instance: InstanceData, use: Literal["bound", "solve"]) -> None:
        causes = self._overcharged() if use == "bound" else _left_out(Campus(instance))
        if named := " or ".join(dict.fromkeys(causes)):
            raise InputError(
                f"{instance.name}: this can be scored by check, but not solved: {named}"
            )

    def _overcharged(self) -> Iterator[str]:
        """Name each negative weight, which would make the tables charge more than UniTime does."""
        yield from (f"a negative {x}" for _, x, _ in WEIGHTS.values() if self.parameters[x] < 0)
        if any(rule.weight < 0 for rule in self.soft_rules):
            yield "a constraint with a negative weight"


def _left_out(campus: Campus) -> Iterator[str]:
    """Name each UniTime criterion that is in use but that the integer tables cannot express."""
    people = [who for who, (sits, _) in campus.people.items() if sits.nnz]
    far = any(campus.weight(f"{who}DistanceBackToBackConflicts") for who in people)
    if far and 0 <= campus.parameters["backToBackDistance"] < campus.distance.max(initial=0):
        yield f"back-to-back by distance ({option('set', 'backToBackDistance=-1')} leaves it out)"
