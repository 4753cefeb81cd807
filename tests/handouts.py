"""Random sessions with every right, and an audit of what is published for them.

The audit reads the input tables and the published files as plain text, and imports nothing of the
package. It knows the few spellings that `write_session` uses.
"""

import datetime as dt
import random
import re
from collections import Counter, defaultdict
from fractions import Fraction
from itertools import combinations, permutations
from math import ceil
from typing import NamedTuple

from sessions.session import read_rows, write_rows

CAMPUSES = "City", "Farm", "Port"
DAYS = "2027-05-13", "2027-05-14", "2027-05-15", "2027-05-17", "2027-05-18"
EXTRA_TIMES = "25%", "10 min/h", "12.5%", "50%", "20 min"
NEEDS = "morning", "afternoon", "not_consecutive", "not_two_in_a_day"


def write_session(folder, seed):
    """Write the tables of a session that is tight enough for clashes and absences to be paid."""
    rng = random.Random(f"handouts {seed}")
    campuses, has_lengths = CAMPUSES[: rng.choice([2, 2, 3])], rng.random() < 0.6
    starts = rng.choice([("09:00", "11:30", "14:30"), ("09:00", "11:15", "13:30")])
    periods = [{"date": day, "start": start} for day in DAYS for start in starts]
    periods = [row | ({"duration": 120} if has_lengths else {}) for row in periods]

    def an_absence():
        day = rng.choice(DAYS)
        return rng.choice(
            [
                day,
                f"{day} {rng.choice(starts)}-{rng.choice(['15:00', '16:30'])}",
                f"{day} 11:05-11:10",
            ]
        )

    rooms = [
        {"room": f"{kind} {campus}", "seats": seats, "room_type": types, "campus": campus}
        for campus in campuses
        for kind, seats, types in [
            ("Hall", rng.randint(6, 12), ""),
            ("Side", 4, "quiet"),
            ("Office", 1, ""),
        ]
    ]
    rooms.append({"room": "Lab", "seats": 20, "room_type": "computer; quiet", "campus": "City"})
    rooms.append({"room": "Booth", "seats": 3, "room_type": "computer; quiet", "campus": "City"})
    rooms.append({"room": "Cubicle", "seats": 1, "room_type": "computer; quiet", "campus": "City"})
    for room in rng.sample(rooms[:-3], 3):
        room["unavailable_periods"] = an_absence()
    names = [f"EX{k}" for k in range(rng.randint(10, 14))]
    longest = 120 if has_lengths else 150
    exams = [{"exam": name, "duration": rng.choice([60, 90, 90, longest])} for name in names]
    exams[0]["duration"] = exams[1]["duration"] = 45
    exams[2]["room_type"], exams[3]["parts"] = "computer", 2
    exams[4]["allowed_periods"] = exams[5]["allowed_periods"] = f"{DAYS[2]} 09:00"
    exams.append({"exam": "UNSAT", "duration": 60, "allowed_periods": "2026-01-12"})
    students = [{"student": f"s{k}"} for k in range(rng.randint(25, 40))]
    for column, values, count in [
        ("extra_time", EXTRA_TIMES, 5),
        ("room_type", ["quiet"], 2),
        ("alone", ["yes"], 1),
        ("needs", NEEDS, 2),
        ("unavailable_periods", [DAYS[2], an_absence(), an_absence()], 5),
    ]:
        for student in rng.sample(students, count):
            student[column] = rng.choice(values)
    enrolments = {(row["student"], name) for row in students for name in rng.sample(names, 3)}
    enrolments |= {(rng.choice(students)["student"], name) for name in names}
    settings = {"clash": rng.choice([5, 40, 500]), "absence": rng.choice([1, 30]), "overrun": "yes"}
    settings |= {"max_exams_per_day": rng.choice([2, 3])}
    settings |= {f"need_{need}": 7 for need in NEEDS if rng.random() < 0.4}
    tables = {
        "periods": periods,
        "rooms": rooms,
        "exams": exams,
        "students": students,
        "enrolments": [{"student": s, "exam": exam} for s, exam in sorted(enrolments)],
        "rules": [
            {"exam": "EX0", "rule": "back_to_back", "other": "EX1"},
            {"exam": "EX6", "rule": "different_room", "other": "EX7"},
            {"exam": "UNSAT", "rule": "same_period", "other": "EX8"},
        ],
        "staff": [
            {"staff": "Dr Xu", "exam": "EX7; EX8; EX9; UNSAT", "unavailable_periods": an_absence()}
        ],
        "travel": [
            {"from": a, "to": b, "minutes": rng.choice([20, 45, 100])}
            for a, b in combinations(campuses, 2)
        ],
        "invigilators": [
            {"invigilator": f"I{k}", "unavailable_periods": an_absence()} for k in range(16)
        ],
        "settings": [{"name": name, "value": value} for name, value in settings.items()],
    }
    folder.mkdir(parents=True)
    for name, rows in tables.items():
        write_rows(folder / f"{name}.csv", rows)


class Handout(NamedTuple):
    """What one student is told of one exam."""

    start: dt.datetime
    end: dt.datetime
    student: str
    exam: str
    room: str
    seat: str


def _moment(date, time):
    return dt.datetime.fromisoformat(f"{date} {time}")


def _minutes(span):
    return span // dt.timedelta(minutes=1)


def _overlap(one, other):
    return one.start < other.end and other.start < one.end


def _is_away(row, start, end):
    """Tell whether the absence in a table's row, a day or some hours of one, meets this time."""
    if not (absence := row.get("unavailable_periods")):
        return False
    day, _, hours = absence.partition(" ")
    first, last = (_moment(day, time) for time in (hours or "00:00-23:59").split("-"))
    return first < end and start < last


def _owed(duration, extra_time):
    if extra_time.endswith("%"):
        return duration + ceil(duration * Fraction(extra_time[:-1]) / 100)
    minutes = int(extra_time.split()[0]) if extra_time else 0
    return duration + (ceil(Fraction(duration * minutes, 60)) if "/h" in extra_time else minutes)


def _types(row):
    return set(filter(None, row.get("room_type", "").split("; ")))


class Audit:
    """Each method whose name begins with ``check`` yields a sentence for each fault."""

    def __init__(self, tables, published, roster):
        def keyed(table, key):
            return {row[key]: row for row in read_rows(tables / f"{table}.csv")}

        self._tables, self._published, self._roster = tables, published, read_rows(roster)
        self._exams, self._rooms = keyed("exams", "exam"), keyed("rooms", "room")
        self._students, self._settings = keyed("students", "student"), keyed("settings", "name")
        self._invigilators = keyed("invigilators", "invigilator")
        self._journeys = {
            frozenset([row["from"], row["to"]]): int(row["minutes"])
            for row in read_rows(tables / "travel.csv")
        }
        self._starts = [_moment(x["date"], x["start"]) for x in read_rows(tables / "periods.csv")]
        self._public = {x["exam"]: x for x in read_rows(published / "public" / "timetable.csv")}
        self.handouts = sorted(
            map(self._handout, read_rows(published / "private" / "students.csv"))
        )
        self._of_student = defaultdict(list)
        for each in self.handouts:
            self._of_student[each.student].append(each)
        self.separate = [x for x in self.handouts if self._period(x.start) != self._usual(x.exam)]

    @staticmethod
    def _handout(row):
        start, end = (_moment(row["date"], row[column]) for column in ("start", "end"))
        return Handout(start, end, row["student"], row["exam"], row["room"], row["seat"])

    def _period(self, moment):
        return max(k for k, start in enumerate(self._starts) if start <= moment)

    def _usual(self, exam):
        return self._period(_moment(self._public[exam]["date"], self._public[exam]["start"]))

    def _arrives(self, end, room, start, next_room):
        campuses = frozenset(self._rooms[name]["campus"] for name in (room, next_room))
        return _minutes(start - end) >= self._journeys.get(campuses, 0)

    def _has_own_sitting(self, student):
        return any(self._students[student][x] for x in ("extra_time", "room_type", "alone"))

    def faults(self):
        checks = (getattr(self, name) for name in dir(self) if name.startswith("check"))
        return [fault for check in checks for fault in check()]

    def check_everyone_sits_each_exam_once(self):
        enrolled = [(x["student"], x["exam"]) for x in read_rows(self._tables / "enrolments.csv")]
        if sorted(enrolled) != sorted((x.student, x.exam) for x in self.handouts):
            yield "the handouts are not the enrolments"
        if set(self._public) != {exam for _, exam in enrolled}:
            yield "the public timetable does not list just the exams that are sat"

    def check_minutes_and_absences(self):
        for each in self.handouts:
            student, exam = self._students[each.student], self._exams[each.exam]
            if _minutes(each.end - each.start) != _owed(
                int(exam["duration"]), student["extra_time"]
            ):
                yield f"{each} is not of the right length"
            if any(_is_away(row, *each[:2]) for row in (student, self._rooms[each.room])):
                yield f"{each} meets an absence"

    def check_journeys(self):
        for own in self._of_student.values():
            for one, other in combinations(own, 2):
                if not self._arrives(one.end, one.room, other.start, other.room):
                    yield f"nobody can sit {one} and then {other}"
            days = Counter(self._starts[p].date() for p in {self._period(x.start) for x in own})
            if max(days.values()) > int(self._settings["max_exams_per_day"]["value"]):
                yield f"{own} are too many for a day"

    def check_staff(self):
        for person in read_rows(self._tables / "staff.csv"):
            theirs = [x for x in self.handouts if x.exam in person["exam"].split("; ")]
            theirs = [x for x in theirs if x not in self.separate]
            yield from (f"the staff is away for {x}" for x in theirs if _is_away(person, *x[:2]))
            for one, other in combinations(theirs, 2):
                in_time = self._arrives(one.end, one.room, other.start, other.room)
                if one.exam != other.exam and not in_time:
                    yield f"the staff cannot be at {one} and then {other}"

    def check_rooms(self):
        for each in self.handouts:
            student, room = self._students[each.student], self._rooms[each.room]
            if not _types(student) | _types(self._exams[each.exam]) <= _types(room):
                yield f"{each} is in the wrong type of room"
            if not 1 <= int(each.seat) <= int(room["seats"]):
                yield f"{each} has a seat that the room lacks"
        for one, other in permutations(self.handouts, 2):
            if one.room == other.room and _overlap(one, other):
                student = self._students[one.student]
                if one.seat == other.seat or student["alone"]:
                    yield f"{one} is not left in peace by {other}"
                if student["room_type"] and not self._has_own_sitting(other.student):
                    yield f"{one} has a right to its room, but {other} is there"
                if self._period(one.start) != self._period(other.start):
                    yield f"{other} starts or ends while {one} is under way"
        classes = [x for x in self.handouts if x not in self.separate]
        if set.intersection(*({x.room for x in classes if x.exam == e} for e in ("EX6", "EX7"))):
            yield "EX6 and EX7 share a room"

    def unmet_needs(self):
        """Return the pairs of a student and a need that is not met."""
        unmet = set()
        for name, own in self._of_student.items():
            periods = sorted({self._period(each.start) for each in own})
            fails = {
                "morning": any(each.start.hour >= 12 for each in own),
                "afternoon": any(each.start.hour < 12 for each in own),
                "not_consecutive": any(p + 1 in periods for p in periods),
                "not_two_in_a_day": len({each.start.date() for each in own}) < len(periods),
            }
            if fails.get(need := self._students[name]["needs"]):
                unmet.add((name, need))
        return unmet

    def check_hard_needs(self):
        for student, need in self.unmet_needs():
            if f"need_{need}" not in self._settings:
                yield f"the need {need} of {student} is not met"

    def check_the_files_agree(self):
        registers = read_rows(self._published / "private" / "registers.csv")
        if sorted(map(self._handout, registers)) != self.handouts:
            yield "the registers differ from the students' timetables"
        for student, own in self._of_student.items():
            text = (self._published / "private" / "calendars" / f"{student}.ics").read_text()
            events = re.findall(r"BEGIN:VEVENT(.*?)END:VEVENT", text, re.DOTALL)
            told = sorted(
                tuple(
                    re.search(rf"^{field}:(.*)$", event, re.MULTILINE)[1]
                    for field in ("DTSTART", "DTEND", "SUMMARY", "LOCATION")
                )
                for event in events
            )
            stamp = "%Y%m%dT%H%M%S"
            if told != [
                (x.start.strftime(stamp), x.end.strftime(stamp), x.exam, x.room) for x in own
            ]:
                yield f"the calendar of {student} differs from their timetable"

    def check_invigilators(self):
        until, duties = {}, defaultdict(list)
        for each in self.handouts:
            post = self._starts[self._period(each.start)], each.room
            until[post] = max(each.end, until.get(post, each.end))
        for row in self._roster:
            duties[row["invigilator"]].append((_moment(row["date"], row["start"]), row["room"]))
        for post in until.keys() - {post for own in duties.values() for post in own}:
            yield f"nobody invigilates {post}"
        for name, own in duties.items():
            own = sorted(post for post in own if post in until)
            if any(_is_away(self._invigilators[name], post[0], until[post]) for post in own):
                yield f"{name} is away for a duty"
            for post, later in combinations(own, 2):
                if not self._arrives(until[post], post[1], *later):
                    yield f"{name} cannot do {post} and then {later}"
