"""How an instance's periods lie to each other."""

import datetime as dt

import numpy as np

from milp_exam.model.instance_data import InstanceData
from milp_exam.problem.arrays import Bools, Ints, ints


def gaps(instance: InstanceData) -> Ints:
    """One more than the most periods that fit between two, one after another; 0 if they overlap."""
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
    """By period: the minute at which it starts, and at which it ends."""
    times = (period.start or dt.time() for period in instance.periods)
    start = 24 * 60 * np.abs(dates(instance)) + ints(60 * time.hour + time.minute for time in times)
    return start, start + ints(period.duration for period in instance.periods).clip(1)


def overlapping(instance: InstanceData) -> Bools:
    """By period × period: they differ, and are at the same time for a while."""
    if not instance.weights.overlaps:
        return np.zeros((len(instance.periods),) * 2, dtype=bool)
    start, end = spans(instance)
    return np.asarray(
        (start[:, None] < end) & (start < end[:, None]) & ~np.eye(len(end), dtype=bool)
    )


def dates(instance: InstanceData) -> Ints:
    """By period: a number that rises by 1 each calendar day. With no date, each has its own."""
    return ints(
        p.date.toordinal() if p.date else -k if p.day is None else 1 + p.day
        for k, p in enumerate(instance.periods)
    )


def days(instance: InstanceData) -> Ints:
    """By period: its day, among those that have a period."""
    return np.unique(np.abs(dates(instance)), return_inverse=True)[1]


def day_gaps(instance: InstanceData) -> Ints:
    return np.abs(np.subtract.outer(dates(instance), dates(instance)))


def on_one_day(instance: InstanceData) -> Bools:
    return np.equal.outer(dates(instance), dates(instance))


def follows(instance: InstanceData) -> Bools:
    """By p × q: p is the period after q, and on its day unless no day has two."""
    after, together = np.tril(gaps(instance) == 1), on_one_day(instance)
    return after & together if (after & together).any() else after
