"""The completion of an instance, which adds what it implies but need not state.

A placeholder room is one such thing. Completing twice changes nothing, and no exam, period or room
ever moves in its list.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

from milp_exam.model.absences import joint_absence
from milp_exam.model.instance_data import InstanceData
from milp_exam.model.records import ANY_ROOM, NoRoom, Period, Room, Rule, SeatLimit, Staff
from milp_exam.model.room_types import types_of
from milp_exam.model.weights import Weights, is_hard


def completed_fields(instance: InstanceData) -> dict[str, Any]:
    """Return the fields that completion may change, by name, with their completed values.

    Completion removes repeats, merges staff, adds placeholder rooms and may turn on ``overlaps``.
    """
    if instance.unitime:  # UniTime has its own rules on rooms and on periods that overlap.
        return {}
    return {
        "rules": _distinct_rules(instance.rules),
        "needs": tuple(dict.fromkeys(instance.needs)),
        "rights": tuple(dict.fromkeys(instance.rights)),
        "staff": _merged_staff(instance.staff),
        "rooms": _rooms(instance),
        "weights": _with_overlaps(instance),
    }


def _distinct_rules(rules: Sequence[Rule]) -> tuple[Rule, ...]:
    """Return ``rules`` without repeats, and without any ``same_…`` rule from an exam to itself.

    A rule ``apart`` is a repeat in either order. With no distance, it becomes ``different_period``.
    """
    distinct = dict[Rule, None]()
    for rule in (r for r in rules if r.exam != r.other or not r.kind.startswith("same")):
        if rule.kind != "apart":
            distinct[rule] = None
        elif not rule.has_distance and rule.unit == "periods":
            distinct[replace(rule, kind="different_period")] = None
        elif replace(rule, exam=rule.other, other=rule.exam) not in distinct:
            distinct[rule] = None
    return tuple(distinct)


def _merged_staff(staff: Sequence[Staff]) -> tuple[Staff, ...]:
    """Merge the entries of ``staff`` that have the same name, as they describe one person."""
    entries: dict[str, list[Staff]] = {}
    for entry in staff:
        entries.setdefault(entry.name, []).append(entry)
    return tuple(
        Staff(
            name,
            tuple(sorted({exam for entry in alike for exam in entry.exams})),
            **joint_absence(alike),
        )
        if alike[1:]
        else alike[0]
        for name, alike in entries.items()
    )


def recognised_room(room: Room, has_seat_limits: bool) -> Room:
    """Return ``room`` as the placeholder that its name stands for in files, or as a real room.

    So an instance means the same after it has been written and read again.
    """
    if not room.name:
        return NoRoom(**vars(room))
    if room.name == ANY_ROOM and has_seat_limits:
        return SeatLimit(**vars(room))
    return Room(**vars(room)) if isinstance(room, NoRoom | SeatLimit) else room


def _rooms(instance: InstanceData) -> tuple[Room, ...]:
    """Return the rooms, with any placeholder that is needed: for seat limits, or for no room."""
    limits = [period.seats for period in instance.periods if period.seats is not None]
    some_unlimited = len(limits) < len(instance.periods)
    everyone = _most_seats_needed(instance) if some_unlimited else 0
    if not instance.rooms:
        return (SeatLimit(ANY_ROOM, max(everyone, *limits)),) if limits else ()
    if not instance.has_seat_limit_only:
        return _with_no_room(instance)
    # The seat limits may have been raised or lifted since the placeholder room was made, so it
    # grows to match them.
    room, *others = instance.rooms
    return (replace(room, seats=max(room.seats, everyone, *limits)), *others)


def _most_seats_needed(instance: InstanceData) -> int:
    """Return the most seats that one period could need.

    Where clashes are allowed, or papers are sat back to back, a student takes a seat in each of
    their exams.
    """
    if is_hard(instance.weights.clash) and all(r.kind != "back_to_back" for r in instance.rules):
        return len(instance.students) + sum(x.size for x in instance.exams if not x.students)
    return sum(exam.headcount for exam in instance.exams)


def _with_no_room(instance: InstanceData) -> tuple[Room, ...]:
    """Return the rooms, adding a `NoRoom` if an exam needs no room or may use another paper's."""
    rooms = instance.rooms
    if any(isinstance(room, NoRoom) or "none" in types_of(room.room_type) for room in rooms):
        return rooms  # The placeholder is there already, or "none" is a real type of room.
    back_to_back = any(rule.kind == "back_to_back" for rule in instance.rules)
    if back_to_back or any(exam.room_type.casefold() == "none" for exam in instance.exams):
        return (*rooms, NoRoom("", 0))
    return rooms


def _with_overlaps(instance: InstanceData) -> Weights:
    """Return the weights, with ``overlaps`` turned on if it was unset and some periods overlap.

    If none overlap it stays unset, so that a copy of the instance with other periods is judged
    afresh.
    """
    if instance.weights.overlaps is None and have_overlaps(instance.periods):
        return replace(instance.weights, overlaps=True)
    return instance.weights


def have_overlaps(periods: Sequence[Period]) -> bool:
    """Tell whether any two ``periods`` overlap in time, ignoring those with no day or time."""
    spans = sorted((start, p.duration) for p in periods if (start := p.first_minute) is not None)
    return any(later - start < max(1, length) for (start, length), (later, _) in pairwise(spans))
