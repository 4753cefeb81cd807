"""The choice of an enrolments table's student and exam columns, by their headers and contents."""

import re
from collections.abc import Mapping, Sequence
from itertools import product

from milp_exam.office import cells
from milp_exam.office.table import Table
from milp_exam.support.arguments import option
from milp_exam.support.messages import excerpt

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
    | _ranked(
        IDENTIFIER,
        "roll sid spridenid sprcode emplid netid usn prn uun matrikelnummer matrikelnr matricola",
    )
    | _ranked(IDENTIFIER, "matricula matrícula matricule studentnummer öğrencino studentemail")
)
"""The rank of each normalised header that may identify a student."""

_SITTINGS, _COURSES = "exam examination paper", "module course subject unit"
EXAMS = (
    _ranked(LAST_RESORT, "class section crn classid classcode code classes")
    | _ranked(NAME, f"{_SITTINGS} {_COURSES}", "name title names")
    | _ranked(PLAIN, f"{_SITTINGS} {_COURSES} prüfung pruefung klausur modul examen esame tentamen")
    | _ranked(PLAIN, "sub asignatura disciplina matière cours ders")
    | _ranked(PLAIN, f"{_SITTINGS} {_COURSES}", "s list staken senrolled sregistered")
    | _ranked(PLAIN, "enrolled registered", "courses modules subjects exams")
    | _ranked(IDENTIFIER, f"{_SITTINGS} {_COURSES} sub mod", f"{_CODES} codes ids")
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


def kind_rank(title: str, ranks: Mapping[str, int]) -> int:
    """Look up the `stem` of a header in ``ranks``. An unknown header ranks below every other."""
    return ranks.get(stem(title), LAST_RESORT + 1)


def is_plural(title: str) -> bool:
    """Say whether a header, such as Courses or Exam list, suggests several names in a row."""
    return bool(re.search(r"[^s]s$|list$|staken$|senrolled$|sregistered$", cells.key(title)))


Source = tuple[int, ...]
"""The indices of the columns that give one name: a single column, or several that are joined."""

CODE = re.compile(r"(?=.*[0-9])[\w.-]+( [\w.-]+)?")
_NEARLY_ALL = 0.95


class AmbiguityError(ValueError):
    """Several columns could hold the students or exams. The message gives the option for each."""

    def __init__(self, table: Table, noun: str, sources: list[Source]) -> None:
        """Word the question of which of ``sources`` names the ``noun`` (student or exam)."""
        question = f"more than one column could name the {noun}. Say which:"
        lines = map("  ".join, ways(table, noun, sources).items())
        super().__init__("\n    ".join([question, *lines]))


def is_a_code(name: str) -> bool:
    """Say whether a name is of letters and digits, as GEO 101 is."""
    return bool(CODE.fullmatch(name) and re.search(r"[^\W\d]", name))


def values(table: Table, source: Source) -> list[str]:
    """Return each row's text in the columns ``source``, joined by spaces."""
    if len(source) == 1:
        return table.texts(source[0])
    return [" ".join(filter(None, row)) for row in zip(*map(table.texts, source), strict=True)]


def title(table: Table, source: Source) -> str:
    """Return the headers of the columns ``source``, joined by plus signs."""
    return "+".join(table.titles[at] for at in source)


def determines(first: Sequence[str], second: Sequence[str], share: float = 1.0) -> bool:
    """Say whether the column ``second`` is a function of the column ``first``, ignoring blanks.

    A ``share`` below 1 allows exceptions: it is the least ratio of distinct values in ``first`` to
    distinct pairs of values.
    """
    pairs = {pair for pair in zip(first, second, strict=True) if all(pair)}
    return len({key for key, _ in pairs}) >= share * len(pairs)


def _alike(table: Table, first: Source, second: Source) -> bool:
    """Say whether the values of two columns correspond one to one."""
    a, b = values(table, first), values(table, second)
    return determines(a, b) and determines(b, a)


def candidates(table: Table, ranks: Mapping[str, int]) -> dict[int, int]:
    """Map each non-empty column whose header is in ``ranks`` to its rank (lower is more reliable).

    Columns that the table's schema has already matched by header come first.
    """
    ranked = {at: ranks[key] for at, key in enumerate(table.keys) if key in ranks}
    order = sorted(ranked, key=lambda at: at not in table.columns.values())
    return {at: ranked[at] for at in order if any(table.texts(at))}


def student_column(table: Table) -> Source | None:
    """Choose the columns that identify the student, or return None if no header suggests any.

    The user's choice comes first. An identifier is preferred to a name, unless the two correspond
    one to one. Raise `AmbiguityError` if two equally likely identifiers disagree.
    """
    if chosen := table.chosen("student"):
        return chosen
    ranks = candidates(table, STUDENTS)
    for at in [at for at in ranks if table.keys[at] in HEAD_COUNTS and ranks.keys() - {at}]:
        if all(text.isdigit() for text in table.texts(at) if text):
            del ranks[at]
    people = [at for at, rank in ranks.items() if rank not in (PERHAPS_IDENTIFIER, LAST_RESORT)]
    for at in [at for at, rank in ranks.items() if rank == PERHAPS_IDENTIFIER and people]:
        texts, other = table.texts(at), table.texts(min(people, key=ranks.__getitem__))
        counts_rows = len(set(texts)) == len(texts) > len(set(other))
        if counts_rows or not determines(texts, other, _NEARLY_ALL):
            del ranks[at]
    if not ranks:
        return None
    best, *rivals = (at for at, rank in ranks.items() if rank == min(ranks.values()))
    if ranks[best] == NAME:
        first = [at for at, key in enumerate(table.keys) if key in FIRST_NAMES]
        return (*first[:1], best)
    for rival in rivals if ranks[best] < PLAIN else ():
        if not _alike(table, (best,), (rival,)):
            raise AmbiguityError(table, "student", [(best,), (rival,)])
    named = next(iter(ranks))
    return (named,) if named != best and _alike(table, (named,), (best,)) else (best,)


def exam_column(table: Table, student: Source | None) -> Source | None:
    """Choose the columns that identify the exam, or return None if no header suggests any.

    The user's choice comes first. An exam's code is preferred to a title, or to a degree's code,
    which is constant for each ``student``. A subject is joined with its number, as in MATH 101.
    """
    if chosen := table.chosen("exam"):
        return chosen
    ranks = candidates(table, EXAMS)
    # Columns that share a header hold a student's several exams, so only the first is a candidate.
    first = (at for at in ranks if table.keys.index(table.keys[at]) == at)
    ranks = {at: ranks[at] for at in first if at not in (student or ())}
    named, joined = next(iter(ranks), None), _subject_and_number(table)
    sources: dict[Source, int] = {(at,): r for at, r in ranks.items() if at not in (joined or ())}
    sources |= {joined: PLAIN} if joined else {}
    if student and len(sources) > 1:
        who = values(table, student)
        varying = [s for s in sources if not determines(who, values(table, s), _NEARLY_ALL)]
        sources = {source: sources[source] for source in varying} or sources
    if not sources:
        return None
    worst = max(PLAIN, min(sources.values()))
    best, *rivals = sorted((s for s in sources if sources[s] <= worst), key=sources.__getitem__)
    for rival in rivals:
        best = _better(table, best, rival)
    if named is not None and named not in best and _alike(table, (named,), best):
        return (named,)
    return best


def _subject_and_number(table: Table) -> Source | None:
    """Find a column of subjects and one of course numbers, as in MATH and 101, or return None."""

    def holding(keys: set[str], pattern: str) -> int | None:
        for at in (at for at, key in enumerate(table.keys) if key in keys):
            texts = set(table.texts(at)) - {""}
            if texts and sum(bool(re.fullmatch(pattern, t)) for t in texts) >= 0.8 * len(texts):
                return at
        return None

    subject = holding(PREFIXES, r"[^0-9]+")
    number = holding(NUMBERS, r"[A-Z]?[0-9.]+ ?[A-Za-z]{0,2}")
    return None if subject is None or number is None else (subject, number)


def _better(table: Table, first: Source, second: Source) -> Source:
    """Choose between two candidates for the exam column, or raise `AmbiguityError`.

    Prefer the one headed as an exam and not a course, or else the one that subdivides the other.
    """
    a, b, nouns = values(table, first), values(table, second), tuple(_SITTINGS.split())
    finer = [source for source, x, y in ((first, a, b), (second, b, a)) if determines(x, y)]
    sittings = [s for s in (first, second) if cells.key(title(table, s)).startswith(nouns)]
    if len(finer) == 1 and len(sittings) == 1 and finer != sittings:
        # Courses may share an exam, but a column of only "final" and "resit" identifies no exam.
        finer = sittings if len(set(values(table, sittings[0]))) > 2 else []
    if not finer:
        raise AmbiguityError(table, "exam", [first, second, first + second])
    return finer[0]


def ways(table: Table, noun: str, sources: list[Source]) -> dict[str, str]:
    """Map the option that takes each of ``sources`` for the ``noun`` to what it then gives."""
    options = {}
    for source in sources:
        names = list(dict.fromkeys(filter(None, values(table, source))))
        such = ", ".join(excerpt(cells.text(name)) for name in names[:3])
        cure = option("column", f"enrolments.{noun}={title(table, source)}")
        options[cure] = f"gives {len(names):,} {noun}s, such as {such}"
    return options
