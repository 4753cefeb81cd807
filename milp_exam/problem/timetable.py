"""`Timetable`, which gives each exam a period and rooms, and `Listing`, the text of its files.

A `Timetable` holds positions in the current instance. Those cannot express a room that has since
been deleted, or a time at which no period starts any more, though that is what students were told.
So a timetable that is read from files also keeps their names and times, as a `Listing`.
"""

import datetime as dt
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from milp_exam.problem.arrays import Bools, Ints
from milp_exam.support.errors import InputError

Moment = tuple[dt.date | int, dt.time]
"""A point in time, as a pair (date or day number, time of day)."""


class Place(NamedTuple):
    """The time, period's name and room's name at which an exam is sat, each None if not known."""

    time: Moment | None = None
    period: str | None = None
    room: str | None = None

    @property
    def when(self) -> Moment | str | None:
        """Return the time, or the period's name where periods have no times."""
        return self.time or self.period


class ListedRow(NamedTuple):
    """One row of a timetable's file, which puts some of an exam's students in one place."""

    sitting: int | None
    """The position of the exam, or part of one, that this row places, or None if it is gone."""
    place: Place
    students: int | None
    """The number of students in this place, if the file gives it."""


class ListedSeat(NamedTuple):
    """The room, start and duration of one student's exam, as a timetable's file lists them."""

    room: str | None
    start: dt.time | None
    duration: int | None = None


class Listing(NamedTuple):
    """The contents of a timetable's file: its rows by exam, and each student's seats."""

    rows: Mapping[str, Sequence[ListedRow]]
    """The timetable's rows, keyed by the exam's name."""
    seats: Mapping[str, Mapping[str, ListedSeat]]
    """The students' seats, keyed by the exam's name and then by the student's identifier."""
    separate: Mapping[tuple[str, str], Place] | None = None
    """The separate sittings, keyed by the student's identifier and the exam's name."""
    stale: str = ""
    """Where a view that was saved with the file disagrees with it, and what to do, if so."""
    understood: tuple[str, ...] = ()
    """Lines for the user on how the file was read, if it is not laid out as ours are."""
    unread: tuple[str, ...] = ()
    """A description of each column of the file that was passed over."""


NOWHERE = -1
"""The period or room of an exam that has none."""
_INTEGRALITY_TOLERANCE = 1e-4

Share = tuple[int, int]
"""One room's part of an exam, as a pair (room, number of the exam's students there)."""


class Separate(NamedTuple):
    """A separate sitting: one student sits an exam at the start of another period than their class.

    The class keeps that student's seat, so the class's rooms and the penalty stay as they are.
    """

    student: int
    exam: int
    """The position of the exam, or of the sitting of it to which the student belongs."""
    period: int
    room: int


@dataclass(frozen=True, init=False, eq=False)
class Timetable:
    """The period and rooms of each exam, as positions in the instance's lists. It is immutable.

    Two timetables are equal if their exams have the same periods and rooms.
    """

    periods: Ints
    """The period of each exam, or −1 if it has none."""
    rooms: Ints
    """The room of each exam, or −1 if it has none. An exam in several has its first here."""
    splits: Mapping[int, tuple[Share, ...]]
    """The sorted pairs (room, number of students) of each exam in several rooms, keyed by exam."""
    student_rooms: Mapping[tuple[str, int], int]
    """The room that each student was told, keyed by (exam's name, student's position).

    The student keeps that room if the exam still has a seat there.
    """
    separate: tuple[Separate, ...]
    """The separate sittings of single students, sorted."""
    lengths: Mapping[str, int]
    """The minutes that the timetable gives each exam that has no duration, keyed by its name."""
    listing: Listing | None = field(default=None, init=False, repr=False)
    """The text of the timetable's file, from which `repair` measures changes.

    It is None in a timetable that was not read from a file, and in any changed copy.
    """

    def __init__(
        self,
        periods: Sequence[int] | Ints,
        rooms: Sequence[int] | Ints | None = None,
        splits: Mapping[int, Iterable[Share]] | None = None,
        student_rooms: Mapping[tuple[str, int], int] | None = None,
        separate: Iterable[Separate] = (),
        lengths: Mapping[str, int] | None = None,
    ) -> None:
        if rooms is None:
            rooms = [NOWHERE] * len(periods)
        if len(rooms) != len(periods):
            raise InputError(f"a timetable has {len(periods)} periods but {len(rooms)} rooms")
        columns = {"periods": _whole(periods, "period"), "rooms": _whole(rooms, "room")}
        several: dict[int, tuple[Share, ...]] = {}
        for exam, given in (splits or {}).items():
            pairs = _whole([n for share in given for n in share], "share").reshape(-1, 2)
            shares = tuple(sorted((room, count) for room, count in pairs.tolist()))
            if not 0 <= exam < len(periods) or len(dict(shares)) < len(shares):
                raise InputError(f"the split of exam {exam} names no exam, or a room twice")
            columns["rooms"][exam] = shares[0][0] if shares else NOWHERE
            several |= {int(exam): shares} if len(shares) > 1 else {}
        for name, column in columns.items():
            column.flags.writeable = False
            object.__setattr__(self, name, column)
        object.__setattr__(self, "splits", several)
        object.__setattr__(self, "student_rooms", dict(student_rooms or {}))
        object.__setattr__(self, "separate", tuple(sorted(Separate(*row) for row in separate)))
        object.__setattr__(self, "lengths", dict(lengths or {}))

    def as_listed(self, listing: Listing) -> "Timetable":
        """Return a copy that keeps ``listing``, the text of the file that it was read from."""
        listed = replace(self)
        object.__setattr__(listed, "listing", listing)
        return listed

    def __len__(self) -> int:
        return len(self.periods)

    def rooms_of(self, exam: int) -> tuple[int, ...]:
        """Return all the rooms of ``exam``, in order. There are none if it has no room."""
        if exam in self.splits:
            return tuple(room for room, _ in self.splits[exam])
        return () if self.rooms[exam] == NOWHERE else (int(self.rooms[exam]),)

    def room_layers(self) -> Iterator[Ints]:
        """Yield an array of each exam's first room, then one of its second or −1, and so on."""
        yield self.rooms
        for k in range(1, max(map(len, self.splits.values()), default=0)):
            layer = np.full(len(self), NOWHERE)
            for exam, shares in self.splits.items():
                layer[exam] = shares[k][0] if k < len(shares) else NOWHERE
            yield layer

    def seatings(self, size: Ints) -> Ints:
        """List a row (exam, period, room, students) for each room of each placed exam.

        ``size`` gives the number of students of each exam, for those that are not split.
        """
        whole = (self.periods != NOWHERE) & (self.rooms != NOWHERE)
        shares = [
            (e, self.periods[e], *s) for e, split in self.splits.items() if whole[e] for s in split
        ]
        whole[list(self.splits)] = False
        rows = np.column_stack([np.arange(len(self)), self.periods, self.rooms, size])[whole]
        return np.concatenate([rows, np.array(shares, dtype=np.int64).reshape(-1, 4)])

    def of(self, exams: Ints) -> "Timetable":
        """Return the timetable of these ``exams`` alone, renumbered in that order."""
        chosen = enumerate(exams.tolist()) if self.splits else ()
        splits = {k: self.splits[e] for k, e in chosen if e in self.splits}
        return Timetable(self.periods[exams], self.rooms[exams], splits)

    def changed(self, exams: Ints, part: "Timetable") -> "Timetable":
        """Return a copy in which ``exams[k]`` has the period and rooms of exam k in ``part``."""
        periods, rooms = self.periods.copy(), self.rooms.copy()
        periods[exams], rooms[exams] = part.periods, part.rooms
        gone = set(exams.tolist()) if self.splits else ()
        splits = {e: shares for e, shares in self.splits.items() if e not in gone}
        return Timetable(periods, rooms, splits | {exams[k]: s for k, s in part.splits.items()})

    def without(self, exams: Bools) -> "Timetable":
        """Return a copy in which the marked ``exams`` have no period and no room."""
        return self.changed(np.flatnonzero(exams), Timetable([NOWHERE] * int(exams.sum())))

    def differs(self, other: "Timetable") -> Bools:
        """Mark the exams whose period or rooms are different in ``other``."""
        return np.asarray((self.periods != other.periods) | self.differs_in_rooms(other))

    def differs_in_rooms(self, other: "Timetable") -> Bools:
        """Mark the exams whose rooms are different in ``other``."""
        differs = self.rooms != other.rooms
        for exam in {*self.splits, *other.splits}:
            differs[exam] |= self.rooms_of(exam) != other.rooms_of(exam)
        return np.asarray(differs)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Timetable)
            and np.array_equal(self.periods, other.periods)
            and np.array_equal(self.rooms, other.rooms)
            and self.splits == other.splits
        )


def _whole(values: Sequence[int] | Ints, noun: str) -> Ints:
    """Convert ``values`` to integers, or raise an `InputError` that calls each a ``noun``.

    Floats that are nearly whole are rounded, because solvers return such values.
    """
    given = np.asarray(values)
    if given.dtype.kind in "iub":
        return given.astype(np.int64)
    try:
        given = given.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"a timetable's {noun}s must be whole numbers: {error}") from None
    usable = np.abs(given) < 2**53  # This is false for NaN too.
    nearest = np.where(usable, given, 0).round()
    if (wrong := np.flatnonzero(~usable | (np.abs(given - nearest) > _INTEGRALITY_TOLERANCE))).size:
        k = wrong[0]
        raise InputError(f"a timetable's {noun}s must be whole, but entry {k} is {given.flat[k]}")
    return nearest.astype(np.int64)
