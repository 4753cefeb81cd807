"""Arrays that say how an instance's periods relate in time: days, gaps and overlaps."""

import datetime as dt

import numpy as np

from milp_exam.model.instance_data import InstanceData
from milp_exam.problem.arrays import Bools, Ints, ints


def gaps(instance: InstanceData) -> Ints:
    """Return how many periods apart each two periods are, by period × period.

    Neighbours are 1 apart. With the setting ``overlaps``, the gap is 0 for periods that overlap,
    and otherwise one more than the most periods that fit between the two, one after another.
    """
    position = np.arange(len(instance.periods))
    if not instance.weights.overlaps:
        return np.abs(position[:, None] - position)
    start, end = spans(instance)
    count, free = np.zeros((len(start), len(start)), dtype=np.int64), end
    while (fits := free[:, None] <= start).any():
        count += fits
        free = np.where(fits, end, np.iinfo(np.int64).max).min(axis=1)
    return count + count.T


def spans(instance: InstanceData) -> tuple[Ints, Ints]:
    """Return each period's start and end, as two arrays of minutes from a common origin."""
    times = (period.start or dt.time() for period in instance.periods)
    start = 24 * 60 * np.abs(dates(instance)) + ints(60 * time.hour + time.minute for time in times)
    return start, start + ints(period.duration for period in instance.periods).clip(1)


def overlapping(instance: InstanceData) -> Bools:
    """Mark, by period × period, the distinct periods that overlap in time.

    Nothing is marked unless the setting ``overlaps`` is on.
    """
    if not instance.weights.overlaps:
        return np.zeros((len(instance.periods),) * 2, dtype=bool)
    start, end = spans(instance)
    return np.asarray(
        (start[:, None] < end) & (start < end[:, None]) & ~np.eye(len(end), dtype=bool)
    )


def run_into(instance: InstanceData, minutes: int | Ints) -> Bools:
    """Mark, by p × q, where q starts after p has ended, but within ``minutes`` of p's start."""
    start, end = spans(instance)
    return np.asarray((end[:, None] <= start) & (start < (start + minutes)[:, None]))


def dates(instance: InstanceData) -> Ints:
    """Return each period's day as a number that rises by 1 each calendar day.

    A period with neither a date nor a day gets minus its position, so it is on a day of its own.
    """
    return ints(
        p.date.toordinal() if p.date else -k if p.day is None else 1 + p.day
        for k, p in enumerate(instance.periods)
    )


def days(instance: InstanceData) -> Ints:
    """Return the index of each period's day, from 0, counting only the days that have a period."""
    return np.unique(np.abs(dates(instance)), return_inverse=True)[1]


def day_gaps(instance: InstanceData) -> Ints:
    """Return the number of calendar days between each two periods, by period × period."""
    return np.abs(np.subtract.outer(dates(instance), dates(instance)))


def on_one_day(instance: InstanceData) -> Bools:
    """Mark, by period × period, the periods that are on the same day."""
    return np.equal.outer(dates(instance), dates(instance))


def follows(instance: InstanceData) -> Bools:
    """Mark, by p × q, where period p comes directly after period q on the same day.

    If no day has two periods, p need only be the next period after q.
    """
    after, together = np.tril(gaps(instance) == 1), on_one_day(instance)
    return after & together if (after & together).any() else after


def now() -> dt.datetime:
    """Return the present moment, to the minute."""
    return dt.datetime.now().replace(second=0, microsecond=0)


def the_past(instance: InstanceData) -> dt.datetime | None:
    """Return the present moment if the session has begun and today lies within it, or else None."""
    first, last, moment = instance.periods[0], instance.periods[-1], now()
    if instance.dated_periods() != instance.periods or not first.date or not last.date:
        return None
    has_begun = dt.datetime.combine(first.date, first.start or dt.time()) < moment
    return moment if has_begun and moment.date() <= last.date else None
