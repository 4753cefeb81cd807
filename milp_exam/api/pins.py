"""From what a user asks `repair` to leave alone, to `Pins`."""

import datetime as dt
import re
from collections.abc import Iterable

import numpy as np

from milp_exam.problem.arrays import Bools, ints
from milp_exam.problem.instance import Instance
from milp_exam.problem.restrictions import Pins
from milp_exam.problem.statements import name_exams
from milp_exam.problem.timetable import NOWHERE
from milp_exam.scoring.announcement import Announcement
from milp_exam.scoring.evaluate import Evaluation
from milp_exam.support.errors import InputError


def pins_for(
    instance: Instance,
    told: Announcement,
    score: Evaluation,
    pin: Iterable[str],
    pin_time: Iterable[str],
    rooms_only: bool,
    frozen_until: dt.date | str | None,
) -> Pins:
    """Work out the periods that each sitting may take, and which sittings keep their rooms."""
    published, anchor = told.published, told.published.anchor
    # All sittings of an exam go by the first, which is the row that one edits by hand.
    first = np.arange(len(anchor)) - ints(max(exam.part - 1, 0) for exam in instance.exams)
    period = anchor.periods[first]
    place, timed = _named(instance, pin), _named(instance, pin_time)
    if (lost := np.flatnonzero((place | timed) & (period == NOWHERE))).size:
        raise InputError(f"{name_exams(instance, lost)} cannot be pinned: there is no time to hold")
    if (lost := np.flatnonzero(place & published.displaced)).size:
        raise InputError(
            f"{name_exams(instance, lost)} cannot be pinned: there is no place to hold; "
            "pin its time alone"
        )
    had_a_time = np.array([rows[0].place.when is not None for rows in told.rows])[first]
    keeps_time = place | timed | (had_a_time & rooms_only)
    frozen = _frozen_periods(instance, frozen_until)
    past = np.append(frozen, False)[period]
    periods = np.where(past[:, None], period[:, None] == np.arange(len(frozen)), ~frozen)
    periods &= published.on_time[first] | ~keeps_time[:, None]
    # A past period is reseated only if it breaks a rule.
    troubled = [period[e] for violation in score.violations for e in violation.exams]
    place |= past & ~np.isin(period, troubled) & ~published.displaced
    return Pins(published, periods, keeps_rooms=place)


def _named(instance: Instance, names: Iterable[str]) -> Bools:
    listed = [names] if isinstance(names, str) else names
    chosen = {instance.exams[instance.exam_index(name)].name for name in listed}
    return np.array([exam.name in chosen for exam in instance.exams])


def _frozen_periods(instance: Instance, until: dt.date | str | None) -> Bools:
    if until is None:
        return np.zeros(len(instance.periods), dtype=bool)
    if instance.dated_periods() != instance.periods:
        raise InputError(f"{instance.name}: its periods have no dates, so none can be frozen")
    try:
        moment = dt.datetime.fromisoformat(re.sub(r"[ T](?=[0-9]:)", " 0", str(until).strip()))
    except ValueError:
        raise InputError(
            f"frozen until {until!r}: expected a date such as 2027-05-14, or 2027-05-14 13:00"
        ) from None
    return np.array([(p.date, p.start) < (moment.date(), moment.time()) for p in instance.periods])
