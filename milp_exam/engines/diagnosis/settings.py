"""The settings and tables that make hard rules, as a diagnosis sets them aside one by one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from milp_exam.problem.calendar import overlapping
from milp_exam.problem.instance import Instance, Quota
from milp_exam.problem.loads import even_share
from milp_exam.problem.relations import all_rules
from milp_exam.problem.spacing import RULES
from milp_exam.problem.statements import name_periods
from milp_exam.problem.user.rows import COST
from milp_exam.problem.weights import MAY_BE_HARD, Weights, is_hard
from milp_exam.support.text import counted

_STATEMENTS = {rule.__name__: statement for rule, statement in RULES.items()} | {
    "three_in_a_day": "no student has three exams on a day",
    "uneven_days": "no day has more than its even share",
    "need_morning": "a student with that need sits only in the morning",
    "need_afternoon": "a student with that need sits only in the afternoon",
}
_KEPT = (
    "no_mixed_durations",
    "max_exams_per_day",
    "max_exams_in_days",
    "max_rooms",
    "overlaps",
    "overrun",
)


@dataclass(frozen=True)
class Easing:
    statement: str
    """The hard rule, in words."""
    cure: str
    eased: Instance
    """The instance without it."""


def hard_core(instance: Instance) -> Instance:
    """The hard rules alone. Those of staff are spelled out, so that dropping an exam adds none."""
    changes: dict[str, object] = {name: getattr(instance.weights, name) for name in _KEPT}
    for weight in (weight for weight in fields(Weights) if weight.name in MAY_BE_HARD):
        value = getattr(instance.weights, weight.name)
        listed = isinstance(value, tuple)
        hard = tuple("hard" if is_hard(price) else 0 for price in (value if listed else [value]))
        changes[weight.name] = hard if listed else hard[0]
    changes["uneven_days"] = 0  # The even share of fewer exams is smaller, which is no relaxation.
    rules = all_rules(instance)
    return replace(
        instance.with_weights(**{w.name: w.default for w in fields(Weights)} | changes),
        rules=tuple(
            r for r in rules if r.is_hard and not (r.reason and r.kind == "different_room")
        ),
        staff=tuple(
            replace(x, name=f"{x.name} (at exam {instance.exams[e].name})", exams=(e,))
            for x in instance.staff
            for e in x.exams
            if x.unavailable_periods
        ),
        limits=(
            *(limit for limit in instance.limits if limit.penalty is None),
            *even_days(instance),
        ),
        cohorts=(),
        invigilators=(),
        own=instance.own and instance.own.costless(),
    )


def even_days(instance: Instance) -> list[Quota]:
    return [even_share(instance)] if is_hard(instance.weights.uneven_days) else []


def among(instance: Instance, firsts: Sequence[int]) -> Instance:
    """These exams alone, each with all its sittings."""
    exams, chosen = instance.exams, set(firsts)
    kept = [e for e, exam in enumerate(exams) if e - max(exam.part - 1, 0) in chosen]
    position = {e: k for k, e in enumerate(kept)}
    rules = (r for r in instance.rules if r.exam in position and r.other in position)
    return replace(
        instance,
        exams=tuple(exams[e] for e in kept),
        rules=tuple(replace(r, exam=position[r.exam], other=position[r.other]) for r in rules),
        staff=tuple(
            replace(x, exams=(position[x.exams[0]],))
            for x in instance.staff
            if x.exams[0] in position
        ),
        limits=instance.limits_on(exams[e] for e in kept),
        own=instance.own and instance.own.relaxed_to(np.array(kept), len(exams)),
    )


def user_names(core: Instance) -> list[str]:
    return list(dict.fromkeys(np.delete(core.own.names, COST))) if core.own else []


def with_user(core: Instance, names: Sequence[str]) -> Instance:
    """With these of its own constraints alone."""
    if not core.own or not names:
        return replace(core, own=None)
    wanted = set(names)
    kept = np.array([k == COST or name in wanted for k, name in enumerate(core.own.names)])
    return replace(core, own=core.own.only(kept))


def easings(core: Instance) -> Iterator[Easing]:
    """For each hard setting, limit and absence of a `hard_core`, other than that on clashes."""
    weights = core.weights
    for name, statement in _STATEMENTS.items():
        value = getattr(weights, name)
        if "hard" in (value if isinstance(value, tuple) else [value]):
            cure = f"give the setting {name} a price in place of hard"
            yield Easing(f"{statement} ({name} is hard)", cure, core.with_weights(**{name: 0}))
    if most := weights.max_exams_per_day:
        statement = f"no student has more than {counted(most, 'exam')} on a day (max_exams_per_day)"
        cure = "raise the setting max_exams_per_day, or leave it out"
        yield Easing(statement, cure, core.with_weights(max_exams_per_day=0))
    if weights.max_exams_in_days:
        most, length = weights.max_exams_in_days
        statement = (
            f"no student has more than {most} in {counted(length, 'day')} (max_exams_in_days)"
        )
        cure = "raise the setting max_exams_in_days, or leave it out"
        yield Easing(statement, cure, core.with_weights(max_exams_in_days=()))
    campuses = {exam.campus.casefold() for exam in core.exams}
    for trip in core.travel:
        if {trip.origin.casefold(), trip.destination.casefold()} <= campuses:
            eased = replace(core, travel=tuple(other for other in core.travel if other != trip))
            cure = f"leave time between periods to go from {trip.origin} to {trip.destination}"
            yield Easing(str(trip), cure, eased)
    if (overlap := overlapping(core)).any():
        statement = (
            f"there are overlaps among {name_periods(core, np.flatnonzero(overlap.any(axis=0)))}"
        )
        yield Easing(statement, "move those periods apart", core.with_weights(overlaps=False))
    for limit in core.limits:
        eased = replace(core, limits=tuple(other for other in core.limits if other != limit))
        yield Easing(f"{limit} (a limit)", f"give a penalty to the limit that {limit}", eased)
    for name in dict.fromkeys(person.name for person in core.staff):
        eased = replace(core, staff=tuple(person for person in core.staff if person.name != name))
        yield Easing(f"{name} is unavailable at times", f"make {name} available", eased)
    sitting = {student for exam in core.exams for student in exam.students}
    for right in (r for r in core.rights if r.unavailable_periods and r.student in sitting):
        eased = replace(core, rights=tuple(other for other in core.rights if other != right))
        who = f"student {core.students[right.student]}"
        yield Easing(f"{who} is unavailable at times", f"make {who} available", eased)


def new_freedoms(core: Instance) -> Iterator[tuple[str, Instance]]:
    """Cures that allow what is forbidden by default, each with the instance that it makes."""
    if is_hard(core.weights.clash):
        yield PRICE_CLASHES, core.with_weights(clash=0)
    if len(core.rooms) < 2:
        return
    free = tuple(replace(exam, max_rooms=None) for exam in core.exams)
    cure = "let exams take more rooms, with the setting max_rooms"
    yield cure, replace(core, exams=free).with_weights(max_rooms=len(core.rooms))
    for e, exam in enumerate(core.exams):
        parts = [
            k
            for k, other in enumerate(core.exams)
            if other.name == exam.name and not other.own_sitting
        ]
        if parts[1:] and e == parts[0]:
            students = tuple(s for k in parts for s in core.exams[k].students)
            exams = list(core.exams)
            for k in parts:  # The first takes everyone, and the others stand in for nobody.
                exams[k] = replace(
                    exam, students=students * (k == e), part=exams[k].part, exclusive=False
                )
                exams[k] = replace(exams[k], own_sitting=k > e, max_rooms=len(core.rooms))
            yield leave_parts_out(exam.name), replace(core, exams=tuple(exams))


PRICE_CLASHES = (
    "let a few students have a clash, at a price, with the setting clash (as in --set clash=1000)"
)


def leave_parts_out(exam: str) -> str:
    return (
        f"leave out 'parts' for exam {exam}, so that it is spread over rooms as their seats allow"
    )
