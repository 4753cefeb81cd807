"""How exams are divided into sittings, when each starts, and which rooms it may take."""

from dataclasses import dataclass, field
from math import ceil

from sessions.session import Exam


@dataclass(eq=False)
class Sitting:
    exam: Exam
    students: tuple
    own: bool = False
    """It is for students with extra time, or a right to a room or a type of room."""
    alone: bool = False
    by_right: bool = False
    """Its students' right asks for a type of room that its class does not need."""
    extra: int = 0
    room_types: frozenset = frozenset()
    allowed_rooms: tuple = ()
    run: str = ""
    """The name of the first paper of its run, or its own name."""
    usual_delay: int = 0
    """The minutes that the earlier papers of its run take, with no extra time."""
    delay: int = 0
    """The minutes after the start of its period at which it really starts."""
    arrivals: dict = field(default_factory=dict)
    """By student who sits an earlier paper of its run: the delay of their first paper."""
    host: "Sitting | None" = None
    """The larger paper of its run, whose rooms and seats it uses."""

    @property
    def name(self):
        return self.exam.exam

    @property
    def duration(self):
        return self.exam.duration + self.extra

    @property
    def needs_no_room(self):
        return "none" in self.room_types

    @property
    def takes_seats(self):
        return not self.needs_no_room and self.host is None

    @property
    def counted_students(self):
        """Papers back to back count as one exam, so only a student's first counts for them."""
        return [student for student in self.students if student not in self.arrivals]

    def ends(self, period):
        """An exam with no duration ends with its period."""
        return period.opens + self.delay + self.duration if self.duration else period.closes

    def may_use(self, room):
        asks_for_it = self.room_types or self.allowed_rooms
        return (
            self.room_types <= set(room.room_type)
            and room.room in (self.allowed_rooms or [room.room])
            and bool(asks_for_it or not room.reserved)
            and self.exam.campus in ("", room.campus)
        )


def sittings_of(session):
    """List the sittings exam by exam: the even parts, and then one for each kind of right."""
    by_exam = {exam.exam: _divide(session, exam) for exam in session.exams}
    for run in runs_of(session):
        _time_run([by_exam[paper] for paper in run])
        if session.rooms or session.has_seat_limit:
            _seat_run([by_exam[paper] for paper in run])
    return [sitting for sittings in by_exam.values() for sitting in sittings]


def runs_of(session):
    """List the chains of papers that are back to back, each in the order in which it is sat."""
    following = {rule.exam: rule.other for rule in session.rules if rule.rule == "back_to_back"}
    runs = [[paper] for paper in following if paper not in following.values()]
    for run in runs:
        while run[-1] in following:
            run.append(following[run[-1]])
    return runs


def _extra_minutes(extra_time, duration):
    if extra_time.endswith("%"):
        return ceil(duration * int(extra_time[:-1]) / 100)
    if extra_time.endswith("min/h"):
        return ceil(duration * int(extra_time.split()[0]) / 60)
    return int(extra_time.split()[0]) if extra_time and duration else 0


def _divide(session, exam):
    by_right, others = {}, []
    for student in session.students:
        if student.student not in session.enrolments[exam.exam]:
            continue
        if student.extra_time or student.room_type or student.alone:
            extra = _extra_minutes(student.extra_time, exam.duration)
            right = extra, student.room_type, student.student * student.alone
            by_right.setdefault(right, []).append(student.student)
        else:
            others.append(student.student)
    types = frozenset([exam.room_type] if exam.room_type else [])
    usual = {
        "exam": exam,
        "room_types": types,
        "allowed_rooms": exam.allowed_rooms,
        "run": exam.exam,
    }
    size, parts = len(others), min(exam.parts, len(others))
    sittings = [
        Sitting(students=tuple(others[size * k // parts : size * (k + 1) // parts]), **usual)
        for k in range(parts)
    ]
    for (extra, room_type, alone), students in sorted(by_right.items()):
        own = Sitting(students=tuple(students), own=True, extra=extra, alone=bool(alone), **usual)
        if room_type:
            own.room_types = types - {"none"} | {room_type}
            own.by_right = not others or room_type not in types
        sittings.append(own)
    return sittings


def _time_run(papers):
    usual_delay, arrives, is_free = 0, {}, {}
    for sittings in papers:
        for sitting in sittings:
            sitting.usual_delay, sitting.run = usual_delay, papers[0][0].name
            sitting.delay = max(usual_delay, *(is_free.get(s, 0) for s in sitting.students))
            sitting.arrivals = {s: arrives[s] for s in sitting.students if s in arrives}
            for student in sitting.students:
                arrives.setdefault(student, sitting.delay)
                is_free[student] = sitting.delay + sitting.duration
        usual_delay += sittings[0].exam.duration


def _seat_run(papers):
    """Own sittings, and papers in several parts, keep seats of their own.

    A student who sits alone keeps one room for all their papers.
    """
    sharing = [
        sittings[0]
        for sittings in papers
        if sum(not sitting.own for sitting in sittings) == 1 and not sittings[0].needs_no_room
    ]
    largest = max(sharing, key=lambda sitting: len(sitting.students), default=None)
    for sitting in sharing:
        sitting.host = None if sitting is largest else largest
    first_paper = {}
    for sitting in (x for sittings in papers for x in sittings if x.alone and not x.needs_no_room):
        first = first_paper.setdefault(sitting.students, sitting)
        sitting.host = None if first is sitting else first
