"""The headers that an enrolments table may use, ranked by how reliably each names its column."""

import re
from itertools import product

from milp_exam.office import cells

IDENTIFIER, PERHAPS_IDENTIFIER, PLAIN, NAME, LAST_RESORT = range(5)
"""The ranks of a header, from the most reliable (0) to the least."""

_CODES = "id code number no nr nbr num ref"


def _ranked(rank: int, nouns: str, endings: str = "") -> dict[str, int]:
    """Give ``rank`` to each header that joins one of the ``nouns`` to one of the ``endings``."""
    return dict.fromkeys(map("".join, product(nouns.split(), endings.split() or [""])), rank)


_PEOPLE = "student candidate learner pupil matriculation matric"
STUDENTS = (
    _ranked(LAST_RESORT, "group cohort programme program batch class year studentgroup groupname")
    | _ranked(NAME, "name fullname surname lastname familyname")
    | _ranked(NAME, _PEOPLE, "name names")
    | _ranked(PLAIN, f"{_PEOPLE} students candidates estudiante alumno étudiant aluno studente")
    | _ranked(PERHAPS_IDENTIFIER, "id uid idno idnumber email emailaddress username login userid")
    | _ranked(
        PERHAPS_IDENTIFIER, "registration reg enrolment enrollment enrol index admission", _CODES
    )
    | _ranked(IDENTIFIER, f"{_PEOPLE} roll stud stu hallticket register", _CODES)
    | _ranked(IDENTIFIER, "roll sid emplid netid usn prn uun matrikelnummer matrikelnr matricola")
    | _ranked(IDENTIFIER, "matricula matrícula matricule studentnummer öğrencino studentemail")
)
"""The rank of each normalised header that may identify a student."""

_SITTINGS, _COURSES = "exam examination paper", "module course subject unit"
EXAMS = (
    _ranked(LAST_RESORT, "class section crn classid classcode code classes")
    | _ranked(NAME, f"{_SITTINGS} {_COURSES}", "name title names")
    | _ranked(PLAIN, f"{_SITTINGS} {_COURSES} prüfung pruefung klausur modul examen esame tentamen")
    | _ranked(PLAIN, "asignatura disciplina matière cours ders")
    | _ranked(PLAIN, f"{_SITTINGS} {_COURSES}", "s list staken senrolled sregistered")
    | _ranked(PLAIN, "enrolled registered", "courses modules subjects exams")
    | _ranked(IDENTIFIER, f"{_SITTINGS} {_COURSES} sub", f"{_CODES} codes ids")
    | _ranked(IDENTIFIER, "prüfungsnummer modulnummer derskodu")
)
"""The rank of each normalised header that may identify an exam."""

PREFIXES = set(_ranked(0, "subject subj dept department prefix courseprefix subjectarea"))
PREFIXES |= set(_ranked(0, "subject subj dept department", "code"))
NUMBERS = set(_ranked(0, "course crse catalog catalogue cat module", "number no nr nbr num numb"))
NUMBERS |= set(_ranked(0, "number catalog catalogue crse course module coursecode"))
FIRST_NAMES = {"firstname", "forename", "givenname", "forenames"}
HEAD_COUNTS = set(_ranked(0, "size count headcount groupsize strength students studentcount"))
HEAD_COUNTS |= set(_ranked(0, "numberof noof num n total", "students candidates"))
HEAD_COUNTS |= set(_ranked(0, "incommon common shared overlap conflicts commonstudents"))


def stem(title: str) -> str:
    """Normalise a header, and drop the number or letter that ends one such as Course 2."""
    return re.sub(r"[0-9]+(st|nd|rd|th)?", "", cells.key(re.sub(r"[ _][A-Za-z]$", "", title)))


def is_plural(title: str) -> bool:
    """Say whether a header, such as Courses or Exam list, suggests several names in a row."""
    return bool(re.search(r"[^s]s$|list$|staken$|senrolled$|sregistered$", cells.key(title)))


def names_a_sitting(title: str) -> bool:
    """Say whether a header refers to the exam or paper itself, and not to a course or module."""
    return cells.key(title).startswith(tuple(_SITTINGS.split()))
