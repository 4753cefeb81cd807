"""`generate`: random instances whose students follow degree programmes.

Each is built around a planted timetable, which is drawn first and which every rule is chosen to
keep. The instance is therefore known to be feasible.
"""

import datetime as dt
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import get_args

import numpy as np

from milp_exam.instance import Instance
from milp_exam.model.maxima import MOST
from milp_exam.model.records import Exam, Invigilator, Need, Period, Quota, Room, Rule, Staff
from milp_exam.model.rule_kinds import RuleKind
from milp_exam.model.weights import Weights
from milp_exam.office.settings import DEFAULT_WEIGHTS
from milp_exam.problem.arrays import Ints
from milp_exam.problem.timetable import Timetable
from milp_exam.scoring.diaries import Diaries
from milp_exam.scoring.needs import unmet_needs
from milp_exam.support.arguments import checked
from milp_exam.support.errors import InputError

_FIRST_MONDAY = dt.date(2027, 5, 10)
_SITTINGS = (dt.time(9), 180), (dt.time(13), 180), (dt.time(16, 30), 120)
"""The (start time, minutes) of each period of a day."""
_SUBJECTS = "BIOL", "CHEM", "COMP", "ECON", "ENGL", "GEOG", "HIST", "MATH", "PHIL", "PHYS"
_ROOM_SIZES = 1.0, 0.6, 0.4, 0.25, 0.15
"""The sizes that successive rooms cycle through, as fractions of the largest exam's size."""


@checked
def generate(
    exams: int = 100,
    *,
    students: int | None = None,
    periods: int | None = None,
    seed: int = 1,
    office: bool = False,
) -> Instance:
    """Generate an instance with a feasible timetable and every kind of rule that ITC 2007 has.

    Args:
        exams, students, periods: The number of each. By default the numbers of students and periods
            follow from that of exams.
        seed: The random seed. The same seed gives the same instance.
        office: Add names, cohorts, needs, staff and the other rules of an exam office's tables.

    Returns:
        The instance.

    Raises:
        InputError: A size is out of range.
    """
    instance, planted = generate_planted(exams, students, periods, seed)
    return _for_an_office(instance, planted, np.random.default_rng(seed)) if office else instance


def _for_an_office(instance: Instance, planted: Timetable, random: np.random.Generator) -> Instance:
    """Return ``instance`` with an exam office's names, people and rules added.

    The known feasible timetable ``planted`` keeps all the new rules.
    """
    n_periods, lab = len(instance.periods), len(instance.rooms) - 1
    exams, cohorts = [], [""] * len(instance.students)
    for k, programme in enumerate(_programmes(len(instance.exams), n_periods)):
        code = _SUBJECTS[k % len(_SUBJECTS)] + str(1 + k // len(_SUBJECTS))
        for number, e in enumerate(programme.tolist(), start=1):
            p, exam = int(planted.periods[e]), instance.exams[e]
            named = replace(
                exam,
                name=f"{code}{number:02}",
                department=code.rstrip("0123456789"),
                difficulty=int(random.choice([1, 1, 2, 3])),
                room_type="computer" if 0 < lab == planted.rooms[e] else "",
                allowed_periods=frozenset({p, (p + 1) % n_periods}) if e % 25 == 3 else None,
            )
            exams.append(named)
            for student in exam.students:
                cohorts[student] = code if number == 1 else cohorts[student] or code
    rooms = [
        replace(
            room,
            name=f"Lab {r + 1}" if 0 < lab == r else f"Hall {r + 1}",
            room_type="computer" if 0 < lab == r else "",
            building="North" if r % 2 else "South",
            unavailable_periods=frozenset(
                np.setdiff1d(range(n_periods), planted.periods[planted.rooms == r])[:1].tolist()
            ),
        )
        for r, room in enumerate(instance.rooms)
    ]
    enough = sum(-(-room.seats // DEFAULT_WEIGHTS.students_per_invigilator) for room in rooms)
    needy = range(0, len(instance.students), 10)
    office = replace(
        instance,
        exams=tuple(exams),
        periods=tuple(
            replace(period, name=str(p + 1)) for p, period in enumerate(instance.periods)
        ),
        students=tuple(f"S{student + 1:05}" for student in range(len(instance.students))),
        rooms=tuple(rooms),
        weights=replace(DEFAULT_WEIGHTS, three_in_a_day=100 * (n_periods > 2)),
        staff=tuple(_staff(planted)),
        limits=(Quota("exams", "period", int(np.bincount(planted.periods).max()), penalty=20),),
        needs=tuple(zip(needy, itertools.cycle(get_args(Need)), strict=False)),
        cohorts=tuple(cohorts),
        invigilators=tuple(Invigilator(f"Invigilator {k + 1}") for k in range(enough)),
    )
    unmet = {each[:2] for each in unmet_needs(Diaries(office, planted))}
    return replace(office, needs=tuple(need for need in office.needs if need not in unmet))


def _staff(planted: Timetable) -> Iterator[Staff]:
    """Yield an examiner for every tenth exam and the next, unless the two are at the same time.

    ``planted`` is the timetable that must stay feasible.
    """
    period = planted.periods
    firsts = (e for e in range(0, len(period) - 1, 10) if period[e] != period[e + 1])
    return (Staff(f"Examiner {k}", (e, e + 1)) for k, e in enumerate(firsts, start=1))


def _programmes(n_exams: int, n_periods: int) -> list[Ints]:
    """Split the exams into degree programmes, each with at most 10 or ``n_periods`` exams."""
    return np.array_split(np.arange(n_exams), -(-n_exams // min(n_periods, 10)))


def generate_planted(
    n_exams: int, n_students: int | None, n_periods: int | None, seed: int
) -> tuple[Instance, Timetable]:
    """Return a random instance, and the feasible timetable that it was built around."""
    n_students = 15 * n_exams if n_students is None else n_students
    n_periods = 3 * max(2, round(abs(n_exams) ** 0.5 / 2.5)) if n_periods is None else n_periods
    for what, value, least, most in (
        ("exams", n_exams, 4, MOST["exams"]),
        ("students", n_students, 1, MOST["students"]),
        ("periods", n_periods, 2, MOST["periods"]),
        ("the seed", seed, 0, 2**63),
    ):
        if not least <= value <= most:
            raise InputError(f"{what} must be from {least} to {most:,}, not {value}")
    random = np.random.default_rng(seed)
    periods = _periods(n_periods)
    programmes = _programmes(n_exams, n_periods)
    planted = np.concatenate([random.choice(n_periods, len(p), replace=False) for p in programmes])
    exams = []
    for e, students in enumerate(_enrol(programmes, planted, n_students, random)):
        minutes = min(int(random.choice([90, 120, 120, 180])), periods[planted[e]].duration)
        exams.append(Exam(str(e), tuple(students), minutes))
    for e in random.choice(n_exams, 1 + n_exams // 60, replace=False):
        exams[e] = replace(exams[e], exclusive=True)
    rooms, seated = _rooms(exams, planted)
    weights = Weights(
        two_in_a_row=10,
        two_in_a_day=4,
        period_spread=(1,) * min(5, max(1, n_periods // 5)),
        mixed_durations=10,
        front_load=5,
        front_load_exams=max(1, n_exams // 6),
        front_load_periods=max(1, n_periods // 3),
    )
    instance = Instance(
        exams=tuple(exams),
        periods=periods,
        students=tuple(map(str, range(n_students))),
        rooms=rooms,
        rules=_rules(planted, random),
        weights=weights,
        name=f"generated-{n_exams}-{seed}",
    )
    return instance, Timetable(planted, seated)


def _periods(count: int) -> tuple[Period, ...]:
    """Return ``count`` periods, three on each weekday.

    Evening periods are shorter, and carry a penalty on Fridays and on the first day.
    """
    periods = []
    for k in range(count):
        day, sitting = divmod(k, len(_SITTINGS))
        date = _FIRST_MONDAY + dt.timedelta(weeks=day // 5, days=day % 5)
        penalty = 15 if sitting == 2 and (day == 0 or day % 5 == 4) else 0
        periods.append(Period(str(k), date, *_SITTINGS[sitting], penalty))
    return tuple(periods)


def _enrol(
    programmes: list[Ints], planted: Ints, n_students: int, random: np.random.Generator
) -> list[list[int]]:
    """Draw the enrolments, and return the list of each exam's students.

    A student takes a programme's compulsory exams, some of its options, and sometimes an outside
    exam that causes no clash in ``planted``, each exam's period in a known feasible timetable.
    """
    sitting: list[list[int]] = [[] for _ in planted]
    popularity = random.lognormal(0, 0.6, len(programmes))
    homes = random.choice(len(programmes), n_students, p=popularity / popularity.sum())
    for student, home in enumerate(homes.tolist()):
        programme = programmes[home]
        core = 1 + len(programme) // 8
        optional = random.permutation(programme[core:])[: 1 + len(programme) // 4]
        taken = [*programme[:core], *optional]
        if random.random() < 0.3:
            reach = 3 if random.random() < 0.9 else len(programmes)
            other = (home + random.integers(-reach, reach + 1)) % len(programmes)
            outside = random.choice(programmes[other])
            if planted[outside] not in planted[taken]:
                taken.append(outside)
        for e in taken:
            sitting[e].append(student)
    return sitting


def _rooms(exams: list[Exam], planted: Ints) -> tuple[tuple[Room, ...], list[int]]:
    """Seat ``exams`` first-fit, each in its period in ``planted``, adding rooms as needed.

    Returns (the rooms, the position of each exam's room).
    """
    largest = max(len(exam.students) for exam in exams)
    capacity: list[int] = []
    used: dict[tuple[int, int], float] = defaultdict(float)
    seated = [0] * len(exams)
    for e in sorted(range(len(exams)), key=lambda e: -len(exams[e].students)):
        size, p, exclusive = len(exams[e].students), planted[e], exams[e].exclusive
        fitting = (
            r
            for r, seats in enumerate(capacity)
            if ((p, r) not in used or not exclusive) and used.get((p, r), 0) + size <= seats
        )
        r = seated[e] = next(fitting, len(capacity))
        if r == len(capacity):
            wanted = max(size, 1, int(largest * _ROOM_SIZES[r % len(_ROOM_SIZES)]))
            capacity.append(10 * math.ceil(wanted / 10))
        used[p, r] += np.inf if exclusive else size
    rooms = (Room(str(r), seats, 20 if r % 4 == 1 else 0) for r, seats in enumerate(capacity))
    return tuple(rooms), seated


def _rules(planted: Ints, random: np.random.Generator) -> tuple[Rule, ...]:
    """Draw after, same-period and different-period rules that the periods ``planted`` keep."""
    keeps: dict[RuleKind, np.ufunc] = {
        "after": np.greater,
        "same_period": np.equal,
        "different_period": np.not_equal,
    }
    rules = []
    for kind, kept in keeps.items():
        i, j = random.integers(len(planted), size=(2, 200 + 50 * len(planted)))
        chosen = np.flatnonzero((i != j) & kept(planted[i], planted[j]))[: 1 + len(planted) // 80]
        rules += [Rule(int(i[k]), kind, int(j[k])) for k in chosen]
    return tuple(dict.fromkeys(rules))
