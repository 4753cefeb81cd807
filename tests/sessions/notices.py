"""What students were told in the published files, and what a timetable changes of that.

It follows the definitions in docs/repair.md, and shares no code with the package.
"""

import datetime as dt
from collections import defaultdict
from itertools import combinations, product
from typing import NamedTuple

from sessions.session import minute_of, read_rows


class Place(NamedTuple):
    """What is said of one paper. The room is empty where none is named."""

    minute: int | None
    room: str


NOWHERE = Place(None, "")


class Files:
    """What a timetable's CSV files say. ``scorer`` is of the session that they were written for."""

    def __init__(self, scorer, path):
        def place(row):
            start = dt.date.fromisoformat(row["date"]), dt.time.fromisoformat(row["start"])
            return Place(minute_of(*start), row["room"] if scorer.rooms else "")

        self.rows = defaultdict(dict)
        """By sitting: its number of students at each of its places."""
        for row in read_rows(path):
            sittings = [sitting for sitting in scorer.sittings if sitting.name == row["exam"]]
            self.rows[sittings[int(row.get("part") or 1) - 1]][place(row)] = int(row["students"])
        self.by_student = path.with_suffix(".students.csv")
        if self.by_student.exists():
            self.seats = {(x["student"], x["exam"]): place(x) for x in read_rows(self.by_student)}
        else:
            self.seats = {
                (student, sitting.name): next(iter(places))
                for sitting, places in self.rows.items()
                for student in sitting.students
            }

    def rooms_of(self, sitting):
        return {place.room for place in self.rows[sitting]} - {""}

    def minute_of(self, sitting):
        return next(iter(self.rows[sitting])).minute


class Notices:
    """``scorer`` is of the session as it is now, and ``files`` are those that were published."""

    def __init__(self, scorer, files):
        self._scorer, self._files = scorer, files
        self.told = {}
        """By student and exam: a `Place`."""
        self.rooms = {}
        """By sitting: its published rooms, or None if it had no place."""
        self.is_certain = True
        """Without the file by student, nobody can say who sat in which row of a changed exam."""
        for exam in scorer.first:
            self._learn(
                now=[sitting for sitting in scorer.sittings if sitting.name == exam],
                before=[sitting for sitting in files.rows if sitting.name == exam],
            )

    def _learn(self, now, before):
        files = self._files
        places = [place for sitting in before for place in files.rows[sitting]]
        listed = files.by_student.exists()
        if places[1:] and not listed:
            self.is_certain &= [s.students for s in now] == [s.students for s in before]
        for sitting in now:
            former = _as_it_was(sitting, now, before)
            if not places:
                unlisted = NOWHERE
            elif listed:
                unlisted = Place(files.minute_of(former or before[0]), "")
            else:
                unlisted = places[0]
            own = {(s, sitting.name): unlisted for s in sitting.students}
            own = {seat: files.seats.get(seat, unlisted) for seat in own}
            self.told |= own
            rooms = {place.room for place in own.values()}
            if sitting.own and (len(rooms - {""}) > 1 or (len(rooms) > 1 and not former)):
                # With students from several rooms, or from none, it is no one published sitting.
                self.is_certain &= any(old.students == sitting.students for old in before)
            if former:
                self.rooms[sitting] = files.rooms_of(former)
            else:
                self.rooms[sitting] = rooms - {""} if places and len(rooms) == 1 else None

    def is_on_time(self, student, sitting, p):
        """A later paper of a run may also have been told at the time of the student's first."""
        delays = sitting.delay, sitting.arrivals.get(student, sitting.delay)
        opens = self._scorer.periods[p].opens
        return any(self.told[student, sitting.name].minute == opens + delay for delay in delays)

    def keeps_time(self, sitting, placing):
        p = placing.periods[sitting.name]
        return all(self.is_on_time(student, sitting, p) for student in sitting.students)

    def keeps_pinned_time(self, sitting, placing):
        """If no period lets a paper start when it was told, a pin holds the start of its period."""
        periods, students = range(len(self._scorer.periods)), sitting.students
        if any(all(self.is_on_time(s, sitting, p) for s in students) for p in periods):
            return self.keeps_time(sitting, placing)
        opens = self._scorer.periods[placing.periods[sitting.name]].opens
        return any(
            self.told[s, sitting.name].minute in (opens, opens + sitting.delay) for s in students
        )

    def keeps_rooms(self, sitting, placing):
        """The smaller paper of a run can keep its rooms if the larger has enough seats in them."""
        rooms, seats = self.rooms[sitting], self._scorer.seats_of(sitting, placing)
        if rooms and sitting.host and rooms <= seats.keys():
            return len(sitting.students) <= sum(seats[room] for room in rooms)
        return rooms == seats.keys()

    def stays(self, sitting, placing):
        return self.keeps_time(sitting, placing) and self.keeps_rooms(sitting, placing)

    def count_moves(self, placing):
        return sum(not self.stays(sitting, placing) for sitting in self._scorer.sittings)

    def retimed(self, placing):
        """List the pairs of a student and an exam that have a new time."""
        return {
            (student, sitting.name)
            for sitting in self._scorer.sittings
            for student in sitting.students
            if not self.is_on_time(student, sitting, placing.periods[sitting.name])
        }

    def count_disruption(self, placing):
        """Count the students with a new time, and the fewest that need get a new room."""
        retimed, seats, claims = self.retimed(placing), defaultdict(int), defaultdict(list)
        for sitting in self._scorer.sittings:
            pool = sitting if sitting.own else sitting.name
            for room, count in self._scorer.seats_of(sitting, placing).items():
                seats[pool, room] += count
            for student in sitting.students:
                room = self.told[student, sitting.name].room
                if room and (student, sitting.name) not in retimed:
                    claims[pool, room].append(student)
        losers = (
            combinations(students, max(0, len(students) - seats[claim]))
            for claim, students in claims.items()
        )
        reseated = min(len(set().union(*chosen)) for chosen in product(*losers))
        return count_students(retimed), reseated

    def _is_in_its_rooms(self, sitting, placing, rooms):
        """The smaller paper of a run may leave a room in which it has no student any more."""
        if sitting.host and self.keeps_rooms(sitting, placing):
            return rooms <= self.rooms[sitting]
        return rooms == self.rooms[sitting]

    def differences(self, placing, written):
        """Find the sittings that have moved and the seats that have changed, in the new files."""
        retimed = self.retimed(placing)
        moved = [
            sitting
            for sitting in self._scorer.sittings
            if not self.keeps_time(sitting, placing)
            or not self._is_in_its_rooms(sitting, placing, written.rooms_of(sitting))
        ]
        reseated = {
            seat
            for seat, place in self.told.items()
            if seat not in retimed and place.room not in ("", written.seats[seat].room)
        }
        return moved, retimed, reseated


def count_students(seats):
    return len({student for student, _ in seats})


def _as_it_was(sitting, now, before):
    """An own sitting is known by its students. So is an even part, or else by its order."""
    if sitting.own:
        same = [old for old in before if old.own and set(old.students) & set(sitting.students)]
        same += [old for old in before if old.students == sitting.students]
    else:
        same = [old for old in before if old.own and old.students == sitting.students]
        same += [old for old in before if not old.own][now.index(sitting) :]
    same += before if len(before) == len(now) == 1 else []
    return same[0] if same else None
