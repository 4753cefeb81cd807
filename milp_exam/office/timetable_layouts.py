"""Conversion of a timetable as an office keeps it to a row for each exam and room.

Columns with unknown headers are told by their values. A cell may list several exams or rooms, or
hold a day and a time, and a column of exams may be headed by its day, its sitting or its room.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from pathlib import Path

from milp_exam.model.records import Choices
from milp_exam.office import cells, clues
from milp_exam.office.columns import SCHEMAS, TIMETABLE
from milp_exam.office.faults import Faults
from milp_exam.office.grid import Cells
from milp_exam.office.kinds import has_our_columns
from milp_exam.office.names import Names
from milp_exam.office.table import Table
from milp_exam.office.times import day_and_time, is_a_day, is_a_time_of_day, session, span
from milp_exam.office.timetable_files import timetable_grid

Facts = dict[str, object]
"""Some of a plain row's cells, keyed by column."""

_SITTING = re.compile(
    r"(?:session|sitting|slot|period|block|[sp])? ?#?([0-9]{1,3}|[IV]{1,3})", re.I
)
_ROMAN = {"I": "1", "II": "2", "III": "3", "IV": "4", "V": "5"}
_NO_EXAM = re.compile(r"no exams?|free|holiday|x+|-+|[–—]", re.I)
_WHEN = "date", "start", "session", "period"


def plain_timetable(table: Table, exams: Names, rooms: Names, periods: Iterable[str]) -> Table:
    """Return ``table`` with a row for each exam and room, and with the day apart from the time.

    ``periods`` are the names of the periods, which are never taken apart.
    """
    if (
        has_our_columns(table.titles)
        and not table.choices.headers
        and _is_plain(table, exams, rooms)
    ):
        return table
    holders = _columns_of_exams(table, exams, rooms)
    if not holders:
        table.lacks(["exam"])
        return table
    table.columns = {name: at for name, at in table.columns.items() if at not in holders}
    table.used(holders)
    _find_by_values(table, rooms)
    known, rows = set(periods), list[tuple[int, Facts]]()
    day: object = ""
    split = cache(lambda text: () if text in known else day_and_time(text))
    listed = cache(lambda text: list(_exams_in(text, exams, rooms)))
    places = cache(lambda text: _rooms_in(text, rooms))
    for number, row in zip(table.numbers, table.rows, strict=True):
        facts = _facts_of(table, row, split)
        day = facts.get("date") or day
        for at, heading in holders.items():
            own = facts | heading
            if "date" in own and any(cells.text(own.get(x)) for x in _WHEN[1:]):
                own["date"] = own["date"] or day  # A day is often written once, above its rows.
            for exam in listed(cells.text(row[at])):
                for room in places(cells.text(exam.get("room", own.get("room")))):
                    rows.append((number, own | exam | room))
    columns = list(dict.fromkeys(["exam", *(name for _, facts in rows for name in facts)]))
    titles = {name: table.title(name) for name in columns}
    titles |= {"exam": table.titles[next(iter(holders))]} if len(holders) == 1 else {}
    return table.rebuilt(titles, [(n, [facts.get(x, "") for x in columns]) for n, facts in rows])


def _is_plain(table: Table, exams: Names, rooms: Names) -> bool:
    """Tell whether each cell of a table with our own headers holds just one thing."""
    for column, known in ("exam", exams), ("room", rooms):
        texts = set(table.texts(table.columns[column])) if known else set()
        if any(text not in known and cells.BETWEEN_NAMES.search(text) for text in texts):
            return False
    return ("date" in table) == ("start" in table) and "" not in {
        row.text("date") for row in table if row.text("start")
    }


def _columns_of_exams(table: Table, exams: Names, rooms: Names) -> dict[int, Facts]:
    """Map each column that holds exams to what its header says of their day, time or room."""

    @cache
    def names_an_exam(text: str) -> bool:
        return any(cells.text(x["exam"]) in exams for x in _exams_in(text, exams, rooms))

    def holds_exams(at: int) -> bool:
        return clues.mostly(clues.distinct(table.texts(at)), names_an_exam)

    named = table.columns.get("exam")
    if named is not None and (table.chosen("exam") or any(map(names_an_exam, table.texts(named)))):
        return {named: {}}
    free = [at for at in range(table.width) if at == named or at not in table.columns.values()]
    headed = {at: facts for at in free if (facts := _heading(table.titles[at], rooms))}
    holding = [at for at in free if holds_exams(at)]
    if headed.keys() & holding:
        # A sitting whose exams are all unknown is one still, but a column of times is none.
        is_when = cache(lambda text: is_a_time_of_day(text) or is_a_day(text))
        return {
            at: x
            for at, x in headed.items()
            if at in holding or not clues.mostly(clues.distinct(table.texts(at)), is_when)
        }
    stems = {re.sub(r"[0-9]+", "", table.keys[at]) for at in holding}
    if holding and len(stems - {""}) <= 1:
        return {at: {} for at in holding}
    return {} if named is None else {named: {}}


def _heading(title: str, rooms: Names) -> Facts:
    """Parse the header of a column of exams: a day, a time, both, a sitting's number or a room."""
    title = " ".join(title.removesuffix(" 00:00:00").split())
    if title in rooms:
        return {"room": title}
    if number := _SITTING.fullmatch(title):
        return {"period": _ROMAN.get(number[1].upper(), number[1])}
    if both := day_and_time(title):
        return dict(zip(("date", "start"), both, strict=True))
    if is_a_day(title):
        return {"date": title}
    timed = re.sub(
        r"^(?:[^\W\d]+ ?(?:[0-9]\b(?![:.]| ?[ap]m|-))?[:, ]+)(?=[0-9])", "", title, flags=re.I
    )
    return next(({"start": text} for text in (title, timed) if is_a_time_of_day(text)), {})


def _find_by_values(table: Table, rooms: Names) -> None:
    """Take a column for the date, the start, the end or the room if it alone holds such values."""

    def is_a_date(text: str) -> bool:
        text = text.removesuffix(" 00:00:00")
        return bool(day_and_time(text)) or (
            is_a_day(text) and bool(re.search(r"\d\D+\d|\d.*[a-z]{3}|[a-z]{3}.*\d", text, re.I))
        )

    tests: list[tuple[str, Callable[[str], bool]]] = [
        ("date", is_a_date),
        ("date", lambda text: is_a_day(text) and (not text.isdigit() or "day" in title)),
        (
            "start",
            lambda text: is_a_time_of_day(text) and not re.search(r"end|fin|until|dur|len", title),
        ),
        ("end", lambda text: is_a_time_of_day(text) and bool(re.search(r"end|fin|until", title))),
        (
            "period",
            lambda text: (
                bool(_SITTING.fullmatch(text))
                and bool(re.search("slot|sitting|session|period", title + text.lower()))
            ),
        ),
        ("room", lambda text: clues.lists(rooms, text)),
    ]
    for column, holds in tests:
        if column in table and not (holds is is_a_date and _has_only_weekdays(table)):
            continue
        found = []
        for at in table.unused():
            title, values = table.titles[at].lower(), clues.distinct(table.texts(at))
            found += [at] if values and all(map(holds, values)) else []
        if len(found) == 1:
            table.columns[column] = found[0]
            table.used(found)
        elif found and column in ("date", "start"):
            table.lacks([column])


def _has_only_weekdays(table: Table) -> bool:
    """Tell whether the column that was taken for the date by its header has no number in it."""
    return not table.chosen("date") and not re.search(
        "[0-9]", "".join(table.texts(table.columns["date"]))
    )


def _facts_of(table: Table, row: Cells, split: Callable[[str], tuple[str, ...]]) -> Facts:
    """Return a row's cells by column. A day and a time that share a cell are taken apart."""
    facts: Facts = {name: row[at] for name, at in table.columns.items()}
    for column in (column for column in _WHEN if column in facts):
        text = cells.text(facts[column])
        if not text.endswith(" 00:00:00") and (both := split(text)):
            if column == "date" and cells.text(facts.get("start")):
                break
            del facts[column]
            return facts | {"date": facts.get("date") or both[0], "start": both[1]}
    return facts


def _exams_in(text: str, exams: Names, rooms: Names) -> Iterator[Facts]:
    """Yield each exam in a cell. A code may be followed by its title, or by its room."""
    if text in exams:
        yield {"exam": text}
        return
    for item in map(cells.text, re.split(r"[;,|\n](?![^()]*\))", text)):
        if cells.is_nothing(item) or _NO_EXAM.fullmatch(item):
            continue
        words = re.findall(r"[^\s()]+", item)
        several = [
            x for x in (cells.BETWEEN_NAMES.split(item), words) if all(y in exams for y in x)
        ]
        if item in exams or several:
            yield from ({"exam": name} for name in ([item] if item in exams else several[0]))
            continue
        starts = (item[: gap.start()] for gap in re.finditer(r"\s*[\s(:@]", item))
        name = max((start for start in starts if start in exams), key=len, default=item)
        rest = item[len(name) :].strip(" ():@-–")
        if any(word in exams for word in rest.split()):
            name = item  # It names a second exam in some unknown way, and so is refused whole.
        is_a_room = bool(rest) and all(
            cells.text(x["room"]) in rooms for x in _rooms_in(rest, rooms)
        )
        yield {"exam": name, "room": rest} if is_a_room else {"exam": name}


def _rooms_in(text: str, rooms: Names) -> list[Facts]:
    """List each room in a cell. With several, the cell's number of students is that of none."""
    names = [name for name in cells.BETWEEN_NAMES.split(text) if name]
    if text in rooms or len(names) < 2 or not any(name in rooms for name in names):
        return [{"room": text}] if text else [{}]
    return [{"room": name, "students": ""} for name in names]


def periods_in(path: Path, exams: Iterable[str], choices: Choices, faults: Faults) -> Table:
    """Make a periods table of the days and times of the exams in the timetable at ``path``."""
    given = Table(timetable_grid(path), TIMETABLE, faults, choices)
    table = plain_timetable(given, given.names(list(exams)), Names(()), ())
    column = next((x for x in _WHEN[1:] if x in table), "period")
    slots = dict[tuple[object, ...], int]()
    for row in (row for row in table if row.text("date") or row.text(column)):
        time = row.text(column)
        if (column == "start" or is_a_time_of_day(time)) and (
            times := cells.attempt(span, row.cell(column))
        ):
            time = (
                time.capitalize()
                if session(time) and not re.search("[0-9]", time)
                else f"{cells.by_day(times[0]):%H:%M}"
            )
        date = cells.attempt(cells.date_readings, row.cell("date")) or {}
        day = str(next(iter(date.values()))) if len(set(date.values())) == 1 else row.text("date")
        slots.setdefault((day, time or "1") if "date" in table else (time,), row.number)
    if "date" not in table and all(cells.is_digits(str(slot[0])) for slot in slots) and slots:
        numbers = [
            int(str(slot[0])) for slot in slots
        ]  # A number that has no exam is a period too.
        slots = {
            (str(k),): 0 for k in range(min(numbers), min(max(numbers), min(numbers) + 999) + 1)
        } | slots
    is_timed = all(is_a_time_of_day(str(slot[-1])) for slot in slots)
    columns = ["date", "start" if is_timed else "session"] if "date" in table else ["period"]
    titles = dict(zip(columns[::-1], (table.title(column), table.title("date")), strict=False))
    blank = Table(None, SCHEMAS["periods"], faults)
    blank.place = table.place
    periods = blank.rebuilt(
        {x: titles[x] for x in columns}, [(n, slot) for slot, n in slots.items()]
    )
    periods.layout, periods.broken = "the days and times of the timetable", given.broken
    return periods
