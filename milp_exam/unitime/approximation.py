"""The approximation of a UniTime instance by an ordinary one, for writing in other formats."""

from dataclasses import replace

from milp_exam.model.instance_data import AnyInstance
from milp_exam.model.weights import MAX_WEIGHT, Weights
from milp_exam.unitime.campus import Campus
from milp_exam.unitime.rooms import seating_of

LOST = (
    "UniTime's objective, but for the rounded weights of students' clashes, back-to-backs and "
    "full days, and of splits and soft constraints",
    "instructors, the periods that students miss, print offsets, and any assignments",
    "alternative seating, sizes other than the enrolment, parts of rooms and rules on sharing",
)
"""What is lost when a UniTime instance is approximated with our own rules, in words."""


def nearest_office(instance: AnyInstance) -> AnyInstance:
    """Approximate a UniTime instance with milp-exam's own weights and rules, dropping the rest."""
    campus = Campus(instance)

    def price(criterion: str, times: int = 1) -> int:
        """Return UniTime's weight for ``criterion`` × ``times``, as a valid integer weight."""
        return min(max(0, round(campus.weight(criterion) * times)), MAX_WEIGHT)

    alone = seating_of(campus).exclusive.tolist()
    soft = (
        replace(x, penalty=price("DistributionPenalty", x.penalty or 0)) for x in campus.soft_rules
    )
    return replace(
        instance,
        exams=tuple(replace(x, exclusive=a) for x, a in zip(instance.exams, alone, strict=True)),
        rules=(*instance.rules, *soft),
        weights=Weights(
            clash=instance.weights.clash or price("StudentDirectConflicts"),
            two_in_a_row=price("StudentBackToBackConflicts"),
            three_in_a_day=price("StudentMoreThan2ADayConflicts"),
            room_split=price("RoomSplitPenalty"),
        ),
        unitime=None,
    )
