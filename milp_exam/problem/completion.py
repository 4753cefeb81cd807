"""What an instance implies but need not state. It is added to every instance, however it was made.

Completing an instance twice changes nothing, and no exam, period or room ever moves in its list.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

from milp_exam.model.instance_data import InstanceData
from milp_exam.model.records import ANY_ROOM, NO_ROOM, Period, Room, Rule, Staff
from milp_exam.model.room_types import types_of
from milp_exam.model.weights import Weights, is_hard


def completed_fields(instance: InstanceData) -> dict[str, Any]:
    """Return the fields that completion may change, by name."""
    if instance.unitime:  # It has rules of its own on rooms and on periods that overlap.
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
    """Count a repeated rule once, and drop one that only asks an exam to be where it is."""
    meant = (r for r in rules if r.exam != r.other or not r.kind.startswith("same"))
    return tuple(dict.fromkeys(meant))


def _merged_staff(staff: Sequence[Staff]) -> tuple[Staff, ...]:
    """Add up the entries that have one name, as they are of one person."""
    entries: dict[str, list[Staff]] = {}
    for entry in staff:
        entries.setdefault(entry.name, []).append(entry)
    return tuple(
        Staff(
            name,
            tuple(sorted({exam for entry in own for exam in entry.exams})),
            frozenset(period for entry in own for period in entry.unavailable_periods),
        )
        if own[1:]
        else own[0]
        for name, own in entries.items()
    )


def _rooms(instance: InstanceData) -> tuple[Room, ...]:
    """Add the room that stands for the periods' limits on seats, or that stands for none."""
    limits = [period.seats for period in instance.periods if period.seats is not None]
    some_unlimited = len(limits) < len(instance.periods)
    everyone = _most_seats_needed(instance) if some_unlimited else 0
    if not instance.rooms:
        return (Room(ANY_ROOM, max(everyone, *limits)),) if limits else ()
    if not instance.has_seat_limit_only:
        return _with_no_room(instance)
    # The limits may have been raised or lifted since that room was made, and it must not cap them.
    room, *others = instance.rooms
    return (replace(room, seats=max(room.seats, everyone, *limits)), *others)


def _most_seats_needed(instance: InstanceData) -> int:
    """Count the seats that one period could need. A student with a clash takes one in each exam."""
    if is_hard(instance.weights.clash):
        return len(instance.students)
    return sum(len(exam.students) for exam in instance.exams)


def _with_no_room(instance: InstanceData) -> tuple[Room, ...]:
    """Add the room that stands for none, if an exam needs no room or may use another paper's."""
    rooms = instance.rooms
    if any(room.name == NO_ROOM or "none" in types_of(room.room_type) for room in rooms):
        return rooms  # It is there already, or "none" is a type of room here.
    back_to_back = any(rule.kind == "back_to_back" for rule in instance.rules)
    if back_to_back or any(exam.room_type.casefold() == "none" for exam in instance.exams):
        return (*rooms, Room(NO_ROOM, 0))
    return rooms


def _with_overlaps(instance: InstanceData) -> Weights:
    """Turn ``overlaps`` on if it was never set and some periods overlap.

    If none do it stays unset, so that a copy of the instance with other periods is judged afresh.
    """
    if instance.weights.overlaps is None and have_overlaps(instance.periods):
        return replace(instance.weights, overlaps=True)
    return instance.weights


def have_overlaps(periods: Sequence[Period]) -> bool:
    """Tell whether any two of the periods that have a day and a time are at one time."""
    spans = sorted((start, p.duration) for p in periods if (start := p.first_minute) is not None)
    return any(later - start < max(1, length) for (start, length), (later, _) in pairwise(spans))
