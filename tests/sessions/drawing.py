"""One generator of tiny sessions, which mixes every kind of rule, right and setting.

It leaves out ``overlaps = no`` beside travel or overrun, which is refused. Every exam
has students: tests/tasks/test_curricula.py draws those that have only a size.
"""

import datetime as dt
import random
from itertools import pairwise

from sessions.session import (
    Exam,
    Invigilator,
    Limit,
    Period,
    Preference,
    Room,
    Rule,
    Session,
    Staff,
    Student,
)
from sessions.sittings import runs_of

CAMPUSES = "City", "Farm"
DEPARTMENTS = "Arts", "Law"
RULE_KINDS = (
    "after",
    "before",
    "apart",
    "directly_after",
    "not_in_a_row",
    "back_to_back",
    "same_period",
    "different_period",
    "same_day",
    "different_day",
    "same_room",
    "different_room",
)
NEEDS = "morning", "afternoon", "not_consecutive", "not_two_in_a_day"
EXTRA_TIMES = "25%", "25%", "50%", "20 min", "15 min/h", "10 min/h"
_PRICED_OR_HARD = (
    *("two_in_a_row", "two_in_a_day", "overnight", "same_day", "three_in_a_day", "uneven_days"),
    *(f"need_{need}" for need in NEEDS),
)
_MONDAY = dt.date(2027, 5, 10)
_SEPARATE_TIMES = (9, 0, 180), (12, 15, 120), (14, 30, 180), (18, 0, 90)
_TIMES_WITH_NO_LENGTH = (9, 0, 0), (10, 15, 0), (12, 0, 0), (14, 30, 0)
_OVERLAPPING_TIMES = (
    (9, 0, 180),
    (9, 0, 90),
    (10, 0, 120),
    (10, 30, 90),
    (12, 15, 120),
    (12, 15, 240),
)


def draw_session(rng):
    session = Session(names_periods=rng.random() < 0.6)
    _draw_periods(session, rng)
    _draw_rooms(session, rng)
    _draw_exams(session, rng)
    _draw_students(session, rng)
    _draw_prices(session, rng)
    _draw_run(session, rng)
    for _ in range(rng.choice([0, 1, 2, 2, 3])):
        add_rule(session, rng, rng.choice(RULE_KINDS), priced=rng.random() < 0.45)
    _draw_preferences(session, rng)
    _draw_staff(session, rng)
    _draw_limits(session, rng)
    _draw_switches(session, rng)
    _draw_invigilators(session, rng)
    return session


def some_periods(session, rng, count=1):
    return tuple(sorted(period.period for period in rng.sample(session.periods, count)))


def add_rule(session, rng, kind, priced=False):
    """Add a rule between two exams that could keep it, and say whether there were two such."""
    names = [exam.exam for exam in session.exams]
    pairs = [(exam, other) for exam in names for other in names if exam != other]
    if kind == "back_to_back":
        run_of = {name: [name] for name in names}
        run_of |= {name: run for run in runs_of(session) for name in run}
        pairs = [(e, f) for e, f in pairs if run_of[e][-1] == e and run_of[f][0] == f]
        pairs = [(e, f) for e, f in pairs if f not in run_of[e] and session.exams[0].duration]
    elif kind == "same_period" and not priced and session.settings.get("clash", "hard") == "hard":
        pairs = [(e, f) for e, f in pairs if not session.enrolments[e] & session.enrolments[f]]
    if pairs:
        exam, other = rng.choice(pairs)
        price = rng.randint(1, 30) if priced and kind != "back_to_back" else None
        session.rules.append(Rule(exam, kind, other, price))
        if kind in ("after", "before", "apart") and rng.random() < (
            0.9 if kind == "apart" else 0.5
        ):
            _draw_distance(session.rules[-1], rng)
    return bool(pairs)


def _draw_distance(rule, rng):
    rule.unit = rng.choice(["periods", "days"])
    least = rng.randint(0, 2 if rule.penalty else 1) + (rule.unit == "periods")
    most = least + rng.randint(0, 1)
    rule.at_least, rule.at_most = rng.choice([(least, None), (None, most), (least, most)])


def _draw_preferences(session, rng):
    for _ in range(rng.choice([0, 0, 1, 2, 3])):
        where = {"periods": some_periods(session, rng, rng.randint(1, 2))}
        if session.rooms and rng.random() < 0.4:
            where = {"rooms": (rng.choice(session.rooms).room,)}
        exam, price = rng.choice(session.exams).exam, rng.randint(1, 20)
        session.preferences.append(Preference(exam, price, **where))


def add_exam(session, rng, students, timed):
    exam = Exam(f"EX{len(session.exams) + 1}", department=rng.choice(DEPARTMENTS))
    session.exams.append(exam)
    session.enrolments[exam.exam] = set(students)
    exam.duration = rng.choice([60, 60, 60, 90, 90, 120]) if timed else 0
    exam.difficulty = rng.choice([1, 1, 2, 3])
    exam.size = _sometimes(rng, 0.05, rng.randint(1, 9), 0)  # Its enrolments take precedence.
    exam.title = _sometimes(rng, 0.1, "A paper", "")
    if rng.random() < 0.12:
        exam.allowed_periods = some_periods(session, rng, rng.randint(1, len(session.periods) - 1))
    if rng.random() < 0.06:
        exam.room_type = "none"
    if len(students) > 1 and rng.random() < 0.08:
        exam.parts = 2
    if not session.rooms:
        return
    # What the exam asks for is taken from one room, so that some room suits it.
    room = rng.choice(session.rooms)
    if rng.random() < (0.4 if session.travel else 0.3):
        exam.campus = room.campus
    if room.room_type and not exam.room_type and rng.random() < (0.9 if room.reserved else 0.3):
        exam.room_type = rng.choice(room.room_type)
    if rng.random() < 0.1:
        exam.allowed_rooms = tuple(sorted({room.room, rng.choice(session.rooms).room}))
    exam.exclusive = rng.random() < 0.1
    exam.max_rooms = _sometimes(rng, 0.12, rng.choice([1, 2, 2, 3]), None)


def _sometimes(rng, chance, value, otherwise):
    return value if rng.random() < chance else otherwise


def _draw_periods(session, rng):
    times = _OVERLAPPING_TIMES if rng.random() < 0.4 else _SEPARATE_TIMES
    if rng.random() < 0.12:
        times, session.has_lengths = _TIMES_WITH_NO_LENGTH, False
    days = rng.choice([(0,), (0, 1), (0, 1), (0, 1), (0, 2), (0, 1, 2), (0, 1, 3)])
    every = [(day, *time) for day in days for time in times]
    count = min(rng.choice([2, 3, 3, 4, 4, 4, 5, 5]), len(every))
    for number, (day, hour, minute, duration) in enumerate(sorted(rng.sample(every, count)), 1):
        date, penalty = _MONDAY + dt.timedelta(day), _sometimes(rng, 0.3, rng.randint(1, 9), 0)
        session.periods.append(Period(f"P{number}", date, dt.time(hour, minute), duration, penalty))
    if count > 2 and rng.random() < 0.08:
        rng.choice(session.periods).available = False


def _draw_rooms(session, rng):
    if rng.random() < 0.24:
        if rng.random() < 0.35:
            session.settings["seat_limit"] = rng.randint(4, 7)
        if rng.random() < 0.35:
            for period in rng.sample(session.periods, 2):
                period.seats = rng.randint(2, 7)
        return
    has_campuses, whereabouts = rng.random() < 0.3, rng.choice(["", "buildings", "coordinates"])
    for number in range(rng.choice([1, 2, 2, 2, 2, 3, 3])):
        room = Room(f"R{number + 1}", seats=rng.randint(2, 6))
        room.penalty = _sometimes(rng, 0.35, rng.randint(1, 6), 0)
        room.room_type = _sometimes(
            rng, 0.4, rng.choice([("lab",), ("quiet",), ("lab", "quiet")]), ()
        )
        room.reserved = bool(number and room.room_type) and rng.random() < 0.35
        room.unavailable_periods = _sometimes(rng, 0.15, some_periods(session, rng), ())
        room.invigilators = _sometimes(rng, 0.25, rng.choice([0, 1, 2]), None)
        room.campus = CAMPUSES[number % 2] if has_campuses else ""
        if whereabouts == "buildings":
            room.building = rng.choice(["North", "South"])
        elif whereabouts == "coordinates":
            room.latitude, room.longitude = round(52 + 0.0013 * rng.randrange(4), 4), 1.5
        if number and rng.random() < 0.2:
            members = rng.sample(session.rooms, rng.randint(1, number))
            room.members = tuple(sorted(member.room for member in members))
        session.rooms.append(room)
    if has_campuses and session.rooms[1:] and rng.random() < 0.8:
        session.travel[CAMPUSES] = rng.choice([10, 45, 120, 200])
        if rng.random() < 0.3:
            session.travel[CAMPUSES[::-1]] = rng.choice([10, 100])


def _draw_exams(session, rng):
    classes, timed = [[] for _ in range(rng.choice([3, 3, 4, 4, 4]))], rng.random() < 0.93
    counts = rng.choice([(1, 1, 1, 2), (1, 1, 2, 2), (1, 2, 2, 3), (1, 1, 3, 4)])
    for _ in range(rng.randint(3, 6)):
        student = add_student(session)
        for students in rng.sample(classes, min(rng.choice(counts), len(classes))):
            students.append(student)
    for students in classes:
        add_exam(session, rng, students or [add_student(session)], timed)


def add_student(session):
    """Names sort as the students are listed."""
    last = int(session.students[-1].student[1:]) if session.students else 10
    session.students.append(Student(f"s{last + 1}"))
    return session.students[-1].student


def _draw_students(session, rng):
    def anyone():
        return rng.choice(session.students)

    for need in NEEDS:
        if rng.random() < 0.2:
            anyone().needs += (need,)
    if rng.random() < 0.35:
        for _ in range(rng.choice([1, 1, 2])):
            anyone().extra_time = rng.choice(EXTRA_TIMES)
    types = [kind for room in session.rooms for kind in room.room_type]
    if types and rng.random() < 0.3:
        anyone().room_type = rng.choice(types)
    if session.rooms[1:] and rng.random() < 0.2:
        anyone().alone = True
    if rng.random() < 0.25:
        anyone().unavailable_periods = some_periods(session, rng)
    if rng.random() < 0.15:
        for student in session.students:
            student.cohort, student.name = (
                rng.choice(["BA", "BSc"]),
                rng.choice(["Ann", "Bo", "Cy"]),
            )


def _draw_run(session, rng):
    if session.exams[0].duration and rng.random() < 0.25:
        papers = rng.sample(session.exams, rng.choice([2, 2, 3]))
        for paper in papers:
            paper.duration = rng.choice([30, 45, 60, 90])
        session.rules += [Rule(e.exam, "back_to_back", f.exam) for e, f in pairwise(papers)]


def _draw_staff(session, rng):
    for name in ["Dr Xu", "Dr Young"][: rng.choice([0, 0, 0, 0, 1, 1, 2])]:
        exams = tuple(
            sorted(exam.exam for exam in rng.sample(session.exams, rng.choice([1, 2, 2])))
        )
        session.staff.append(
            Staff(name, exams, _sometimes(rng, 0.4, some_periods(session, rng), ()))
        )


def _draw_limits(session, rng):
    for _ in range(rng.choice([0, 0, 1, 1, 2, 3])):
        count = rng.choice(
            ["exams", "students", "rooms"] if session.rooms else ["exams", "students"]
        )
        per = rng.choice(["period", "day"])
        at_most = rng.randint(3, 6) if count == "students" else rng.randint(1, 2)
        department = _sometimes(rng, 0.3, rng.choice(session.exams).department, "")
        price = _sometimes(rng, 0.45, rng.randint(1, 15), None)
        session.limits.append(Limit(count, per, at_most, department, price))


def _draw_prices(session, rng):
    settings = session.settings

    def price(hard=0.3):
        return _sometimes(rng, hard, "hard", rng.choice([0, 1, 3, 7, 12, 40]))

    for name in _PRICED_OR_HARD:
        is_needed = any(name.removeprefix("need_") in x.needs for x in session.students)
        if rng.random() < (0.8 if is_needed else 0 if name.startswith("need_") else 0.3):
            settings[name] = price(hard=0.45)
    if any(x.unavailable_periods for x in session.students) and rng.random() < 0.7:
        settings["absence"] = price()
    if any(x.extra_time for x in session.students) and rng.random() < 0.4:
        settings["away_from_class"] = rng.choice([0, 3, 12])
    if rng.random() < 0.25:
        settings["clash"] = price(hard=0.15)
    if rng.random() < 0.5:
        prices = price(hard=0.25), *(price(hard=0.05) for _ in range(rng.randint(0, 2)))
        settings["period_spread"] = _sometimes(rng, 0.2, rng.randint(0, 3), prices)
    if rng.random() < 0.25:
        settings["day_spread"] = tuple(price() for _ in range(rng.randint(1, 2)))
    for name in "two_in_a_row", "two_in_a_day", "period_spread":
        if rng.random() < 0.2:
            settings[f"{name}_difficulty"] = tuple(rng.randint(0, 3) for _ in range(9))
    for name in "room_split", "room_distance", "mixed_durations":
        if session.rooms and rng.random() < 0.4:
            settings[name] = rng.choice([0, 1, 4, 15])
    if rng.random() < 0.2:
        settings["front_load"] = rng.randint(1, 20)
        settings["front_load_exams"] = rng.randint(1, 2)
        settings["front_load_periods"] = rng.randint(1, 2)


def _draw_switches(session, rng):
    settings = session.settings
    if rng.random() < 0.12:
        settings["max_exams_per_day"] = rng.randint(1, 2)
    if rng.random() < 0.12:
        settings["max_exams_in_days"] = rng.choice([(1, 2), (2, 2), (2, 3), (3, 2)])
    if session.rooms and rng.random() < 0.35:
        settings["max_rooms"] = rng.choice([1, 2, 2, 3, "as needed"])
    if session.rooms and rng.random() < 0.12:
        settings["no_mixed_durations"] = True
    if rng.random() < (0.5 if any(x.extra_time for x in session.students) else 0.25):
        settings["overrun"] = True
    elif session.has_lengths and not session.travel and rng.random() < 0.15:
        settings["overlaps"] = False
    if rng.random() < 0.5:
        settings["students_per_invigilator"] = rng.randint(2, 4)


def _draw_invigilators(session, rng):
    campuses = sorted({room.campus for room in session.rooms}) or [""]
    for name in ["Ida", "Jon", "Kim"][: rng.choice([1, 2, 2, 3, 3])]:
        person = Invigilator(name, max_duties=_sometimes(rng, 0.25, rng.randint(0, 2), None))
        person.unavailable_periods = _sometimes(rng, 0.25, some_periods(session, rng), ())
        person.campus = _sometimes(rng, 0.3, rng.choice(campuses), "")
        own = random.Random(repr((person, session.exams)))
        person.max_duties_per_day = _sometimes(own, 0.25, own.randint(0, 2), None)
        person.senior = own.random() < 0.2
        session.invigilators.append(person)
