"""The hard rules that a timetable breaks, each with a sentence for the user."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial
from itertools import combinations

import numpy as np

from milp_exam.model.instance_data import InstanceData
from milp_exam.model.papers import hosts, minutes_needed
from milp_exam.model.records import NoRoom
from milp_exam.model.room_types import types_of, why_not
from milp_exam.model.statements import breach, name_exams, name_periods, when
from milp_exam.problem.arrays import Bools
from milp_exam.problem.features import ON_PERIODS, ON_ROOMS, Support
from milp_exam.problem.tables import Problem, Seating
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.problem.user_rows import settle
from milp_exam.rules.periods import absences_by_exam
from milp_exam.support.text import all_of, counted, listing


@dataclass(frozen=True)
class Violation:
    """A broken hard rule: its name, the positions of the exams involved, and a sentence."""

    rule: str
    exams: tuple[int, ...]
    message: str

    def __str__(self) -> str:
        return self.message

    def is_settled_by(self, pinned: Bools) -> bool:
        """Tell whether the violation must remain while the ``pinned`` exams keep their places."""
        return self.rule not in ("shares", "separate_sitting") and bool(
            pinned[list(self.exams)].all()
        )


_EVALUATOR = Support("the evaluator", ON_PERIODS | ON_ROOMS)


def find_violations(
    instance: InstanceData, problem: Problem, timetable: Timetable
) -> list[Violation]:
    """List each hard-rule violation in ``timetable``. ``problem`` is the instance's tables."""
    _EVALUATOR.require(problem)
    rooms = [_detailed_rooms] if problem.seating.detail else [_room_sets, _rooms]
    checks = _placements, _pairs, *rooms, _limits, _user_rows
    return [violation for check in checks for violation in check(instance, problem, timetable)]


def _placements(
    instance: InstanceData, problem: Problem, timetable: Timetable
) -> Iterator[Violation]:
    """Yield a violation for each exam that is unplaced, or in a period or room it may not use."""
    barring = cache(partial(absences_by_exam, instance))
    places = zip(timetable.periods.tolist(), timetable.rooms.tolist(), strict=True)
    for e, (p, r) in enumerate(places):
        exam = instance.exams[e]
        if p == NOWHERE:
            yield Violation("unplaced", (e,), f"exam {exam.label} has no period")
        elif r == NOWHERE and instance.rooms:
            yield Violation("unplaced", (e,), f"exam {exam.label} has no room")
        if p != NOWHERE and not problem.allowed[e, p]:
            period = instance.periods[p]
            message = f"exam {exam.label} is in period {when(period)}, which it is not allowed"
            causes = [x.cause for x in barring()[e] if x.periods[p]]
            causes += ["that period is closed"] * (not period.available)
            if causes:
                message = f"exam {exam.label} is in period {when(period)}, but {all_of(causes)}"
            if not period.holds(needed := minutes_needed(instance)[e]):
                message = (
                    f"exam {exam.label} takes {needed} minutes, "
                    f"but period {when(period)} lasts {period.duration}"
                )
            yield Violation("period", (e,), message)
        for room in timetable.rooms_of(e):
            if not problem.seating.allowed[e, room]:
                yield _wrong_room(instance, e, room)


def _wrong_room(instance: InstanceData, e: int, r: int) -> Violation:
    exam, room = instance.exams[e], instance.rooms[r]
    cause = why_not(exam, room, r, any(other.campus for other in instance.rooms))
    cause = "has no room" if isinstance(room, NoRoom) else cause
    if (host := hosts(instance).get(e)) is not None:
        larger = instance.exams[host].name
        cause = f"is in room {room.name}, but is sat back to back in the rooms of exam {larger}"
    rule = "room" if types_of(exam.room_type) <= types_of(room.room_type) else "room_type"
    usual = f"is in room {room.name}, which it is not allowed"
    return Violation(rule, (e,), f"exam {exam.label} {cause or usual}")


def _pairs(instance: InstanceData, problem: Problem, timetable: Timetable) -> Iterator[Violation]:
    """Yield a violation for any two exams in a banned combination of periods, as in a clash."""
    for rule in problem.pair_rules:
        for e, f in dict.fromkeys(map(tuple, rule.broken(timetable.periods).tolist())):
            assert rule.complaint is not None
            yield Violation(rule.name, (e, f), rule.complaint(instance, timetable, e, f))


def _wrong_room_count(
    instance: InstanceData, seating: Seating, e: int, count: int
) -> Violation | None:
    """Return the violation if exam ``e`` may not take ``count`` rooms, and otherwise None."""
    if seating.fewest[e] <= count <= seating.most[e]:
        return None
    may = f"at most {seating.most[e]}" if count > seating.most[e] else "no fewer"
    message = f"exam {instance.exams[e].label} is in {count} rooms, but may take {may}"
    return Violation("max_rooms", (e,), message)


def _room_sets(
    instance: InstanceData, problem: Problem, timetable: Timetable
) -> Iterator[Violation]:
    """Yield a violation for each exam with a wrong number of rooms, or of students in them."""
    seating = problem.seating
    for e in sorted({*timetable.splits, *np.flatnonzero(seating.fewest > 1).tolist()}):
        label, count = instance.exams[e].label, len(timetable.rooms_of(e))
        seats = [students for _, students in timetable.splits.get(e, ())]
        if count and (wrong := _wrong_room_count(instance, seating, e, count)):
            yield wrong
        elif seats and (sum(seats) != seating.size[e] or min(seats) < 1):
            shares = " + ".join(map(str, seats))
            message = f"exam {label} has {seating.size[e]} students, but its rooms hold {shares}"
            yield Violation("shares", (e,), message)


def _limits(instance: InstanceData, problem: Problem, timetable: Timetable) -> Iterator[Violation]:
    """Yield a violation for each hard linear limit, such as on exams in a day, that is exceeded."""
    for limit in (limit for limit in problem.limits if limit.hard):
        if not (broken := np.flatnonzero(limit.excess(timetable))).size:
            continue
        entry, cell = limit.hits(timetable)
        inside, cell = defaultdict(set), cell // (limit.run or 1)
        over = np.isin(cell, broken)
        for k, e in zip(cell[over].tolist(), limit.entries[entry[over], 1].tolist(), strict=True):
            inside[k].add(e)
        relieving = limit.entries[limit.entries[:, 2] < 0]
        for k in broken.tolist():
            owner = k // limit.cap.shape[1]
            exams = sorted({*inside[k], *relieving[relieving[:, 0] == owner, 1].tolist()})
            rule = limit.statement(owner), limit.owner_of is not None
            yield Violation(limit.name, tuple(exams), breach(*rule, instance, timetable, *exams))


def _user_rows(
    instance: InstanceData, problem: Problem, timetable: Timetable
) -> Iterator[Violation]:
    """Yield a violation for each of the user's own constraints that is broken."""
    if user := problem.user:
        for row in settle(user, timetable).broken.tolist():
            exams = user.exams_behind(row, timetable).tolist()
            by = f", by {name_exams(instance, exams)}" if exams else ""
            message = f"the own constraint {user.names[row]} is broken{by}"
            yield Violation("own", tuple(exams), message)


def _rooms(instance: InstanceData, problem: Problem, timetable: Timetable) -> Iterator[Violation]:
    """Yield a violation for each room that is used while closed, overfilled, or wrongly shared."""
    seating = problem.seating
    occupants, load = defaultdict(list), Counter[tuple[int, int]]()
    for e, p, r, students in timetable.seatings(seating.size).tolist():
        occupants[p, r].append(e)
        load[p, r] += students
    for (p, r), exams in occupants.items():
        where = f"room {instance.rooms[r].name} in {name_periods(instance, [p])}"
        needed = load[p, r]
        if seating.seats[p, r] < 0:
            message = f"{where} is unavailable, but holds {name_exams(instance, exams)}"
            yield Violation("unavailable", tuple(exams), message)
        elif needed > seating.seats[p, r]:
            yield Violation(
                "shares" if timetable.splits.keys() & exams else "seats",
                tuple(exams),
                f"{where} has {counted(seating.seats[p, r], 'seat')}, "
                f"but {needed} are needed for {name_exams(instance, exams)}",
            )
        if seating.unmixed and len(set(seating.kind[exams])) > 1:
            message = f"{where} holds {name_exams(instance, exams)}, whose durations differ"
            yield Violation("mixed_durations", tuple(exams), message)
        for e in exams:
            if seating.exclusive[e] and len(exams) > 1:
                yield Violation(
                    "exclusive",
                    tuple(exams),
                    f"exam {instance.exams[e].label} needs a room to itself, but shares {where} "
                    f"with {name_exams(instance, (other for other in exams if other != e))}",
                )


def _detailed_rooms(
    instance: InstanceData, problem: Problem, timetable: Timetable
) -> Iterator[Violation]:
    """Yield the violations of UniTime's rules on rooms: their number, seats, closures and sharing.

    How an exam's students are divided among its rooms does not matter.
    """
    seating, detail = problem.seating, problem.seating.detail
    assert detail is not None
    occupants, rooms = defaultdict(list), defaultdict(list)
    for e, p, r, _ in timetable.seatings(seating.size).tolist():
        occupants[p, r].append(e)
        rooms[e].append(r)
    for e, used in rooms.items():
        if wrong := _wrong_room_count(instance, seating, e, len(used)):
            yield wrong
        if (seats := int(detail.offered[e, used].sum())) < seating.size[e]:
            where = listing("room", (instance.rooms[r].name for r in used))
            label, need = instance.exams[e].label, counted(int(seating.size[e]), "seat")
            message = f"exam {label} needs {need}, but has {seats:,} in {where}"
            yield Violation("seats", (e,), message)
    for (p, r), exams in occupants.items():
        if seating.seats[p, r] < 0:
            rule, reason = "unavailable", "it is unavailable"
        elif len(exams) == 1 or detail.unlimited[r]:
            continue
        elif not all(detail.mates[pair] for pair in combinations(detail.party[exams], 2)):
            rule, reason = "exclusive", "they may not share a room"
        elif timetable.splits.keys() & exams:
            rule, reason = "exclusive", "an exam in several rooms may share none"
        elif (needed := seating.size[exams].sum()) > (seats := detail.offered[exams, r].min()):
            rule, reason = "seats", f"they need {needed:,} seats, and it has {seats:,}"
        else:
            continue
        where = f"room {instance.rooms[r].name} in {name_periods(instance, [p])}"
        message = f"{where} holds {name_exams(instance, exams)}, but {reason}"
        yield Violation(rule, tuple(exams), message)
