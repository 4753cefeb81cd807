"""How an instance's periods lie to each other."""

import numpy as np

from milp_exam.problem.arrays import Bools, Ints, ints
from milp_exam.problem.instance import Instance


def gaps(instance: Instance) -> Ints:
    position = np.arange(len(instance.periods))
    return np.abs(position[:, None] - position)


def dates(instance: Instance) -> Ints:
    """By period: a number that rises by 1 each calendar day. With no date, each has its own."""
    return ints(
        p.date.toordinal() if p.date else -k if p.day is None else 1 + p.day
        for k, p in enumerate(instance.periods)
    )


def days(instance: Instance) -> Ints:
    """By period: its day, among those that have a period."""
    return np.unique(np.abs(dates(instance)), return_inverse=True)[1]


def day_gaps(instance: Instance) -> Ints:
    return np.abs(np.subtract.outer(dates(instance), dates(instance)))


def on_one_day(instance: Instance) -> Bools:
    return np.equal.outer(dates(instance), dates(instance))


def follows(instance: Instance) -> Bools:
    """By p × q: p is the period after q, and on its day unless no day has two."""
    after, together = np.eye(len(instance.periods), k=-1, dtype=bool), on_one_day(instance)
    return after & together if (after & together).any() else after
