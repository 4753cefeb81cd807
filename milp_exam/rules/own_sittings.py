"""The rules on who may share a room with the own sittings of students who have rights."""

from collections.abc import Iterator

import numpy as np

from milp_exam.model.instance_data import InstanceData
from milp_exam.model.papers import hosts, roomless
from milp_exam.model.sittings import in_rooms_by_right
from milp_exam.problem.arrays import Bools, ints
from milp_exam.problem.company import Company
from milp_exam.problem.limits import NO_CELL, Limit, entry_rows
from milp_exam.problem.tables import Seating
from milp_exam.rules.setting import Setting

BY_RIGHT = "a room that a student's right asks for holds no ordinary sitting at that time"


def _classes(instance: InstanceData) -> Bools:
    """Mark the ordinary sittings that take seats and have anyone to fill them."""
    is_class = np.array([bool(x.headcount) and not x.own_sitting for x in instance.exams])
    return is_class & ~roomless(instance)


def company(instance: InstanceData) -> Company | None:
    """Build the tables that keep sittings for extra time with their class, or among their own kind.

    Return None if no timetable could pay for that.
    """
    exams, price, host = instance.exams, instance.weights.away_from_class, hosts(instance)
    is_own = np.array([x.own_sitting and not x.alone for x in exams]) & ~roomless(instance)
    is_own[in_rooms_by_right(instance)] = False
    if not (price and is_own.any() and instance.rooms) or instance.has_seat_limit_only:
        return None
    # A paper that uses the seats of a larger one, back to back, has its class in that one's rooms.
    firsts = (instance.sittings_of(e).start for e in range(len(exams)))
    paper = ints(e if exams[e].own_sitting else host.get(e, e) for e in firsts)
    is_class, shape = _classes(instance), (len(instance.periods), len(instance.rooms))
    if not is_class.any() or len(np.unique(paper[is_class | is_own])) < 2:
        return None
    return Company(price, paper, is_class, is_own, np.zeros(shape, bool), np.zeros(shape, np.int64))


def rooms_by_right(instance: InstanceData, seating: Seating) -> Iterator[Limit]:
    """Yield the constraints that keep ordinary sittings out of a room while a right needs it."""
    owed, classes = ints(in_rooms_by_right(instance)), np.flatnonzero(_classes(instance))
    contested = seating.usable[owed].any(axis=0) & seating.usable[classes].any(axis=0)
    if instance.has_seat_limit_only or not contested.any():
        return
    classes, count = classes[seating.usable[classes][:, contested].any(axis=1)], contested.sum()
    # Each room has two sums in each period: of the sittings by right, and of the ordinary ones.
    first_sum = 2 * count * np.arange(len(instance.periods))
    yield Limit(
        "room_by_right",
        np.concatenate([entry_rows(0, x, when=k, where=0) for k, x in enumerate((owed, classes))]),
        np.vstack([first_sum, first_sum + 1]),
        np.ones((1, len(first_sum) * count), dtype=np.int64),
        None,
        (BY_RIGHT,),
        where=np.where(contested, 2 * (np.cumsum(contested) - 1), NO_CELL)[None],
        run=2,
    )


def _idle_company(instance: InstanceData) -> str | None:
    return None if company(instance) else "no student with extra time could sit among another class"


SETTINGS = (Setting("away_from_class", _idle_company),)
