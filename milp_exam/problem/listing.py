"""What a timetable's files say, by name.

A `Timetable` holds positions in today's tables. Those cannot express a room that has since been
deleted, or a time at which nothing starts any more, though that is what students were told.
"""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import NamedTuple

Moment = tuple[dt.date | int, dt.time]
"""A date or the number of a day, and a time of day."""


class Place(NamedTuple):
    """When and where an exam is sat. A part that is not known is None."""

    time: Moment | None = None
    period: str | None = None
    room: str | None = None

    @property
    def when(self) -> Moment | str | None:
        """Return the time, or the period's name where periods have no times."""
        return self.time or self.period


class ListedRow(NamedTuple):
    """One row of a timetable: some of an exam's students in one place."""

    sitting: int | None
    """The position of its sitting, or None if the exam no longer has that sitting."""
    place: Place
    students: int | None


class ListedSeat(NamedTuple):
    """What the view by student says of one student and exam."""

    room: str | None
    start: dt.time | None
    duration: int | None = None


class Listing(NamedTuple):
    """The rows of a timetable's file, and of the view by student that was read with it."""

    rows: Mapping[str, Sequence[ListedRow]]
    """By the exam's name."""
    seats: Mapping[str, Mapping[str, ListedSeat]]
    """By the exam's name, and then by the student's identifier."""
