"""What a header of the enrolments suggests. Lower ranks are surer."""

import re
from itertools import product

from milp_exam.formats.office import cells

IDENTIFIER, PERHAPS_IDENTIFIER, PLAIN, NAME, LAST_RESORT = range(5)

_CODES = "id code number no nr nbr num ref"


def _ranked(rank: int, nouns: str, endings: str = "") -> dict[str, int]:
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

PREFIXES = set(_ranked(0, "subject subj dept department prefix courseprefix subjectarea"))
PREFIXES |= set(_ranked(0, "subject subj dept department", "code"))
NUMBERS = set(_ranked(0, "course crse catalog catalogue cat module", "number no nr nbr num numb"))
NUMBERS |= set(_ranked(0, "number catalog catalogue crse course module coursecode"))
FIRST_NAMES = {"firstname", "forename", "givenname", "forenames"}
HEAD_COUNTS = set(_ranked(0, "size count headcount groupsize strength students studentcount"))
HEAD_COUNTS |= set(_ranked(0, "numberof noof num n total", "students candidates"))
HEAD_COUNTS |= set(_ranked(0, "incommon common shared overlap conflicts commonstudents"))


def stem(title: str) -> str:
    """The key without the number that tells columns of one kind apart, as in Course 2."""
    return re.sub(r"[0-9]+(st|nd|rd|th)?", "", cells.key(re.sub(r"[ _][A-Za-z]$", "", title)))


def is_plural(title: str) -> bool:
    return bool(re.search(r"[^s]s$|list$|staken$|senrolled$|sregistered$", cells.key(title)))


def names_a_sitting(title: str) -> bool:
    """It speaks of the exam itself, and not of a course."""
    return cells.key(title).startswith(tuple(_SITTINGS.split()))
