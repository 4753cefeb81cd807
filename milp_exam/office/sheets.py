"""Reading CSV files and workbooks into grids of raw cells, and writing rows back to them."""

import csv
import datetime as dt
import io
import re
import sys
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, lru_cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from milp_exam.office import cells
from milp_exam.office.columns import Schema
from milp_exam.office.grid import Cells, Grid, find_header
from milp_exam.office.workbook_checks import Marks, mark_xls_errors, screened
from milp_exam.support.decoding import is_unicode, read_text
from milp_exam.support.errors import InputError
from milp_exam.support.files import read_bytes, write_together
from milp_exam.support.messages import excerpt, warn

WORKBOOKS = ".xlsx", ".xlsm", ".xls", ".ods"
DELIMITED = ".csv", ".tsv", ".txt"

_CODE_PAGES = [
    f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 936, 949, 950)
]
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
"""The start of a CSV cell that a spreadsheet would run. A leading apostrophe keeps it as text."""
_ERRORS = {"#REF!", "#N/A", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!"}
_MOST_SHEET_ROWS, _LONGEST_CELL = 2**20, 2**15 - 1


def code_page_of(paths: Sequence[Path], given: str | None) -> Callable[[], str]:
    """Return a function that gives the code page: ``given``, or else a guess made on first use.

    One guess covers all the ``paths`` that are not Unicode, so that names agree between the files.
    """

    @cache
    def decide() -> str:
        if given:
            return given
        from charset_normalizer import from_bytes

        legacy = {path: data for path in paths if not is_unicode(data := read_bytes(path))}
        matches = from_bytes(b"\n".join(legacy.values()), cp_isolation=_CODE_PAGES, threshold=1)
        best = matches.best()
        tied = (match for match in matches if best and not best < match)
        western = any("cp1252" in match.could_be_from_charset for match in tied)
        chosen = best.encoding if best and not western else "cp1252"
        if len({str(match) for match in matches}) != 1:
            warn(
                f"{next(iter(legacy))}: not Unicode, so it is read as {chosen}. If names look "
                "wrong, save it as UTF-8, or name its code page in the setting 'encoding'"
            )
        return chosen

    return decide


def read_csv(path: Path, schema: Schema, code_page: Callable[[], str]) -> Grid:
    """Read a delimited text file into a grid of cells.

    The delimiter is the one under which the header matches the most columns of ``schema``.
    ``code_page`` is called only if the file is not Unicode.
    """
    text = read_text(path, code_page)
    head = text[:20_000].splitlines()[:40]

    def merit(delimiter: str) -> tuple[int, int]:
        rows = [[cell.strip().strip('"') for cell in line.split(delimiter)] for line in head]
        number, columns = find_header(rows, schema)
        return len(columns), len(rows[number]) if rows else 0

    source = io.StringIO(text.replace("\r\r\n", "\n"), newline=None)
    reader = csv.reader(source, delimiter=max(",;\t|", key=merit), skipinitialspace=True)
    rows: list[tuple[str, ...]] = []
    try:
        # An export repeats each name many times, so interning the cells saves memory.
        rows.extend(tuple(map(sys.intern, row)) for row in reader)
    except csv.Error as error:
        raise InputError(f"{path}, row {len(rows) + 1}: {error}; is a quote not closed?") from None
    source.close()
    if text.count('"') % 2 and rows and rows[-1] and "\n" in rows[-1][-1]:
        raise InputError(f"{path}, row {len(rows)}: a quote is opened and never closed")
    if "'" in text or '="' in text:
        rows = [tuple(map(unguarded, row)) for row in rows]
    errors = _errors(rows) if "#" in text else ()
    return Grid(str(path), rows, delimited=True, unreadable=errors, file=path, name=path.name)


def _errors(rows: Sequence[Cells]) -> list[tuple[int, int, str]]:
    """List the (row, column, text) of each spreadsheet error, such as #REF!, saved as text."""
    suspects = ((r, row) for r, row in enumerate(rows) if not _ERRORS.isdisjoint(row))
    every = ((r, c, cell) for r, row in suspects for c, cell in enumerate(row))
    return [(r, c, str(cell)) for r, c, cell in every if cell in _ERRORS]


def unguarded(cell: str) -> str:
    """Remove the leading apostrophe, or the ="…" wrapper, that keeps a CSV cell as text."""
    if quoted := re.fullmatch(r'="([^"]*)"', cell):
        return quoted[1]
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def read_workbook(path: Path, wanted: Callable[[str], bool]) -> tuple[dict[str, Grid], list[str]]:
    """Return (the grid of each ``wanted`` worksheet by name, the names of all worksheets)."""
    from python_calamine import CalamineWorkbook, MergedCellsNotSupported, SheetVisibleEnum

    data, marks = read_bytes(path), defaultdict[str, Marks](Marks)
    try:
        if zipped := zipfile.is_zipfile(io.BytesIO(data)):
            data = screened(path, data, wanted, marks)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if (names := list(filter(wanted, book.sheet_names))) and not zipped:
            mark_xls_errors(data, names, marks)
        hidden = {s.name for s in book.sheets_metadata if s.visible != SheetVisibleEnum.Visible}
        grids = {}
        for name in names:
            try:
                sheet = book.get_sheet_by_name(name, load_merged_cells=True)
                merged = sheet.merged_cell_ranges
            except MergedCellsNotSupported:  # An .ods file, whose merged cells are already marked.
                sheet, merged = book.get_sheet_by_name(name, load_merged_cells=False), []
            rows = sheet.to_python(skip_empty_area=False)
            marks[name].merged += [(top, left, bottom) for (top, left), (bottom, _) in merged]
            unreadable = _apply_marks(rows, marks[name])
            place = f"{path}, sheet {name!r}"
            grids[name] = Grid(
                place, rows, unreadable=unreadable, hidden=name in hidden, file=path, name=name
            )
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # Damage raises many types, and a Rust panic is no Exception.
        raise InputError(f"{path}: not a workbook that can be read: {error}") from None
    return grids, list(book.sheet_names)


def _apply_marks(rows: list[list[Any]], marks: Marks) -> list[tuple[int, int, str]]:
    """Copy each merged cell's value down its ``rows``, in place, and list the unreadable cells.

    Each unreadable cell is returned as (row, column, description).
    """
    for top, column, bottom in marks.merged:
        for row in rows[top + 1 : bottom + 1] if rows and column < len(rows[0]) else ():
            row[column] = rows[top][column]
    return sorted({cell[:2]: cell for cell in (*marks.unreadable, *_errors(rows))}.values())


def write_csv(path: Path, rows: Iterable[Cells], private: bool = False) -> None:
    """Write ``rows`` to ``path`` atomically, encoded as by `csv_bytes`."""
    write_together({path: csv_bytes(rows)}, [path] * private)


def csv_bytes(rows: Iterable[Cells]) -> bytes:
    """Encode ``rows`` as UTF-8 CSV, with a byte-order mark for spreadsheets unless it is ASCII."""
    lines, spelled = list[str](), lru_cache(None, typed=True)(guarded)  # Most cells are repeats.
    # The writer quotes only the characters of its own line end, so it is given both.
    writer = csv.writer(SimpleNamespace(write=lambda line: lines.append(line[:-2] + "\n")))
    writer.writerows(map(spelled, row) for row in rows)
    return (text := "".join(lines)).encode("utf-8" if text.isascii() else "utf-8-sig", "replace")


def guarded(cell: object) -> str:
    """Format the cell as CSV text that a spreadsheet will not run as a formula."""
    if isinstance(cell, str):
        return f"'{cell}" if _FORMULA.match(cell) else cell
    return f"{cell:%H:%M}" if isinstance(cell, dt.time) else "" if cell is None else str(cell)


def write_workbook(
    path: Path,
    sheets: Mapping[str, Sequence[Cells]],
    locked: Iterable[str] = (),
    private: bool = True,
) -> None:
    """Write an .xlsx file with these worksheets, and protect the ``locked`` ones from edits.

    The first row of each worksheet is its header. Text is written as text, never as a formula.
    """
    import xlsxwriter

    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        styles = {str: "@", dt.date: "yyyy-mm-dd", dt.time: "hh:mm"}
        formats = {kind: book.add_format({"num_format": style}) for kind, style in styles.items()}
        bold = book.add_format({"bold": True, "bottom": 1})
        for name, rows in sheets.items():
            if len(rows) > _MOST_SHEET_ROWS:
                raise InputError(f"{path}: a sheet cannot hold the {len(rows):,} rows of {name!r}")
            sheet = book.add_worksheet(name)
            _fill(path, sheet, rows, formats, bold)
            if name in locked:
                sheet.protect(options={"autofilter": True, "format_columns": True})
    write_together({path: content.getvalue()}, [path] * private)


def _fill(
    path: Path, sheet: Any, rows: Sequence[Cells], formats: dict[type, Any], bold: Any
) -> None:
    """Write ``rows`` to a worksheet, with fitted column widths and a frozen, filterable header.

    Raise `InputError`, naming the workbook's ``path``, if a text is too long for a cell.
    """
    for column, title in enumerate(rows[0]):
        sample = [row[column] for row in rows[1:200] if column < len(row)]
        width = max(len(cells.text(cell)) for cell in (title, *sample))
        # Columns of names are formatted as text, so that a typed 007 stays 007.
        kind = type(sample[0]) if sample else str
        sheet.set_column(column, column, min(width, 50) + 4, formats.get(kind))
        sheet.write_string(0, column, title, bold)
    for number, row in enumerate(rows[1:], start=1):
        for column, cell in enumerate(row):
            if isinstance(cell, str) and len(cell) > _LONGEST_CELL:
                place = f"{path}, sheet {sheet.name!r}, row {number + 1}"
                cause = f"{len(cell):,} characters, and a cell holds {_LONGEST_CELL:,}"
                raise InputError(f"{place}: {excerpt(cell)} has {cause}; write CSV instead")
            if cell != "" and cell is not None:
                write = sheet.write_string if isinstance(cell, str) else sheet.write
                write(number, column, cell, formats.get(type(cell)))
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(rows) - 1, len(rows[0]) - 1)
