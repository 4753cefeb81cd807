"""The translation of `repair`'s options for leaving exams alone into fixed periods and rooms."""

import datetime as dt
import re
from collections.abc import Iterable

import numpy as np

from milp_exam.instance import Instance
from milp_exam.model.calendar import spans
from milp_exam.model.statements import name_exams
from milp_exam.problem.arrays import Bools
from milp_exam.problem.timetable import NOWHERE
from milp_exam.rules.restrictions import Pins
from milp_exam.scoring.announcement import Announcement
from milp_exam.scoring.evaluate import Evaluation
from milp_exam.support.arguments import option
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
    """Return the periods that each exam or part of one may take, and which must keep their rooms.

    ``told`` is what the given timetable announced, and ``score`` is its evaluation. The other
    arguments are those of `repair`.
    """
    published, anchor = told.published, told.published.anchor
    # All sittings of an exam follow its first sitting, whose row is the one that users edit.
    first = [instance.sittings_of(e).start for e in range(len(instance.exams))]
    period = anchor.periods[first]
    place, timed = _named(instance, pin), _named(instance, pin_time)
    if (lost := np.flatnonzero((place | timed) & (period == NOWHERE))).size:
        raise InputError(f"{name_exams(instance, lost)} cannot be pinned: there is no time to hold")
    if (lost := np.flatnonzero(place & published.displaced)).size:
        raise InputError(
            f"{name_exams(instance, lost)} cannot be pinned: there is no place to hold; "
            "pin its time alone"
        )
    times = [told.rows[e][0].place for e in first]
    keeps_time = place | timed | (np.array([x.when is not None for x in times]) & rooms_only)
    same_period = period[:, None] == np.arange(len(instance.periods))
    # A later one of back-to-back papers may have no period that keeps its announced time. It is
    # then held to the start time of the period that those papers share.
    on_time, start = published.on_time[first], spans(instance)[0]
    same_start = (start[period, None] == start) & (period != NOWHERE)[:, None]
    on_time = np.where(on_time.any(axis=1, keepdims=True), on_time, same_start)
    until = _moment(instance, frozen_until)
    frozen = np.isin(np.arange(len(instance.periods)), frozen_periods(instance, frozen_until))
    past = np.array([bool(until and x.time and x.time < until) for x in times])
    past = np.where(period == NOWHERE, past, frozen[period])
    periods = np.where(past[:, None], same_period, ~frozen) & (on_time | ~keeps_time[:, None])
    cures = {
        "pin fewer exams": (place | timed).any(),
        f"let times change, without {option('rooms_only')}": rooms_only,
        f"freeze less, with an earlier {option('frozen_until')}": until,
    }
    # Exams in a frozen period keep their rooms, unless an exam in that period breaks a hard rule.
    troubled = [
        period[e] for x in score.violations if x.rule != "separate_sitting" for e in x.exams
    ]
    place |= past & ~np.isin(period, troubled) & ~published.displaced
    return Pins(published, periods, place, tuple(cure for cure, used in cures.items() if used))


def frozen_periods(instance: Instance, frozen_until: dt.date | str | None) -> list[int]:
    """List the periods that start before ``frozen_until``, which is the argument of `repair`."""
    until = _moment(instance, frozen_until)
    return [p for p, x in enumerate(instance.periods) if until and (x.date, x.start) < until]


def _named(instance: Instance, names: Iterable[str]) -> Bools:
    """Return a mask over all sittings (separately seated parts of exams) of those in ``names``."""
    listed = [names] if isinstance(names, str) else names
    chosen = {instance.exams[instance.exam_index(name)].name for name in listed}
    return np.array([exam.name in chosen for exam in instance.exams])


def _moment(instance: Instance, until: dt.date | str | None) -> tuple[dt.date, dt.time] | None:
    """Parse ``until``, the end of the frozen periods, into (date, time). None stays None."""
    if until is None:
        return None
    if instance.dated_periods() != instance.periods:
        raise InputError(f"{instance.name}: its periods have no dates, so none can be frozen")
    try:
        moment = dt.datetime.fromisoformat(re.sub(r"[ T](?=[0-9]:)", " 0", str(until).strip()))
    except ValueError:
        raise InputError(
            f"frozen until {until!r}: expected a date such as 2027-05-14, or 2027-05-14 13:00"
        ) from None
    return moment.date(), moment.time()
