"""The one rule for every column, sheet and file that is not read: it is judged by its values.

It is a doubt if it holds this session's names or dates, minutes or percentages, a type of room, or
a status that varies. Bare numbers and flags show nothing by themselves, so for them the header
speaks. Anything else is passed over.
"""

import re
from collections import Counter
from collections.abc import Container, Iterator, Sequence
from difflib import get_close_matches
from itertools import chain

from milp_exam.office import cells, clues
from milp_exam.office.clues import Clue, Session
from milp_exam.office.columns import SCHEMAS
from milp_exam.office.faults import Faults, Options
from milp_exam.office.grid import Grid
from milp_exam.office.kinds import ANY_TABLE, has_columns, kind_of, stem_of, table_of
from milp_exam.office.sources import Sources
from milp_exam.office.table import Table
from milp_exam.support.arguments import option, together
from milp_exam.support.messages import excerpt, warn
from milp_exam.support.text import counted

_HOLDS: dict[Clue, str] = {
    "exams": "exams of this session",
    "students": "students of this session",
    "rooms": "rooms of this session",
    "people": "staff of this session",
    "dates": "dates of this session",
    "times": "days or times",
    "minutes": "lengths of time",
    "shares": "percentages",
    "types": "types of room",
    "campuses": "campuses",
}
_AWAY, _EXTRA = "unavailable_periods", "extra_time"
_WHEN_AWAY: dict[Clue, str] = {"dates": _AWAY, "times": _AWAY}
_OF_RULES: dict[Clue, str] = dict.fromkeys(("exams", "rooms", "dates", "times", "minutes"), "")
_MEANINGS: dict[str, dict[Clue, str]] = {
    "enrolments": {
        "exams": "",
        "students": "",
        "rooms": "exams.allowed_rooms",
        "dates": "exams.fixed_date",
        "shares": f"students.{_EXTRA}",
        "minutes": f"exams.duration students.{_EXTRA}",
        "types": "exams.room_type students.room_type",
    },
    "periods": {"exams": "", "rooms": "", "minutes": "duration"},
    "exams": {
        "exams": "",
        "students": "",
        "rooms": "allowed_rooms",
        "minutes": "duration",
        "dates": "fixed_date",
        "times": "fixed_time allowed_periods",
        "types": "room_type",
        "campuses": "campus",
    },
    "rooms": {"exams": "", "rooms": "members", "types": "room_type", "shares": "", **_WHEN_AWAY},
    "students": {
        "exams": "",
        "rooms": "",
        "types": "room_type",
        "shares": _EXTRA,
        "minutes": _EXTRA,
        "dates": _AWAY,
        "times": f"needs {_AWAY}",
    },
    "staff": {"exams": "", **_WHEN_AWAY},
    "invigilators": {"exams": "", "rooms": "", "campuses": "campus", **_WHEN_AWAY},
    **dict.fromkeys(("rules", "preferences", "limits", "travel"), _OF_RULES),
    "timetable": {"exams": "exam", "rooms": "room", "dates": "date", "minutes": "duration"},
}
"""For each table, the clues that are a doubt there, with the columns that each may be."""

_LENGTH = r"minut|\bmins?\b|hours?\b|\bhrs\b|duration|length"
_MORE_TIME = rf"{_LENGTH}|\btime\b|\bextra\b|extension|\bbreaks?\b|allowance"
_ABSENT = r"availab|\baway\b|absen|\bclos|\bbusy|blocked|\bperiods?\b|\bslots?\b"
_RIGHT = r"adjust|accommod|arrangement|\bneeds?\b|special|scribe|reader|wheelchair"
_ALONE = r"alone|(separate|own|private|single|individual|sole) room"
_ORDER = r"\b(before|after|follows?|same|clash\w*|gap|apart|must)\b"
_HEADERS = {
    "enrolments": {
        "exams.duration": _LENGTH,
        f"students.{_EXTRA}": r"\bextra\b|extension|additional time",
        "students.alone": _ALONE,
        "students.needs": _RIGHT,
    },
    "periods": {
        "duration": _LENGTH,
        "seats": r"seat|capacit|\bmax|limit",
        "penalty": "penalt|cost",
    },
    "exams": {
        "duration": _LENGTH,
        "allowed_periods": r"\b(periods?|slots?|sittings?|days?|fixed)\b",
        "exclusive": rf"exclusive|{_ALONE}",
        "room_type": r"(room|venue) (type|kind|req|need)|computer|\blab\b|\bpcs?\b",
        "allowed_rooms": r"\b(rooms?|venues?|halls?)\b",
        "": _ORDER,
    },
    "rooms": {
        "invigilators": r"teacher|staff|supervis|invigil|proctor|steward|monitor",
        "seats": r"\bexam.*(seat|capac|place|size)|distanc|usable|\bmax",
        _AWAY: _ABSENT,
    },
    "students": {
        _EXTRA: _MORE_TIME,
        "alone": _ALONE,
        "room_type": r"\broom\b|computer|\bpc\b",
        "needs": _RIGHT,
        _AWAY: _ABSENT,
    },
    "staff": {_AWAY: _ABSENT, "": r"\bmax|limit"},
    "invigilators": {
        "max_duties": r"\bmax|limit|dut(y|ies)|shift|load|quota|session",
        _AWAY: _ABSENT,
    },
    "rules": {"at_least": "", "at_most": "", "penalty": "", "unit": ""},
    "limits": {"penalty": ""},
    "preferences": {"periods": ""},
    "travel": {"": ""},
    "timetable": {"duration": _LENGTH, "room": r"\b(room|venue|hall)"},
}
"""For each table, the words of a header that suggest each column. With none, any number does."""

_LENGTHS = range(30, 365, 5)
_USUAL_NUMBERS: dict[str, tuple[str, Container[int]]] = {
    "exams": ("duration", _LENGTHS),
    "periods": ("duration", _LENGTHS),
    "students": (_EXTRA, {*range(0, 105, 5), 33}),
    "rooms": ("invigilators", range(10)),
    "invigilators": ("max_duties", range(40)),
}
"""For some tables, a column that bare numbers may be if it is missing, with its usual values."""

_DESCRIBES = re.compile(
    r"mail|phone|mobile|address|birth|\b(dob|age|sex|term|fees?|paid|visa|core|id|row)\b|gender|year"
    r"|level|degree|school|faculty|nation|countr|tutor|advis|credit|ects|contact|teaching|study|grade"
    r"|semester|(full|part).?time|\bmode\b|marital|residen|domicil|ethnic|bursary|scholarship|fund"
    r"|overseas|\bhome\b|mature|consent|elective|compulsory|mandatory|attempt|resit|repeat|\bfloor"
    r"|projector|board\b|wi.?fi|screen|air.?con|calculator|\bbook\b|weight|marks?\b|source"
    r"|first aid|^(#|no|nr|number)\.?$"
)
"""The words of a header that only describes, whose flags, numbers and times are no doubt."""
_NO_MATTER: dict[Clue, str] = {
    "dates": r"birth|creat|updat|modif|print|export|regist|enrol|admi",
    "rooms": r"neighb|adjacent|adjoin|near|next|beside|residen|office",
    "shares": r"attend|marks?\b|score|grade|weight|\bfte\b|average",
}
"""The words of a header under which a clue is known to mean something else."""
_STATUS = re.compile(r"^((enrol|reg|student|exam|course|module|entry|record|room)\w* )?stat(us|e)$")
_DISTANCE = re.compile(r"[<>=≤≥ ]*[0-9][0-9.,]*( ?(day|period)s?)?|(day|period)s?|hard|soft", re.I)


def judge_columns(table: Table, session: Session, elsewhere: Sequence[int] = ()) -> None:
    """Record a doubt for each unread column of ``table`` that may bear on the timetable.

    The columns ``elsewhere`` are read from the same cells, as another table's.
    """
    for at in (at for at in table.unused() if not table.broken and at not in elsewhere):
        if not table.titles[at]:
            if at > max(table.in_use(), default=at):
                cell = table.cell_at(table.first_in(at), at)
                warn(f"{cell} and any below it have no header, and are ignored")
        elif found := next(_doubts(table, at, session), None):
            cause = f"column {excerpt(table.titles[at])} is not read, but it {found[0]}"
            table.doubt(cause, {**found[1], **table.ignoring(at)})


def _doubts(table: Table, at: int, session: Session) -> Iterator[tuple[str, Options]]:
    """Yield (what the column ``at`` holds, the options that read it), the likeliest first."""
    name, texts = table.schema.name, table.texts(at)
    header = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", table.titles[at]).lower()
    own, describes = clues.distinct(_not_repeated(table, at)), bool(_DESCRIBES.search(header))
    by_header = [
        x for x, words in _HEADERS.get(name, {}).items() if words and re.search(words, header)
    ]
    for clue in (x for x in clues.clues_in(own, session) if x in _MEANINGS.get(name, {})):
        is_slight = clue in ("times", "minutes") or all(len(text) == 1 for text in own)
        is_slight &= describes or (name in ("enrolments", "students") and len(own[0]) == 1)
        if not is_slight and not re.search(_NO_MATTER.get(clue, "^$"), header):
            meanings = sorted(_MEANINGS[name][clue].split(), key=lambda x: x not in by_header)
            yield f"holds {_HOLDS[clue]}, such as {excerpt(own[0])}", _reading(table, at, meanings)
    values = clues.distinct(texts)
    if not values or (all(texts) and {*map(str.casefold, values)} <= {"0", "no", "n", "false"}):
        return
    are_flags, varies = clues.are_flags(values), len({text.casefold() for text in texts}) > 1
    if are_flags and table.titles[at] in session.room_types:
        yield "is headed by a type of room, which belongs in a column 'room_type'", {}
    absent = {cells.key(x): x for x in table.schema.every_column if x not in table.columns}
    if near := get_close_matches(table.keys[at], absent, n=1, cutoff=0.85):
        yield "may be misspelt", _reading(table, at, [absent[near[0]]])
    is_a_status = _STATUS.match(header) or (are_flags and not by_header and not describes)
    has_gone = len(values) <= 12 and any(map(clues.says_gone, values)) and not describes
    if varies and (is_a_status or has_gone) and not (header == "state" and not has_gone):
        yield _statuses(table, at, header)
    is_a_label = not varies and len(texts) > 1 and not are_flags and not cells.is_bare(values[0])
    if by_header and not describes and not is_a_label:
        yield f"may hold a rule, such as {excerpt(values[0])}", _reading(table, at, by_header)
    column, usual = _USUAL_NUMBERS.get(name, ("", ()))
    is_wanted = column not in table and (name != "rooms" or session.people)
    is_running = texts == [str(k + 1) for k in range(max(3, len(texts)))]
    if is_wanted and clues.are_among(values, usual) and not (describes or is_running):
        yield f"holds numbers such as {values[0]}", _reading(table, at, [column])
    any_number = [x for x, words in _HEADERS.get(name, {}).items() if not words]
    if any_number and any(map(_DISTANCE.fullmatch, values)) and not (describes or is_running):
        yield f"may hold a rule, such as {excerpt(values[0])}", _reading(table, at, any_number)


def _not_repeated(table: Table, at: int) -> list[str]:
    """List the texts of the column ``at``, but for those that repeat a cell read in their row."""
    texts = table.texts(at)
    for other in table.in_use():
        texts = ["" if a == b else a for a, b in zip(texts, table.texts(other), strict=True)]
    return texts


def _reading(table: Table, at: int, meanings: Sequence[str]) -> Options:
    """Return the option that reads the column ``at`` as each of the ``meanings`` that is free.

    A meaning in another table, such as ``exams.duration``, reads the same file as that table too.
    """
    options, title = {}, table.titles[at]
    for meaning in filter(None, meanings):
        other, _, column = meaning.rpartition(".")
        key = other.removesuffix("s")
        if not other and (column not in table.columns or column == "seats"):
            options[option("column", f"{table.schema.name}.{column}={title}")] = (
                f"reads it as {column}"
            )
        elif key in table.columns and (name := table.source.name):
            given = [("table", f"{x}={name}") for x in (table.schema.name, other)]
            given += [
                ("column", f"{other}.{key}={table.title(key)}"),
                ("column", f"{meaning}={title}"),
            ]
            options[together(*given)] = f"reads it as each {key}'s {column}"
    return options


def _statuses(table: Table, at: int, header: str) -> tuple[str, Options]:
    """Ask which values of the column ``at`` count, with the likeliest answer first."""
    counts, column = Counter(table.texts(at)), f"{table.schema.name}.{table.titles[at]}"
    values = [value for value, _ in counts.most_common(12)]
    if clues.are_flags(clues.distinct(values)):
        keep_yes = not clues.says_gone(header) and any(map(clues.is_yes, values))
        likely = [value for value in values if clues.is_yes(value) == keep_yes]
    else:
        likely = [value for value in values if not clues.says_gone(value)]
    answers = [likely] if 0 < len(likely) < len(counts) else []
    options = {
        together(*(("only", f"{column}={value}") for value in answer)): "keeps "
        + counted(sum(map(counts.__getitem__, answer)), "row")
        for answer in answers + [[value] for value in values[:4] if not answers]
    }
    listed = ", ".join(excerpt(value) if value else "empty cells" for value in values)
    return f"may say which rows count, with {listed}", options


def judge_files(sources: Sources, session: Session, faults: Faults) -> None:
    """Record a doubt for each unread file or worksheet that may bear on the timetable."""
    asked = set[str]()
    for name, grid in sources.unread.items():
        whole = sources.whole_of(name)
        if whole not in asked and (found := _in_a_file(grid, session, sources)):
            asked.add(whole)
            holds, table = found
            options = {option("ignore", whole): "passes it over"}
            if table:
                before = [x.name for x in sources.grids.get(table, ()) if x.name]
                both = together(*(("table", f"{table}={x}") for x in (*before, name)))
                too = f", beside {', '.join(before)}" if before else ""
                options = {both: f"reads it as {table}{too}", **options}
            cure = "" if table else f". Put what it says in a table: {', '.join(SCHEMAS)}"
            faults.doubt(grid.place, f"it is not read, but it {holds}{cure}", options)


_LIKELIEST: dict[Clue, str] = {"students": "students", "rooms": "rooms"}
_A_RESULT = re.compile(r"time.?table|schedule|roster|dut(y|ies)", re.I)


def _in_a_file(grid: Grid, session: Session, sources: Sources) -> tuple[str, str] | None:
    """Return (what an unread file holds, the table that it may be), or None if it is no doubt."""
    kind, table = kind_of(grid), Table(grid, ANY_TABLE)
    if kind == "output" or _A_RESULT.search(stem_of(grid.name.rpartition(":")[2])):
        return None
    columns = [clues.distinct(table.texts(at) or [table.titles[at]]) for at in range(table.width)]
    found = list(chain.from_iterable(clues.ids_in(values, session) for values in columns))
    found += ["dates" for values in columns if clues.mostly(values, session.is_a_date)]
    if kind == "timetable" and any(
        2 * sum(x in session.exams for x in c) > len(session.exams) for c in columns
    ):
        return None
    kind = {"class list": "students", "timetable": "exams"}.get(kind, kind)
    known = session.students if kind == "students" else session.exams
    is_ours = kind not in ("students", "exams") or any(x in known for c in columns for x in c)
    if kind in SCHEMAS and table.rows and is_ours:
        return f"has the columns of the table {kind!r}", kind
    for name in filter(None, map(table_of, re.findall(r"[^\W\d_]+", stem_of(grid.name)))):
        if name not in ("exams", "periods") and has_columns(grid, name) and table.rows:
            return f"has the name and the columns of the table {name!r}", name
    absent = sorted(SCHEMAS.keys() - sources.grids.keys())
    if near := get_close_matches(stem_of(grid.name).lower(), absent, n=1, cutoff=0.8):
        return f"is named nearly as the table {near[0]!r}", near[0]
    return (f"holds {_HOLDS[found[0]]}", _LIKELIEST.get(found[0], "")) if found else None
