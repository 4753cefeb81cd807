"""What a published timetable told each student: a date, a time and a room for each exam.

This module is the only definition of a change to a timetable. The search, its bounds, the pinned
exams and the list of changes all work from the tables that are built here.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from milp_exam.model.enrolments import sizes
from milp_exam.model.instance_data import InstanceData
from milp_exam.model.papers import as_seated, delays, hosts, later, runs
from milp_exam.model.sittings import pools
from milp_exam.problem.arrays import Bools, Ints, ints
from milp_exam.problem.published import Guest, Notices, Published
from milp_exam.problem.tables import Problem
from milp_exam.problem.timetable import NOWHERE, ListedRow, Listing, Place, Share, Timetable
from milp_exam.scoring.people import Door, door_lists


@dataclass(frozen=True, eq=False)
class Announcement:
    """What a published timetable told students: by name for reports, and as arrays for solvers."""

    rows: Sequence[Sequence[ListedRow]]
    """The published timetable's rows for each sitting (a separately seated part of an exam).

    A sitting has a row for each of its rooms, and at least one.
    """
    told: Sequence[Place]
    """The time and room that a student was told for an exam, for each row of ``notices.times``."""
    published: Published
    """The published time and rooms of each exam or part of one, for counting those that move."""
    notices: Notices
    """The times and rooms that each student was told, for counting the students affected.

    A student who was told a separate sitting of an exam is not affected by its class's moves.
    """
    separate: Mapping[tuple[str, str], Place]
    """The time and room of each separate sitting, keyed by the names of its student and exam."""

    def counting_students(self) -> Published:
        """Return the published times and rooms, set to weigh affected students before moves."""
        return replace(self.published, notices=self.notices)


class Places:
    """A converter from period and room indices to the times and names that students are told."""

    def __init__(self, instance: InstanceData) -> None:
        self._instance = instance
        self.delay: list[int] = delays(instance).tolist()
        self.periods: dict[str | None, int] = {x.name: p for p, x in enumerate(instance.periods)}

    def of(self, sitting: int, period: int, room: int = NOWHERE) -> Place:
        """Return the time, period name and room name for ``sitting``, an exam or a part of one."""
        name = None if room == NOWHERE else self._instance.rooms[room].name
        return self.after(self.delay[sitting], period)._replace(room=name)

    def after(self, delay: int, p: int) -> Place:
        """Return the time ``delay`` minutes into period ``p``, with its name and no room."""
        if p == NOWHERE:
            return Place()
        period = self._instance.periods[p]
        day = period.date or period.day
        if day is None or period.start is None or period.session:
            return Place(None, period.name)
        return Place((day, later(period.start, delay)), period.name)


def announcement_of(instance: InstanceData, problem: Problem, timetable: Timetable) -> Announcement:
    """Work out the time and room that ``timetable`` told each student for each exam.

    If the timetable was read from files, their text takes precedence over its indices.
    """
    places, listing = Places(instance), timetable.listing or Listing({}, {})
    held = _rows_by_position(instance, timetable, places)
    listed = {
        name: list(_completed(entries if name in listing.seats else _merged(entries), held, places))
        for name, entries in listing.rows.items()
    }
    rows = [
        _rows_of(e, listed.get(exam.name, [])) or held[e] for e, exam in enumerate(instance.exams)
    ]
    timings, times, told = _Timings(instance, places), [], list[Place]()
    rooms_told = defaultdict[int, set[Place]](set)
    for door in (door for door in door_lists(instance, timetable) if not door.separate):
        e, name = door.exam, instance.exams[door.exam].name
        usual = _usual_places(instance, door, rows[e], held[e])
        for student, place in _told_at(instance, door, usual, listed.get(name, ()), listing):
            times.append((student, e, timings.number(e, student, place)))
            told.append(place)
            rooms_told[e].add(place)
    for e, entries in enumerate(rows):
        if entries[0].sitting != e:  # A new sitting takes the place that its students were told.
            common = rooms_told[e] or {entries[0].place}
            place = min(common, key=str)
            room = place.room if all(other.room == place.room for other in common) else None
            rows[e] = [ListedRow(e, place._replace(room=room), None)]
    for student, (e, place) in enumerate(_unnamed(instance, rows), len(instance.students)):
        times.append((student, e, timings.number(e, None, place)))
        told.append(place)
    times_array = np.array(times, dtype=np.int64).reshape(-1, 3)
    unattended = {e: timings.number(e, None, entries[0].place) for e, entries in enumerate(rows)}
    table = timings.table()
    on_time = table[list(unattended.values())]
    on_time[times_array[:, 1]] = True
    for e, timing in np.unique(times_array[:, 1:], axis=0).tolist():
        on_time[e] &= table[timing]
    return Announcement(
        rows=rows,
        told=told,
        published=_published(instance, timetable, rows, on_time),
        notices=_notices(instance, problem, table, times_array, told),
        separate=listing.separate or separate_places(instance, timetable),
    )


def separate_places(instance: InstanceData, timetable: Timetable) -> dict[tuple[str, str], Place]:
    """Return the time and room of each separate sitting, by the names of its student and exam."""
    places, rooms = Places(instance), [*(room.name for room in instance.rooms), None]
    return {
        (instance.students[s], instance.exams[e].name): places.after(0, p)._replace(
            room=rooms[r] or None
        )
        for s, e, p, r in timetable.separate
    }


def _unnamed(instance: InstanceData, rows: list[list[ListedRow]]) -> Iterator[tuple[int, Place]]:
    """Yield (exam, published place) for each seat of an exam that has a size but no enrolments.

    Each such seat counts as a student who sits nothing else.
    """
    for e, exam in enumerate(instance.exams):
        if size := 0 if exam.students else exam.size:
            places = [row.place for row in rows[e] for _ in range(row.students or 1)]
            yield from ((e, places[k * len(places) // size]) for k in range(size))


def seated_as_told(instance: InstanceData, told: Announcement, timetable: Timetable) -> Timetable:
    """Return ``timetable`` with a record of the students who keep the room that they were told.

    Its lists of students by room then leave them there. They are the students whom `Notices.count`
    does not count as getting a new room.
    """
    notices, named = told.notices, len(instance.students)
    several = np.bincount(notices.pool)[notices.pool] > 1
    several |= np.isin(notices.host, list(timetable.splits))
    kept = notices.rooms[~notices.unseated(timetable) & several[notices.rooms[:, 1]]]
    rooms = {(instance.exams[e].name, s): r for s, e, _, r in kept.tolist() if s < named}
    return Timetable(timetable.periods, timetable.rooms, timetable.splits, rooms)


def _rows_by_position(
    instance: InstanceData, timetable: Timetable, places: Places
) -> list[list[ListedRow]]:
    """Turn the timetable's indices into rows of names and times, for each exam or part of one."""
    seated, rows = as_seated(instance, timetable), []
    for e, (exam, period) in enumerate(zip(instance.exams, seated.periods.tolist(), strict=True)):
        shares = seated.splits.get(e, [(int(seated.rooms[e]), exam.headcount)])
        rows.append([ListedRow(e, places.of(e, period, room), count) for room, count in shares])
    return rows


def _merged(rows: Sequence[ListedRow]) -> list[ListedRow]:
    """Give one exam's published ``rows`` to its first part, where their own part is gone."""
    first = next((row.sitting for row in rows if row.sitting is not None), None)
    return [row._replace(sitting=first) if row.sitting is None else row for row in rows]


def _completed(
    rows: Sequence[ListedRow], held: list[list[ListedRow]], places: Places
) -> Iterator[ListedRow]:
    """Yield one exam's ``rows``, with the times and rooms that the file left implicit filled in.

    A missing time comes from the row's period. A part of the exam with no room named gets its rooms
    in ``held``, the rows made from the timetable's indices.
    """
    for row in rows:
        e, place = row.sitting, row.place
        if place.time is None and (p := places.periods.get(place.period)) is not None:
            place = places.after(0 if e is None else places.delay[e], p)._replace(room=place.room)
        if e is None or any(other.place.room for other in rows if other.sitting == e):
            yield row._replace(place=place)
        else:
            yield from (x._replace(place=place._replace(room=x.place.room)) for x in held[e])


def _rows_of(sitting: int, of_exam: list[ListedRow]) -> list[ListedRow]:
    """Select the published rows of ``sitting``, one part of an exam, from the rows ``of_exam``.

    If it has none, return those of the exam's first part.
    """
    rows = [row for row in of_exam if row.sitting == sitting]
    return rows or [row for row in of_exam if row.sitting == of_exam[0].sitting]


def _usual_places(
    instance: InstanceData, door: Door, rows: Sequence[ListedRow], held: Sequence[ListedRow]
) -> list[Place]:
    """List the published times and rooms over which the students of ``door`` are spread.

    ``door`` is the students of one exam, or part of one, in one room. ``rows`` are that part's rows
    as published, and ``held`` as made from the timetable's indices. If both have the same rooms,
    return the door's one place. Otherwise repeat each published place once for each of its
    students, so that they can be shared out in order and in proportion.
    """
    room = None if door.room == NOWHERE else instance.rooms[door.room].name
    if {row.place.room for row in rows} == {row.place.room for row in held}:
        return [row.place for row in rows if row.place.room == room][:1] or [rows[0].place]
    return [row.place for row in rows for _ in range(row.students or 1)]


def _told_at(
    instance: InstanceData,
    door: Door,
    usual: Sequence[Place],
    of_exam: Sequence[ListedRow],
    listing: Listing,
) -> Iterator[tuple[int, Place]]:
    """Yield (student, time and room told) for ``door``, the students of one exam in one room.

    Students are spread evenly over the ``usual`` times and rooms, unless the published list by
    student in ``listing`` says otherwise. ``of_exam`` has the published rows of the whole exam.
    """
    seats = listing.seats.get(instance.exams[door.exam].name)
    for k, student in enumerate(door.students):
        place = usual[k * len(usual) // len(door.students)]
        if seats and (seat := seats.get(instance.students[student])) is None:
            # This student enrolled after publication, so was told no room, if the exam needs one.
            if place.room != "" and not instance.has_seat_limit_only:
                place = place._replace(room=None)
        elif seats and seat:
            # If no row of the exam has the student's room, a hand edit changed it, and that stands.
            there = [row for row in of_exam if seat.room in (row.place.room, None)]
            there = [x for x in there if x.place.time and x.place.time[1] == seat.start] or there
            there = [row for row in there if row.sitting == door.exam] or there
            place = there[0].place if there else place
        yield student, place


class _Timings:
    """A numbering of announced start times, each with the periods that would keep it."""

    def __init__(self, instance: InstanceData, places: Places) -> None:
        self._places, self._n_periods = places, len(instance.periods)
        self._numbers: dict[tuple[object, int, int], int] = {}
        self._arrival: dict[tuple[int, int | None], int] = {}
        for run in runs(instance):
            first: dict[int, int] = {}
            for e in (e for paper in run for e in instance.sittings_of(paper)):
                for student in instance.exams[e].students:
                    self._arrival[e, student] = first.setdefault(student, places.delay[e])

    def number(self, sitting: int, student: int | None, told: Place) -> int:
        """Return an index for the start time that ``student`` was ``told`` for exam ``sitting``.

        Back-to-back papers may all be announced at the start of the student's first paper.
        """
        delay = self._places.delay[sitting]
        key = told.when, delay, self._arrival.get((sitting, student), delay)
        return self._numbers.setdefault(key, len(self._numbers))

    def table(self) -> Bools:
        """Return a mask, by announced start time × period, of the periods that keep that time."""
        periods = defaultdict[tuple[object, int], list[int]](list)
        for delay in {delay for _, *both in self._numbers for delay in both}:
            for p in range(self._n_periods):
                periods[self._places.after(delay, p).when, delay].append(p)
        table = np.zeros((len(self._numbers), self._n_periods), dtype=bool)
        for row, (when, delay, arrival) in zip(table, self._numbers, strict=True):
            row[periods[when, delay] + periods[when, arrival]] = True
        return table


def _published(
    instance: InstanceData, timetable: Timetable, rows: list[list[ListedRow]], on_time: Bools
) -> Published:
    """Build the arrays of published times and rooms from the published timetable's ``rows``.

    All are indexed by sitting (a separately seated part of an exam). ``on_time`` marks, by sitting
    × period, where all of a sitting's students keep their time.
    """
    position = {room.name: r for r, room in enumerate(instance.rooms)}
    periods, host = timetable.periods.tolist(), hosts(instance)
    shares, guests, displaced = dict[int, list[Share]](), {}, np.zeros(len(rows), dtype=bool)
    for e, (exam, its_rows) in enumerate(zip(instance.exams, rows, strict=True)):
        usual = [p for p in (periods[e], periods[instance.sittings_of(e).start]) if p != NOWHERE]
        kept = [p for p in usual if on_time[e, p]] or np.flatnonzero(on_time[e]).tolist()
        periods[e] = [*kept, *usual, NOWHERE][0]
        known = {
            position[x.place.room]: x.students or 0 for x in its_rows if x.place.room in position
        }
        displaced[e] = bool(instance.rooms) and len(known) < len({x.place.room for x in its_rows})
        if e in host:
            guests[e] = Guest(host[e], tuple(known), exam.headcount)
            shares[e] = [(position.get("", 0), 0)]
        elif known.keys() != set(timetable.rooms_of(e)):
            shares[e] = list(known.items())
    anchor = Timetable(periods, timetable.rooms, {**timetable.splits, **shares})
    return Published(anchor=anchor, on_time=on_time, displaced=displaced, guests=guests)


def _notices(
    instance: InstanceData, problem: Problem, timings: Bools, times: Ints, told: list[Place]
) -> Notices:
    """Build the arrays that hold the time and room that each student was told for each exam.

    ``times`` has a row (student, exam part, index of announced time) for each entry of ``told``.
    ``timings`` marks, by announced time × period, the periods that keep that time.
    """
    position, gone = {room.name: r for r, room in enumerate(instance.rooms)}, len(instance.rooms)
    room = ints(position.get(place.room, gone) if place.room else NOWHERE for place in told)
    pool, host = np.arange(len(instance.exams)), np.arange(len(instance.exams))
    for members in pools(instance):
        pool[members] = members[0]
    for guest, larger in hosts(instance).items():
        host[guest] = larger
    return Notices(
        timings=timings,
        times=times,
        rooms=np.column_stack([times, room])[room != NOWHERE],
        pool=pool,
        host=host,
        size=sizes(instance),
        uncounted=(sizes(instance) - problem.seating.size).clip(0) * problem.seating.splittable,
    )
