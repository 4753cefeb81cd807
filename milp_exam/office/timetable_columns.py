"""The columns of another tool's timetable, told by their values where their headers are unknown."""

import re
from collections.abc import Callable
from functools import cache

from milp_exam.office import cells, clues
from milp_exam.office.names import Names
from milp_exam.office.table import Table
from milp_exam.office.times import day_and_time, is_a_day, is_a_time_of_day, session, weekday
from milp_exam.office.timetable_cells import (
    DITTO,
    UNDECIDED,
    Facts,
    exams_in,
    heading,
    sitting_number,
)
from milp_exam.support.arguments import option
from milp_exam.support.messages import excerpt

_END, _LENGTH = r"\bend|finish|\bfin\b|until|till|\bbis\b", r"\bdur|length|dauer|allowed"


def columns_of_exams(table: Table, exams: Names, rooms: Names) -> dict[int, Facts]:
    """Map each column that holds exams to what its header says of their day, time or room."""

    @cache
    def names_an_exam(text: str) -> bool:
        return any(cells.text(x["exam"]) in exams for x in exams_in(text, exams, rooms))

    def holds_exams(at: int) -> bool:
        values = [x for x in clues.distinct(table.texts(at)) if x in exams or not heading(x, rooms)]
        return clues.mostly(values, names_an_exam)

    named = table.columns.get("exam")
    if named is not None and (table.chosen("exam") or any(map(names_an_exam, table.texts(named)))):
        return {named: {}}
    free = [at for at in range(table.width) if at == named or at not in table.columns.values()]
    holding, headings = [at for at in free if holds_exams(at)], dict[int, Facts]()
    for at in free:  # A heading that is merged over several columns stands in the first.
        is_merged = not table.titles[at] and at in holding
        headings[at] = headings.get(at - 1, {}) if is_merged else heading(table.titles[at], rooms)
    # A sitting whose exams are all unknown is one still, but a column of days or times is none.
    unknown = [at for at in free if headings[at] and not _is_when(table.texts(at))]
    chosen = sorted({*holding, *unknown}) if any(headings[at] for at in holding) else holding
    return {at: headings[at] for at in chosen} or ({} if named is None else {named: {}})


def _is_when(texts: list[str]) -> bool:
    return clues.mostly(clues.distinct(texts), lambda x: is_a_time_of_day(x) or is_a_day(x))


def _is_a_date(text: str) -> bool:
    """Tell whether ``text`` has a day of some month, and not just a weekday or a day's number."""
    text = text.removesuffix(" 00:00:00")
    has_a_month = re.search(r"\d\D+\d|\d.*[a-z]{3}|(?!day)[a-z]{3} \d", text, re.I)
    return bool(day_and_time(text) or (has_a_month and is_a_day(text)))


def _is_a_clock(text: str) -> bool:
    return is_a_time_of_day(text) and bool(re.search("[0-9]", text))


def find_by_values(table: Table, rooms: Names) -> None:
    """Take an unread column for the date, the start and so on, if it alone holds such values."""
    if "date" in table and not table.chosen("date") and _holding(table, _is_a_date):
        values = clues.distinct(table.texts(table.columns["date"]))
        if all(weekday(text) is not None for text in values):
            table.columns["weekday"] = table.columns.pop("date")
    searches: list[tuple[str, Callable[[str], object], str]] = [
        ("date", _is_a_date, ""),
        ("date", lambda text: is_a_day(text) and not text.isdigit(), ""),
        ("date", str.isdigit, "day"),
        ("weekday", lambda text: weekday(text) is not None, ""),
        ("duration", lambda text: cells.attempt(cells.duration, text), _LENGTH),
        ("end", _is_a_clock, _END),
        ("start", _is_a_clock, ""),
        ("session", session, ""),
        ("period", sitting_number, "slot|sitting|session|period"),
        ("period", lambda text: sitting_number(text) and len(text) > len("III"), ""),
        ("room", lambda text: clues.lists(rooms, text), ""),
    ]
    for column, holds, header in searches:
        found = [] if column in table else _holding(table, holds, header)
        if found[1:] and column in ("date", "start"):
            table.lacks([column])
        elif len(found) == 1:
            table.columns[column] = found[0]
            table.used(found)
    _doubt_small_numbers(table)


def _is_stated(text: str) -> bool:
    return not (DITTO.fullmatch(text) or UNDECIDED.fullmatch(text))


def _holding(table: Table, holds: Callable[[str], object], header: str = "") -> list[int]:
    """List the unread columns whose values all pass ``holds``, with ``header`` in their headers."""
    headed = (at for at in table.unused() if re.search(header, table.titles[at], re.I))
    values = {at: list(filter(_is_stated, clues.distinct(table.texts(at)))) for at in headed}
    return [at for at, texts in values.items() if texts and all(map(holds, texts))]


def _doubt_small_numbers(table: Table) -> None:
    """Record a doubt if the starts are all such as 1 and 2, which may number the sittings."""
    starts = clues.distinct(table.texts(table.columns["start"])) if "start" in table else []
    if starts and clues.are_among(starts, range(7)):
        taking = option("column", f"timetable.period={table.title('start')}")
        cause = f"column {excerpt(table.title('start'))} may number sittings. For hours, write 2pm"
        table.doubt(cause, {taking: "takes them for sittings"})
