"""What of a UniTime instance is refused, by name, and by which commands."""

from milp_exam.problem.errors import InputError
from milp_exam.problem.instance import Instance
from milp_exam.problem.unitime.campus import Campus
from milp_exam.problem.unitime.terms import WEIGHTS


def refuse_unitime(instance: Instance, what: str) -> None:
    if instance.unitime:
        raise InputError(f"{instance.name}: {what} cannot be used with a UniTime file")


def require_boundable(instance: Instance) -> None:
    """Raise unless the tables allow what UniTime allows, and charge no more."""
    if not (terms := instance.unitime):
        return
    causes = [f"a negative {name}" for _, name, _ in WEIGHTS.values() if terms.parameters[name] < 0]
    if any(rule.weight < 0 for rule in terms.soft_rules):
        causes.append("a constraint with a negative weight")
    _refuse(instance, causes)


def require_solvable(instance: Instance) -> None:
    """Raise unless the tables also hold every criterion that is in use."""
    if not instance.unitime:
        return
    campus, causes = Campus(instance), []
    people = [who for who, (sits, _) in campus.people.items() if sits.nnz]
    far = any(campus.weight(f"{who}DistanceBackToBackConflicts") for who in people)
    if far and 0 <= campus.parameters["backToBackDistance"] < campus.distance.max(initial=0):
        causes.append("back-to-back by distance (--set backToBackDistance=-1 leaves it out)")
    if campus.overlapping.any():
        causes.append("overlapping periods (--set checkForPeriodOverlaps=false leaves them out)")
    _refuse(instance, causes)


def _refuse(instance: Instance, causes: list[str]) -> None:
    if causes:
        named = " or ".join(dict.fromkeys(causes))
        raise InputError(f"{instance.name}: this can be scored by check, but not solved: {named}")
