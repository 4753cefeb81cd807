"""Finding what a workbook's values do not show: errors, uncalculated formulas and merged cells."""

import io
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from zipfile import ZipFile, is_zipfile

from milp_exam.office.workbook_checks import Attributes, column_number, sheet_names, xml_parser

UNWORKED = "a formula with no stored value; open the workbook in a spreadsheet, and save it"

_SUSPECTS = (
    b't="e"',
    b"t='e'",
    *(start + b"f" + end for start in (b"<", b":") for end in (b">", b" ", b"/")),
)
"""The bytes that signal an error or a formula. A worksheet with none of them is not scanned."""


@dataclass
class Marks:
    """The unreadable and the merged cells of one worksheet. Rows and columns count from 0."""

    unreadable: list[tuple[int, int, str]] = field(default_factory=list)
    """The (row, column, description) of each error and each formula with no stored value."""
    merged: list[tuple[int, int, int]] = field(default_factory=list)
    """The (first row, column, last row) of each merged cell.

    This module finds them only in .ods files. Calamine reports them for the other formats.
    """


def marks_of(data: bytes, sheets: Collection[str]) -> dict[str, Marks]:
    """Find the `Marks` of the named ``sheets`` in the workbook ``data``, keyed by worksheet."""
    marks: dict[str, Marks] = defaultdict(Marks)
    if not is_zipfile(io.BytesIO(data)):
        _xls(data, sheets, marks)
    elif "content.xml" in (archive := ZipFile(io.BytesIO(data))).namelist():
        _ods(archive.read("content.xml"), marks)
    else:
        for part, name in sheet_names(archive).items():
            if name in sheets and any(map((content := archive.read(part)).__contains__, _SUSPECTS)):
                _Xlsx(marks[name]).scan(content)
    return marks


def _cell(reference: str) -> tuple[int, int]:
    """Convert a reference such as B3 to (row, column), counting from 0."""
    letters = reference.rstrip("0123456789")
    return int(reference[len(letters) :]) - 1, column_number(letters.strip("$").encode()) - 1


class _Xlsx:
    """A scanner that records the errors and uncalculated formulas in an .xlsx worksheet's XML."""

    def __init__(self, marks: Marks) -> None:
        self._marks, self._row, self._column = marks, -1, -1
        self._type = self._value = self._inside = ""
        self._formula = False

    def scan(self, content: bytes) -> None:
        parser = xml_parser(self._start)
        parser.EndElementHandler, parser.CharacterDataHandler = self._end, self._text
        parser.Parse(content, True)

    def _start(self, name: str, attributes: Attributes) -> None:
        tag = self._inside = name.rpartition(":")[2]
        if tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 2)) - 1, -1
        elif tag == "c":
            self._column = _cell(attributes["r"])[1] if "r" in attributes else self._column + 1
            self._type, self._value, self._formula = attributes.get("t", ""), "", False
        self._formula |= tag == "f"

    def _text(self, text: str) -> None:
        if self._inside in ("v", "t"):
            self._value += text

    def _end(self, name: str) -> None:
        if name.rpartition(":")[2] == "c":
            unworked = self._formula and not self._value and self._type != "str"
            if self._type == "e" or unworked:
                self._marks.unreadable.append((self._row, self._column, self._value or UNWORKED))
        self._inside = ""


def _ods(content: bytes, marks: dict[str, Marks]) -> None:
    """Add the errors, uncalculated formulas and merged cells in an .ods file's XML to ``marks``."""
    own, row, column, down = Marks(), -1, 0, 1

    def start(tag: str, attributes: Attributes) -> None:
        nonlocal own, row, column, down
        if tag == "table:table":
            own, row, down = marks[attributes.get("table:name", "")], -1, 1
        elif tag == "table:table-row":
            row, column = row + down, 0
            down = int(attributes.get("table:number-rows-repeated", 1))
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            if attributes.get("calcext:value-type") == "error":
                own.unreadable.append((row, column, "an error"))
            elif "table:formula" in attributes and not any("value" in key for key in attributes):
                own.unreadable.append((row, column, UNWORKED))
            if (spanned := int(attributes.get("table:number-rows-spanned", 1))) > 1:
                own.merged.append((row, column, row + spanned - 1))
            column += int(attributes.get("table:number-columns-repeated", 1))

    xml_parser(start).Parse(content, True)


def _xls(data: bytes, sheets: Collection[str], marks: dict[str, Marks]) -> None:
    """Add the error cells in the named ``sheets`` of an .xls file to ``marks``."""
    import xlrd

    book = xlrd.open_workbook(file_contents=data, on_demand=True, logfile=io.StringIO())
    for name in sheets:
        sheet = book.sheet_by_name(name)

        marks[name].unreadable = [
            (row, column, xlrd.error_text_from_code.get(sheet.cell_value(row, column), "an error"))
            for row in range(sheet.nrows)
            for column, kind in enumerate(sheet.row_types(row))
            if kind == xlrd.XL_CELL_ERROR
        ]
