"""The relaxations by which a diagnosis drops exams and hard rules.

If an instance has no timetable after such a step, it had none before. Three steps are not
relaxations, and so are never taken: dropping one of several papers that are back to back, dropping
their back_to_back rule, and ignoring that periods overlap.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from itertools import groupby
from typing import Any

import numpy as np

from milp_exam.instance import Instance
from milp_exam.model.absences import Absentee, is_ever_away
from milp_exam.model.papers import run_labels, runs
from milp_exam.model.records import Journey, Staff
from milp_exam.model.statements import name_periods
from milp_exam.model.travel import travel_faults
from milp_exam.model.weights import AS_NEEDED, FOR_SOME_STUDENTS, MAY_BE_HARD, Weights, is_hard
from milp_exam.problem.user_rows import COST, UserRows
from milp_exam.rules.catalogue import SETTINGS
from milp_exam.rules.loads import even_share
from milp_exam.rules.relations import staff_rules
from milp_exam.rules.tabulate import tabulate
from milp_exam.support.text import listing

_KEPT = *(name for name, x in SETTINGS.items() if x.cure), "max_rooms", "overlaps", "overrun"
"""The settings that bear on feasibility although they are not penalty weights."""
ALWAYS_THERE: dict[str, Any] = {"unavailable_periods": frozenset(), "unavailable_from": frozenset()}


@dataclass(frozen=True)
class Easing:
    """A hard setting, limit or absence, and the change to the instance that removes it."""

    statement: str
    """The hard rule, in words."""
    cure: str | None
    """The change as advice to the user, or None if a user cannot make it."""
    changes: dict[str, Any]
    """The new values of the instance's fields that remove the rule, by field name."""
    is_on_students: bool = False
    """Whether the rule is about two or more exams of one student."""


def hard_core(instance: Instance) -> Instance:
    """Return the instance with only its hard rules, in a form that is safe to take subsets of.

    Dropping exams or rules from the result never tightens it. To that end, exams that common staff
    keep apart get explicit rules, and the cap of an even share of enrolments a day becomes a fixed
    number.
    """
    changes: dict[str, object] = {name: getattr(instance.weights, name) for name in _KEPT}
    for name in MAY_BE_HARD:
        changes[name] = _hard_part(getattr(instance.weights, name))
    changes["uneven_days"] = 0  # The even share would tighten as exams are dropped.
    even_days = [even_share(instance)] if is_hard(instance.weights.uneven_days) else []
    rules = *instance.rules, *staff_rules(instance)
    return replace(
        instance.with_weights(**{w.name: w.default for w in fields(Weights)} | changes),
        rules=tuple(rule for rule in rules if rule.is_hard),
        staff=tuple(_staff_by_run(instance)),
        limits=(*(limit for limit in instance.limits if limit.penalty is None), *even_days),
        pair_costs=tuple(table.bans_alone() for table in instance.pair_costs if table.has_bans),
        cohorts=(),
        invigilators=(),
        own=instance.own and instance.own.costless(),
    )


def _staff_by_run(instance: Instance) -> Iterator[Staff]:
    """Divide each member of staff into one for each exam, or set of papers that are back to back.

    Those who are never away and have no papers to travel between are left out.
    """
    run = run_labels(instance)
    for person in instance.staff:
        for _, papers in groupby(sorted(person.exams, key=run.__getitem__), run.__getitem__):
            exams = tuple(papers)
            if is_ever_away(person) or (exams[1:] and instance.travel):
                at = listing("exam", (instance.exams[e].name for e in exams))
                yield replace(person, name=f"{person.name} (at {at})", exams=exams)


def _hard_part(price: Any) -> Any:
    """Return "hard" for a hard ``price`` and 0 for a soft one, or a tuple of these for a tuple."""
    if isinstance(price, tuple):
        return tuple(map(_hard_part, price))
    return "hard" if is_hard(price) else 0


def with_fixed_splits(instance: Instance) -> Instance:
    """Replace the setting ``max_rooms`` "as needed" with the number that each exam now gets.

    Otherwise an exam that gained a period with a large room would lose its right to be split.
    """
    if instance.weights.max_rooms != AS_NEEDED or not instance.rooms:
        return instance
    most = tabulate(instance).seating.most.tolist()
    exams = (replace(x, max_rooms=rooms) for x, rooms in zip(instance.exams, most, strict=True))
    return replace(instance, exams=tuple(exams))


def without_rooms(core: Instance) -> Instance:
    """Return the instance ``core`` with no rooms, and no seat limits on its periods."""
    return replace(
        core,
        travel=() if any(travel_faults(core.exams, (), core.travel)) else core.travel,
        exams=tuple(replace(exam, allowed_rooms=None, preferences=()) for exam in core.exams),
        periods=tuple(replace(period, seats=None) for period in core.periods),
        rooms=(),
    )


def with_whole_runs(instance: Instance, names: Iterable[str]) -> set[str]:
    """Return the exam names ``names``, and those of all papers that are back to back with them."""
    whole = set(names)
    for run in runs(instance):
        papers = {instance.exams[e].name for e in run}
        whole |= set() if whole.isdisjoint(papers) else papers
    return whole


def among(instance: Instance, names: Iterable[str]) -> Instance:
    """Restrict an instance that has only hard rules to the exams ``names``, and their rules.

    Each exam keeps all its parts, and the papers that are back to back with it.
    """
    exams, chosen = instance.exams, with_whole_runs(instance, names)
    kept = [e for e, exam in enumerate(exams) if exam.name in chosen]
    position = {e: k for k, e in enumerate(kept)}
    rules = (r for r in instance.rules if r.exam in position and r.other in position)
    return replace(
        instance,
        exams=tuple(exams[e] for e in kept),
        rules=tuple(replace(r, exam=position[r.exam], other=position[r.other]) for r in rules),
        staff=tuple(
            replace(x, exams=tuple(position[e] for e in x.exams))
            for x in instance.staff
            if x.exams[0] in position
        ),
        limits=instance.limits_on(exams[e] for e in kept),
        pair_costs=tuple(x.among({name: name for name in chosen}) for x in instance.pair_costs),
        own=instance.own and instance.own.relaxed_to(np.array(kept), len(exams)),
    )


def user_names(rows: UserRows | None) -> list[str]:
    """List the distinct names of the user's own constraints, leaving out the cost row."""
    return list(dict.fromkeys(np.delete(rows.names, COST))) if rows else []


def with_user(core: Instance, names: Sequence[str]) -> Instance:
    """Return the instance ``core`` with only those of the user's constraints named in ``names``."""
    if not core.own or not names:
        return replace(core, own=None)
    wanted = set(names)
    kept = np.array([k == COST or name in wanted for k, name in enumerate(core.own.names)])
    return replace(core, own=core.own.only(kept))


def journeys_among(instance: Instance, exams: Iterable[int]) -> list[Journey]:
    """List the journeys that take any time, between campuses on which these exams may be held."""
    campuses = {instance.exams[e].campus.casefold() for e in exams}
    campuses |= {room.campus.casefold() for room in instance.rooms if "" in campuses}
    return [trip for trip in instance.travel if trip.minutes and _ends(trip) <= campuses]


def _ends(trip: Journey) -> set[str]:
    """Return the two campuses of ``trip``, in a form that ignores case and direction."""
    return {trip.origin.casefold(), trip.destination.casefold()}


def easings(instance: Instance, exams: Collection[int] | None = None) -> Iterator[Easing]:
    """Yield each hard setting, quota or absence on ``exams``, with the change that removes it.

    The default is all exams. The rule against clashes is never included.
    """
    exams = range(len(instance.exams)) if exams is None else exams
    for name, setting in SETTINGS.items():
        if name.startswith(FOR_SOME_STUDENTS):  # These are eased student by student, by name.
            continue
        if rule := setting.as_hard_rule(instance.weights):
            statement, cure = rule
            weights = replace(instance.weights, **{name: getattr(Weights, name)})
            yield Easing(statement, cure, {"weights": weights}, setting.is_on_students)
    for trip in journeys_among(instance, exams):
        travel = tuple(
            replace(x, minutes=0) if _ends(x) == _ends(trip) else x for x in instance.travel
        )
        yield Easing(str(trip), None, {"travel": travel})
    for limit in instance.limits_on(instance.exams[e] for e in exams):
        if limit.penalty is None:
            limits = tuple(other for other in instance.limits if other != limit)
            cure = f"give a penalty to the limit that {limit}"
            yield Easing(f"{limit} (a limit)", cure, {"limits": limits})
    names = {instance.exams[e].name for e in exams}
    for table in instance.pair_costs:
        if table.has_bans and any(names.issuperset(pair) for pair in table.pairs):
            others = tuple(other for other in instance.pair_costs if other is not table)
            cure = f"give a price in place of infinity in {table!r}"
            yield Easing(table.statement, cure, {"pair_costs": others})
    for person in instance.staff:
        if is_ever_away(person) and any(e in exams for e in person.exams):
            staff = edited(instance.staff, person, **ALWAYS_THERE)
            yield _absence(instance, person.name, person, {"staff": staff})
    yield from _of_students(instance, {s for e in exams for s in instance.exams[e].students})


def _of_students(instance: Instance, sitting: Collection[int]) -> Iterator[Easing]:
    """Yield each hard need, and each absence that bars an exam, of the students ``sitting``."""
    for student, need in (each for each in instance.needs if each[0] in sitting):
        if is_hard(getattr(instance.weights, f"need_{need}")):
            needs = tuple(each for each in instance.needs if each != (student, need))
            statement = f"student {instance.students[student]} has the need {need}, which is hard"
            is_on_students = SETTINGS[f"need_{need}"].is_on_students
            yield Easing(statement, None, {"needs": needs}, is_on_students)
    for right in instance.rights if is_hard(instance.weights.absence) else ():
        if is_ever_away(right) and right.student in sitting:
            rights = edited(instance.rights, right, **ALWAYS_THERE)
            who = f"student {instance.students[right.student]}"
            yield _absence(instance, who, right, {"rights": rights})


def _absence(instance: Instance, name: str, who: Absentee, changes: dict[str, Any]) -> Easing:
    """Describe the rule that ``who`` is unavailable at some times, which ``changes`` removes."""
    statement = f"{name} is unavailable {times_away(instance, who)}"
    return Easing(statement, f"make {name} available", changes)


def times_away(instance: Instance, who: Absentee) -> str:
    """Say when a person or a room is unavailable, as in "in periods 3 and 4"."""
    during, after = sorted(who.unavailable_periods), sorted({p for p, _ in who.unavailable_from})
    times = (("in", during), ("at a time after", after))
    return " and ".join(f"{word} {name_periods(instance, ps, 3)}" for word, ps in times if ps)


def edited(records: Iterable[Any], record: Any, **changes: Any) -> tuple[Any, ...]:
    """Return ``records``, with ``changes`` made to the fields of the one that is ``record``."""
    return tuple(replace(x, **changes) if x is record else x for x in records)
