"""Checks for settings that are switched on but cannot affect the instance, to warn the user."""

from collections.abc import Iterable, Iterator

import numpy as np

from milp_exam.problem.calendar import days
from milp_exam.problem.enrolments import enrolments
from milp_exam.problem.instance_data import InstanceData
from milp_exam.problem.rooms import may_be_split, room_distances
from milp_exam.problem.spacing import RULES

_NO_SUCH_PERIODS = {
    "two_in_a_row": "no day has two periods",
    "two_in_a_day": "it counts periods of one day with another between them, and no day has "
    "three. To price any two exams on one day, set same_day",
    "overnight": "no two days with periods follow each other",
    "same_day": "no day has two periods",
    "day_spread": "no two days with periods are that close",
}
"""For each rule on the spacing of exams, the reason to give if no two periods trigger it."""


def idle_settings(instance: InstanceData, names: Iterable[str]) -> Iterator[str]:
    """Yield a warning for each setting in ``names`` that is on but can have no effect."""
    for name in names:
        if getattr(instance.weights, name) and (cause := _cause(instance, name)):
            yield f"{name} can have no effect here: {cause}"


def _cause(instance: InstanceData, name: str) -> str | None:
    """Return why the setting ``name`` can have no effect on ``instance``, or None if it can."""
    weights = instance.weights
    if name in _NO_SUCH_PERIODS:
        [rule] = (rule for rule in RULES if rule.__name__ == name)
        return None if rule(instance, bool).any() else _NO_SUCH_PERIODS[name]
    if name.startswith("need_") and name[5:] not in {need for _, need in instance.needs}:
        return "no student has that need"
    if name == "front_load" and not (weights.front_load_exams and weights.front_load_periods):
        return "front_load_exams and front_load_periods must be set too"
    if name == "uneven_days" and not days(instance).any():
        return "there is only one day"
    if name in ("three_in_a_day", "max_exams_per_day", "max_exams_in_days"):
        return _idle_load(instance, name)
    if name in (
        "mixed_durations",
        "no_mixed_durations",
        "max_rooms",
        "room_split",
        "room_distance",
    ):
        return _idle_room_rule(instance, name)
    return None


def _idle_load(instance: InstanceData, name: str) -> str | None:
    """Return why no student can exceed the cap on exams that ``name`` sets, or None if one may."""
    weights = instance.weights
    most = {"three_in_a_day": 2, "max_exams_per_day": weights.max_exams_per_day}.get(name)
    if most and weights.clash == "hard" and np.bincount(days(instance)).max() <= most:
        return f"no day has more periods than {most}"
    most = most or weights.max_exams_in_days[0]
    if enrolments(instance).sum(axis=0).max(initial=0) <= most:
        return f"no student has more exams than {most}"
    return None


def _idle_room_rule(instance: InstanceData, name: str) -> str | None:
    """Return why the room setting ``name`` can have no effect, or None if it can have one."""
    if name == "max_rooms" and instance.weights.max_rooms == 1:
        return None
    if not instance.rooms or instance.has_seat_limit_only:
        return "there are no rooms"
    if "durations" in name:
        return (
            None if len({exam.duration for exam in instance.exams}) > 1 else "all exams are as long"
        )
    if not may_be_split(instance):
        return "no exam can take several rooms; see max_rooms"
    if name == "room_distance" and not room_distances(instance).any():
        return "no two rooms have different buildings or coordinates"
    return None
