"""What happens to a session after its timetable is published.

Each change edits the session in place, and returns False if this session gives it no occasion.
Most aim at the published timetable, so that there is something to repair.
"""

from sessions.drawing import EXTRA_TIMES, RULE_KINDS, add_exam, add_rule, add_student, some_periods


class Published:
    """Where the exams were put, by name, which stays true as rooms and periods are deleted."""

    def __init__(self, scorer, placing):
        self.period_of = {exam: scorer.periods[p].period for exam, p in placing.periods.items()}
        self.seats = [
            (self.period_of[sitting.name], room, count)
            for sitting in scorer.seated
            for room, count in scorer.seats_of(sitting, placing).items()
        ]

    def a_room_in_use(self, session, rng):
        """Pick a period's name, a room, and how many students one sitting has there."""
        rooms, periods = {room.room: room for room in session.rooms}, session.period_names()
        left = [(p, rooms[r], count) for p, r, count in self.seats if r in rooms and p in periods]
        return rng.choice(left) if left else (None, None, None)

    def an_exam(self, session, rng):
        """Pick an exam whose period is still there, and that period's name."""
        left = [x for x in session.exams if self.period_of.get(x.exam) in session.period_names()]
        exam = rng.choice(left) if left else None
        return exam, exam and self.period_of[exam.exam]


def new_rule(session, published, rng):
    return add_rule(session, rng, rng.choice(RULE_KINDS), priced=rng.random() < 0.2)


def new_same_period(session, published, rng):
    return add_rule(session, rng, "same_period")


def new_back_to_back(session, published, rng):
    return add_rule(session, rng, "back_to_back")


def rule_dropped(session, published, rng):
    runs = [rule for rule in session.rules if rule.rule == "back_to_back"]
    if not session.rules:
        return False
    session.rules.remove(rng.choice(session.rules + 2 * runs))
    return True


def room_deleted(session, published, rng):
    _, room, _ = published.a_room_in_use(session, rng)
    if room is None or len(session.rooms) == 1:
        return False
    session.rooms.remove(room)
    types = {"", "none", *(kind for other in session.rooms for kind in other.room_type)}
    campuses = [other.campus for other in session.rooms]
    for row in (*session.exams, *session.students):
        row.room_type = row.room_type if row.room_type in types else ""
    for row in (*session.exams, *session.invigilators):
        row.campus = row.campus if row.campus in ("", *campuses) else campuses[0]
    for exam in session.exams:
        exam.allowed_rooms = _without(exam.allowed_rooms, room.room)
    for other in session.rooms:
        other.members = _without(other.members, room.room)
    session.preferences = [x for x in session.preferences if room.room not in x.rooms]
    return True


def room_closed(session, published, rng):
    period, room, _ = published.a_room_in_use(session, rng)
    if room is None:
        return False
    closed = {period} if rng.random() < 0.6 else set(session.period_names())
    room.unavailable_periods = tuple(sorted(closed.union(room.unavailable_periods)))
    return True


def room_shrunk(session, published, rng):
    _, room, students = published.a_room_in_use(session, rng)
    if room is None or room.seats == 1:
        return False
    room.seats = max(1, min(room.seats, students) - 1)
    return True


def period_deleted(session, published, rng):
    _, name = published.an_exam(session, rng)
    if name is None or len(session.periods) < 3:
        return False
    session.periods = [period for period in session.periods if period.period != name]
    for exam in session.exams:
        exam.allowed_periods = _without(exam.allowed_periods, name)
    session.preferences = [x for x in session.preferences if name not in x.periods]
    for row in (*session.rooms, *session.students, *session.staff, *session.invigilators):
        row.unavailable_periods = _without(row.unavailable_periods, name)
    return True


def period_closed(session, published, rng):
    _, name = published.an_exam(session, rng)
    return name is not None and all(_bar(session, exam, name) for exam in session.exams)


def exam_barred(session, published, rng):
    exam, name = published.an_exam(session, rng)
    return exam is not None and _bar(session, exam, name)


def exam_made_longer(session, published, rng):
    exam = rng.choice(session.exams)
    if not exam.duration:
        return False
    exam.duration += rng.choice([30, 30, 60])
    return True


def new_exam(session, published, rng):
    students = [student.student for student in rng.sample(session.students, rng.randint(1, 2))]
    add_exam(session, rng, students, timed=bool(session.exams[0].duration))
    return True


def late_enrolment(session, published, rng):
    students = session.enrolments[rng.choice(session.exams).exam]
    for _ in range(rng.choice([1, 1, 2])):
        others = [x.student for x in session.students if x.student not in students]
        students.add(rng.choice(others) if others and rng.random() < 0.6 else add_student(session))
    return True


def withdrawal(session, published, rng):
    exam = rng.choice(session.exams)
    students = session.enrolments[exam.exam]
    if len(students) <= exam.parts:
        return False
    students.remove(rng.choice(sorted(students)))
    enrolled = set().union(*session.enrolments.values())
    session.students = [student for student in session.students if student.student in enrolled]
    return True


def extra_time_granted(session, published, rng):
    without = [student for student in session.students if not student.extra_time]
    extra_time = rng.choice(EXTRA_TIMES)
    for student in rng.sample(without, min(len(without), rng.choice([1, 1, 2]))):
        student.extra_time = extra_time
    return bool(without)


def extra_time_withdrawn(session, published, rng):
    entitled = [student for student in session.students if student.extra_time]
    if entitled:
        rng.choice(entitled).extra_time = ""
    return bool(entitled)


def invigilator_away(session, published, rng):
    rng.choice(session.invigilators).unavailable_periods = some_periods(session, rng, 2)
    return True


CHANGES = (
    new_rule,
    new_same_period,
    new_back_to_back,
    rule_dropped,
    room_deleted,
    room_closed,
    room_shrunk,
    period_deleted,
    period_closed,
    exam_barred,
    exam_made_longer,
    new_exam,
    late_enrolment,
    withdrawal,
    extra_time_granted,
    extra_time_withdrawn,
    invigilator_away,
)


def _without(names, name):
    return tuple(other for other in names if other != name)


def _bar(session, exam, period):
    exam.allowed_periods = _without(exam.allowed_periods or session.period_names(), period)
    return bool(exam.allowed_periods)
