"""Conversion of a timetable as an office keeps it to a row for each exam and room.

A cell may list several exams or rooms, or hold a day and a time. A column of exams may be headed by
its day, its sitting or its room, and a day may be given once, above its rows.
"""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import pairwise
from pathlib import Path

from milp_exam.model.records import Choices
from milp_exam.office import cells, clues
from milp_exam.office.columns import TIMETABLE
from milp_exam.office.faults import Faults
from milp_exam.office.grid import Cells, Grid
from milp_exam.office.kinds import has_our_columns
from milp_exam.office.names import Names
from milp_exam.office.table import Table
from milp_exam.office.times import day_and_time, day_numbers, in_its_half, session, weekday
from milp_exam.office.timetable_cells import (
    DITTO,
    UNDECIDED,
    Facts,
    exams_in,
    heading,
    rooms_in,
    sitting_number,
)
from milp_exam.office.timetable_columns import columns_of_exams, find_by_values
from milp_exam.office.timetable_files import timetable_grids
from milp_exam.support.arguments import option, together

_WHEN = "date", "start", "session", "period"


def open_timetable(
    path: Path,
    exams: Names,
    rooms: Names,
    periods: Collection[str],
    choices: Choices,
    faults: Faults,
) -> tuple[list[Table], Table]:
    """Return the timetable at ``path``: each sheet as the user has it, and all in the plain layout.

    ``periods`` are the names of the periods, if they are known. Such a name is never taken apart.
    """
    grids = timetable_grids(path, choices.sheets)
    if not choices.sheets:
        grids = _holding_exams(grids, exams, rooms, faults)
    given = [_with_joined_codes(grid, exams, choices, faults) for grid in grids]
    plain, *more = (x if x.broken else _plain(x, exams, rooms, periods) for x in given)
    plain.more = more
    return given, plain


def _holding_exams(grids: list[Grid], exams: Names, rooms: Names, faults: Faults) -> list[Grid]:
    """Select the one worksheet that holds exams. If several do, record a doubt."""

    def holds_exams(grid: Grid) -> bool:
        texts = {cells.text(cell) for row in grid.rows[:500] for cell in row}
        names = (cells.text(x["exam"]) for text in texts for x in exams_in(text, exams, rooms))
        return any(name in exams and not clues.is_by_chance(name) for name in names)

    holding = [grid for grid in grids if grids[1:] and not grid.hidden and holds_exams(grid)]
    if holding[1:]:
        options = {option("table", f"timetable={x.name}"): "reads that alone" for x in holding[:6]}
        options[together(*(("table", f"timetable={x.name}") for x in holding))] = "reads them all"
        faults.doubt(str(grids[0].file), "several sheets hold exams", options)
    return (holding or grids)[:1]


def _with_joined_codes(grid: Grid, exams: Names, choices: Choices, faults: Faults) -> Table:
    """Open ``grid``. Two neighbouring columns may name the exam only together, as GEO 101."""
    table = Table(grid, TIMETABLE, faults, choices)
    named = table.texts(table.columns["exam"]) if "exam" in table else []
    for a, b in pairwise(range(table.width)) if not table.chosen("exam") else ():
        pairs = list(zip(table.texts(a)[:200], table.texts(b), strict=False))
        joined = [f"{one} {other}" if one and other else "" for one, other in pairs]
        if clues.mostly(joined, exams.__contains__) and not any(x in exams for x in named):
            headers = choices.headers | {"exam": f"{table.titles[a]}+{table.titles[b]}"}
            return Table(grid, TIMETABLE, faults, replace(choices, headers=headers))
    return table


def _plain(table: Table, exams: Names, rooms: Names, periods: Collection[str]) -> Table:
    """Return ``table`` with a row for each exam and room, and with the day apart from the time."""
    if (
        has_our_columns(table.titles)
        and not table.choices.headers
        and _is_plain(table, exams, rooms)
    ):
        return table
    if not (holders := columns_of_exams(table, exams, rooms)):
        table.lacks(["exam"])
        return table
    table.columns = {name: at for name, at in table.columns.items() if at not in holders}
    table.used(holders)
    find_by_values(table, rooms)
    rows = list(_Walk(table, holders, exams, rooms, periods).rows())
    columns = list(dict.fromkeys(["exam", *(name for _, facts in rows for name in facts)]))
    if rows and {"date", "period", "session"}.isdisjoint(columns):
        table.lacks([column for column in ("date", "start") if column not in columns])
    titles = {name: table.title(name) for name in columns}
    if len(holders) == 1:
        titles["exam"] = table.titles[next(iter(holders))] or "exam"
    table.layout = f"exams from {', '.join(repr(table.titles[at]) for at in list(holders)[:8])}"
    _refuse_several_weeks(table, rows, is_a_list=len(holders) == 1 and bool(periods))
    return table.rebuilt(titles, [(n, [facts.get(x, "") for x in columns]) for n, facts in rows])


def _is_plain(table: Table, exams: Names, rooms: Names) -> bool:
    """Tell whether each cell of a table with our own headers holds just one thing."""
    for column, known in ("exam", exams), ("room", rooms):
        texts = set(table.texts(table.columns[column])) if known else set()
        if any(text not in known and re.search(r"[\s;,|/+&]", text) for text in texts):
            return False
    is_dated = all(row.text("date") for row in table if row.text("start"))
    return is_dated and ("date" in table) == ("start" in table or "session" in table)


def _refuse_several_weeks(table: Table, rows: list[tuple[int, Facts]], is_a_list: bool) -> None:
    """Record a fault if the days are only weekdays, and may be of more than one week.

    The rows of a mere list of exams are in no order, so the periods must tell its weeks apart.
    """
    days = [day for _, facts in rows if (day := cells.text(facts.get("date")))]
    if not days or any(weekday(day) is None for day in days):
        return
    column = table.texts(table.columns["date"]) if "date" in table else days
    numbers = day_numbers([day for day in column if weekday(day) is not None]) or [0]
    texts = (cells.text(cell) for row in table.source.rows for cell in row)
    names_weeks = any(re.fullmatch(r"(week|wk)( no\.?| ?[2-9])?", text, re.I) for text in texts)
    if names_weeks or (max(numbers) - min(numbers) >= 7 and not is_a_list):
        table.fault("its days are only weekdays, and may be of one week or of several. Give dates")


class _Walk:
    """A pass down a timetable's rows, which keeps the day and the headings that stand above."""

    def __init__(
        self,
        table: Table,
        holders: dict[int, Facts],
        exams: Names,
        rooms: Names,
        periods: Collection[str],
    ) -> None:
        self._table, self._headings, self._exams = table, holders, exams
        self._above: Facts = {}
        self._split = cache(lambda text: () if text in periods else day_and_time(text))
        self._heading = cache(partial(heading, rooms=rooms))
        self._listed = cache(lambda text: list(exams_in(text, exams, rooms)))
        self._places = cache(partial(rooms_in, rooms=rooms))
        self._month = [table.keys.index(x) for x in ("month", "year") if x in table.keys]
        table.used(self._month if "month" in table.keys and "date" in table else ())

    def rows(self) -> Iterator[tuple[int, Facts]]:
        """Yield (the number of the user's row, a row in the plain layout)."""
        for number, row in zip(self._table.numbers, self._table.rows, strict=True):
            listed = {at: self._listed(cells.text(row[at])) for at in self._headings}
            has_exams = any(x["exam"] in self._exams for xs in listed.values() for x in xs)
            if not has_exams and self._is_a_heading(row):
                continue
            facts = self._facts_of(row)
            for at, exams in listed.items():
                for exam in exams:
                    whole = facts | self._headings[at] | exam
                    if not whole.get("date") and any(whole.get(x) for x in _WHEN[1:]):
                        whole |= {"date": self._above["date"]} if "date" in self._above else {}
                    for room in self._places(cells.text(whole.get("room"))):
                        yield number, whole | room

    def _is_a_heading(self, row: Cells) -> bool:
        """Take note of a row that heads those below, or is only a remark. Tell whether it is."""
        filled = {at: text for at, cell in enumerate(row) if (text := cells.text(cell))}
        if len(set(filled.values())) == 1 and self._table.width > 1:
            [(at, text), *_] = filled.items()
            if at not in self._headings or len(self._headings) == 1:
                self._above |= {k: v for k, v in self._heading(text).items() if k == "date"}
                return True
        said = {at: self._heading(filled[at]) for at in self._headings if at in filled}
        if not said or not all(said.values()) or len(self._headings) == 1:
            return False
        for at, facts in said.items():
            # A weekday below its date, or "Morning" below its time, says nothing new.
            known = self._headings[at]
            new = {k: v for k, v in facts.items() if k not in known or re.search(r"\d", str(v))}
            self._headings[at] = known | new
        return True

    def _facts_of(self, row: Cells) -> Facts:
        """Return a row's cells by column, with its day and its time each in a cell of its own."""
        facts: Facts = {name: row[at] for name, at in self._table.columns.items()}
        for column in (column for column in (*_WHEN, "end") if column in facts):
            text = cells.text(facts[column])
            if DITTO.fullmatch(text):
                facts[column] = self._above.get(column, "")
            elif UNDECIDED.fullmatch(text) or cells.is_nothing(text):
                facts[column] = ""
            elif column in _WHEN[2:] and text.isalpha():
                facts[column] = sitting_number(text) or text
        if "month" in self._table.keys and cells.text(facts.get("date")).isdigit():
            parts = [cells.text(x) for x in (facts["date"], *(row[at] for at in self._month))]
            facts["date"] = ".".join(parts) if parts[1].isdigit() else " ".join(parts)
        facts = self._taken_apart(facts)
        if facts.get("start") and session(half := facts.get("session") or facts.get("period")):
            facts["start"] = in_its_half(facts["start"], half)
        self._above |= {name: cell for name, cell in facts.items() if cells.text(cell)}
        return facts

    def _taken_apart(self, facts: Facts) -> Facts:
        """Return ``facts`` with a day and a time that share a cell put into two."""
        for column in (column for column in _WHEN if column in facts):
            text = cells.text(facts[column])
            has_a_start = column == "date" and cells.text(facts.get("start"))
            if not (has_a_start or text.endswith(" 00:00:00")) and (both := self._split(text)):
                others = {name: cell for name, cell in facts.items() if name != column}
                return others | {"date": others.get("date") or both[0], "start": both[1]}
        return facts
