"""The rules that cap how much falls in a period or on a day, for each student and overall.

Each rule becomes a `Limit`.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from milp_exam.model.calendar import dates, days
from milp_exam.model.enrolments import classes, enrolments, first_parts, sizes
from milp_exam.model.instance_data import InstanceData
from milp_exam.model.records import Quota
from milp_exam.model.weights import Price, Weights, is_hard
from milp_exam.problem.arrays import Ints
from milp_exam.problem.limits import ANY_PLACE, Limit, entry_rows
from milp_exam.rules.rooms import room_cells
from milp_exam.rules.setting import Setting
from milp_exam.support.text import counted


def at_most(name: str, sits: sparse.csr_array, most: int, when: Ints, price: Price) -> Limit:
    """Make the constraints that give each person at most ``most`` exams in each set of periods.

    ``sits`` is the exam × person matrix, and ``when`` maps periods to those sets, such as days.
    ``price`` is paid for each exam over. People with the same exams share their constraints.
    """
    owner_of, sitting = classes(sits, most + 1)
    entries = [entry_rows(sitting.row, sitting.col, when=k) for k in range(len(when))]
    return Limit(
        name,
        np.concatenate(entries),
        when,
        np.broadcast_to(most, (sitting.shape[0], when.max() + 1)),
        price if isinstance(price, int) else None,
        weight=np.bincount(owner_of[owner_of >= 0]),
        owner_of=owner_of,
    )


class StudentCap(NamedTuple):
    """A cap on each student's exams in each of some sets of periods, such as days."""

    name: str
    most: int
    when: Ints
    """The lookup tables, one in each row, from a period to its set, or to −1."""
    price: Price
    span: str
    """The words for one of the sets, such as "on a day"."""

    @property
    def statement(self) -> str:
        return f"no student has more than {counted(self.most, 'exam')} {self.span}"


def student_caps(instance: InstanceData) -> Iterator[StudentCap]:
    """Yield the settings that cap each student's exams in a period, a day or several days."""
    weights, day = instance.weights, days(instance)[None]
    if weights.clash and not is_hard(weights.clash):
        period = np.arange(len(instance.periods))[None]
        yield StudentCap("clash", 1, period, weights.clash, "at once")
    if weights.three_in_a_day:
        yield StudentCap("three_in_a_day", 2, day, weights.three_in_a_day, "on a day")
    if weights.max_exams_per_day:
        yield StudentCap("max_exams_per_day", weights.max_exams_per_day, day, "hard", "on a day")
    if weights.max_exams_in_days:
        most, length = weights.max_exams_in_days
        span = f"in {counted(length, 'day')}"
        yield StudentCap("max_exams_in_days", most, _runs(instance, length), "hard", span)


def student_loads(instance: InstanceData, sits: sparse.csr_array) -> Iterator[Limit]:
    """Yield the constraints of `student_caps`. ``sits`` is the exam × student matrix."""
    for cap in student_caps(instance):
        limit = at_most(cap.name, sits, cap.most, cap.when, cap.price)
        yield replace(limit, statements=(cap.statement,), counts_clashes=cap.name == "clash")


def _runs(instance: InstanceData, length: int) -> Ints:
    """Return a table whose rows map each period to a window of ``length`` calendar days.

    A window starts on each day that has a period. Windows that overlap go in different rows, as a
    row gives each period only one window.
    """
    date = np.abs(dates(instance))
    starts = np.unique(date)
    width = int((np.searchsorted(starts, starts + length) - np.arange(len(starts))).max())
    when = np.full((width, len(date)), -1)
    for cell, start in enumerate(starts):
        when[cell % width, (date >= start) & (date < start + length)] = cell
    return when


def session_loads(instance: InstanceData) -> Iterator[Limit]:
    """Yield the constraints that even out the days' loads, and those of the instance's quotas."""
    quotas = [("uneven_days", even_share(instance))] if instance.weights.uneven_days else []
    quotas += [("limits", quota) for quota in instance.limits]
    if not quotas:
        return
    departments = np.array([exam.department.casefold() for exam in instance.exams])
    cells = {"day": days(instance), "period": np.arange(len(instance.periods))}
    n_rooms, rooms = len(instance.rooms), room_cells(instance)[None]
    amounts = {"exams": first_parts(instance), "students": sizes(instance), "rooms": n_rooms > 0}
    for name, quota in quotas:
        wanted, cell = quota.department.casefold(), cells[quota.per]
        coefficient = ((departments == wanted) | (not wanted)) * amounts[quota.count]
        by_room, exams = quota.count == "rooms" and n_rooms > 0, np.flatnonzero(coefficient)
        entries = entry_rows(0, exams, coefficient[exams], where=0 if by_room else ANY_PLACE)
        cap = np.full((1, cell.max() + 1), quota.at_most)
        limit = Limit(name, entries, cell[None], cap, quota.penalty, (str(quota),))
        if by_room:
            limit = replace(limit, when=n_rooms * cell[None], where=rooms, run=n_rooms)
        yield limit


def even_share(instance: InstanceData) -> Quota:
    """Return the quota for ``uneven_days``, which caps each day at an even share of enrolments.

    Counting enrolments makes a large exam weigh more than a small one.
    """
    share = -(-int(sizes(instance).sum()) // int(days(instance).max() + 1))
    price = instance.weights.uneven_days
    return Quota("students", "day", share, penalty=price if isinstance(price, int) else None)


def _idle_cap(instance: InstanceData, most: int, on_one_day: bool = True) -> str | None:
    """Say why a cap of ``most`` exams for each student can never bind, or return None if it can.

    ``on_one_day`` says that the cap is on a single day, whose periods may then be too few.
    """
    if on_one_day and is_hard(instance.weights.clash) and np.bincount(days(instance)).max() <= most:
        return f"no day has more periods than {most}"
    if enrolments(instance).sum(axis=0).max(initial=0) <= most:
        return f"no student has more exams than {most}"
    return None


def _cap_on_days(weights: Weights) -> str:
    """Put the setting ``max_exams_in_days`` into words."""
    most, length = weights.max_exams_in_days
    return f"no student has more than {most} in {counted(length, 'day')}"


SETTINGS = (
    Setting(
        "three_in_a_day",
        lambda x: _idle_cap(x, 2),
        "no student has three exams on a day",
        is_on_students=True,
    ),
    Setting(
        "uneven_days",
        lambda x: None if days(x).any() else "there is only one day",
        "no day has more than its even share",
    ),
    Setting(
        "max_exams_per_day",
        lambda x: _idle_cap(x, x.weights.max_exams_per_day),
        lambda x: f"no student has more than {counted(x.max_exams_per_day, 'exam')} on a day",
        "raise the setting max_exams_per_day, or leave it out",
        is_on_students=True,
    ),
    Setting(
        "max_exams_in_days",
        lambda x: _idle_cap(x, x.weights.max_exams_in_days[0], on_one_day=False),
        _cap_on_days,
        "raise the setting max_exams_in_days, or leave it out",
        is_on_students=True,
    ),
)
