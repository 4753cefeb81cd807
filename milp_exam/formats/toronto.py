"""Readers and writers for the Toronto benchmark of Carter, Laporte and Lee, and its timetables."""

import re
from collections import Counter
from pathlib import Path

from milp_exam.instance import Instance
from milp_exam.model.maxima import MOST
from milp_exam.model.records import Exam, Period, Provenance, Room
from milp_exam.model.weights import Weights
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.support.arguments import option
from milp_exam.support.decoding import Line, read_lines
from milp_exam.support.errors import InputError
from milp_exam.support.files import write_text, write_together
from milp_exam.support.messages import excerpt, warn

PROXIMITY = Weights(period_spread=(16, 8, 4, 2, 1))
"""The benchmark's objective: 16, 8, 4, 2 or 1 for a student's two exams 1 to 5 periods apart."""

# The files do not hold the number of periods. These are the numbers that the literature uses.
CUSTOMARY_PERIODS = {
    "car-f-92": 32,
    "car-s-91": 35,
    "ear-f-83": 24,
    "hec-s-92": 18,
    "kfu-s-93": 20,
    "lse-f-91": 18,
    "pur-s-93": 42,
    "rye-s-93": 23,
    "sta-f-83": 13,
    "tre-s-92": 23,
    "uta-s-92": 35,
    "ute-s-92": 10,
    "yor-f-83": 21,
}


def read_instance(path: Path, periods: int | None, seats: int | None) -> Instance:
    """Read a Toronto instance, given the path of any one of its files.

    The files are ``.crs`` and ``.stu``. In a variant, ``.exm`` lists the exams, ``.stu`` has a line
    for each enrolment, and ``.slo`` gives the number of periods. ``periods`` overrides that number,
    or the customary one. ``seats``, a limit for each period, becomes a single room.
    """
    courses, enrolled, exm, slots = (_partner(path, s) for s in (".crs", ".stu", ".exm", ".slo"))
    paired = path in (exm, slots) or (exm.exists() and not courses.exists())
    courses = exm if paired else courses
    course_lines, student_lines = read_lines(courses), read_lines(enrolled)
    if periods is None and paired and slots.exists():
        line = read_lines(slots)[0]
        periods = line.integer(line.fields("periods")[0], "periods", 1, MOST["periods"])
    if periods is None:
        periods = CUSTOMARY_PERIODS.get(path.stem.lower())
    if periods is None:
        cause = "a Toronto file does not say how many periods it has"
        raise InputError(f"{path}: {cause}; give {option('periods')}")
    for name, value, most in ("periods", periods, MOST["periods"]), ("seats", seats, 10**9):
        if value is not None and not 1 <= value <= most:
            raise InputError(f"{option(name)} must be from 1 to {most:,}, not {value}")

    sitting: dict[str, Counter[int]] = {}
    for line in course_lines:
        name, _ = line.fields("exam", "students")
        if _key(name) in sitting:
            raise line.error(f"exam {name} is listed twice")
        sitting[_key(name)] = Counter()
    students: dict[str, int] = {}
    for k, line in enumerate(student_lines):
        name, *words = line.fields("student", "exam") if paired else (str(k + 1), *line.words())
        student = students.setdefault(name, len(students))
        for word in words:
            if (listed := sitting.get(_key(word))) is None:
                raise line.error(f"unknown exam {excerpt(word)}: it is not in {courses.name}")
            listed[student] += 1
    return Instance(
        exams=tuple(_exam(line, sitting, enrolled) for line in course_lines),
        periods=tuple(Period(str(k)) for k in range(periods)),
        students=tuple(students),
        rooms=() if seats is None else (Room("0", seats),),
        weights=PROXIMITY,
        name=path.stem,
        family="toronto",
        provenance=Provenance(files=tuple(x.resolve() for x in (courses, enrolled, slots))),
    )


def _exam(line: Line, sitting: dict[str, Counter[int]], enrolled: Path) -> Exam:
    """Build the exam on ``line``, and check its stated size against the enrolments.

    ``sitting`` counts the times that the file ``enrolled`` lists each student for each exam.
    """
    name, count = line.words()
    students = sitting[_key(name)]
    if line.integer(count, "the number of students") not in (len(students), students.total()):
        found = f"{enrolled.name} has {len(students)}"
        raise line.error(f"exam {name} should have {count} students, but {found}")
    return Exam(name, tuple(sorted(students)))


def _partner(path: Path, suffix: str) -> Path:
    """Return the file beside ``path`` that has the ending ``suffix``, in upper or lower case."""
    if path.suffix.lower() == suffix:
        return path
    upper = path.with_suffix(suffix.upper())
    return upper if upper.exists() else path.with_suffix(suffix)


def _key(name: str) -> str:
    """Normalise an exam's name for look-up, since published timetables write exam 0013 as 13."""
    return name.lstrip("0") if name.isdigit() else name.casefold()


def can_hold(names: list[str]) -> bool:
    """Return whether Toronto files can keep these exam names: each one word, and no two alike."""
    words = all(re.fullmatch(r"[^\s,;]+", name) for name in names)
    return words and len(set(map(_key, names))) == len(names)


def write_instance(instance: Instance, path: Path) -> None:
    """Write the enrolments, which are all that the format holds, as ``.crs`` and ``.stu`` files."""
    names = [exam.label for exam in instance.exams]
    if not can_hold(names):
        names = [str(k + 1) for k in range(len(names))]
    exams_of: list[list[str]] = [[] for _ in instance.students]
    courses = ""
    for name, exam in zip(names, instance.exams, strict=True):
        courses += f"{name} {len(exam.students)}\n"
        for student in exam.students:
            exams_of[student].append(name)
    students = "".join(" ".join(row) + "\n" for row in exams_of if row)
    crs, stu = path.with_suffix(".crs"), path.with_suffix(".stu")
    write_together({crs: courses.encode(), stu: students.encode()})


def read_timetable(path: Path, instance: Instance, lenient: bool) -> Timetable:
    """Read lines of ``exam period``, in any order. An exam with no line is left unplaced.

    If ``lenient``, an unknown exam or period gives a warning instead of an error.
    """
    position = {_key(exam.name): k for k, exam in enumerate(instance.exams)}
    periods = [NOWHERE] * len(instance.exams)
    seen: dict[int, int] = {}
    for line in read_lines(path):
        name, period = line.fields("exam", "period")
        if (exam := position.get(_key(name))) is None:
            if not lenient:
                raise line.error(f"unknown exam {excerpt(name)}")
            warn(f"{line.place}: there is no exam {excerpt(name)}, so the line is left out")
            continue
        if seen.setdefault(exam, line.number) != line.number:
            raise line.error(f"exam {name} was already placed on line {seen[exam]}")
        periods[exam] = line.position(period, "period", len(instance.periods), lenient)
    return Timetable(periods, [0] * len(periods) if instance.rooms else None)


def write_timetable(timetable: Timetable, path: Path, instance: Instance) -> None:
    """Write a line ``exam period`` for each exam."""
    rows = zip(instance.exams, timetable.periods.tolist(), strict=True)
    write_text(path, "".join(f"{exam.name} {period}\n" for exam, period in rows))
