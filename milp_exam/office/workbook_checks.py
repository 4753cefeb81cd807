"""Checks on what a workbook's values do not show: its size, errors, formulas and merged cells."""

import io
import posixpath
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat
from zipfile import ZipFile

from milp_exam.support.errors import InputError

Attributes = dict[str, str]

_MOST_UNPACKED_BYTES = 2**30
_MOST_CELLS = 30_000_000
"""The limit on a worksheet's rows × columns. Its whole rectangle is loaded, filled or not."""
_FILLED_CELL = re.compile(rb'\sr="([A-Za-z]{1,9})([0-9]{1,18})[^>]*(?<!/)>')
_BEYOND_Z = re.compile(rb'r="(?<=\sr=")[A-Za-z](?:[A-Za-z]|[0-9]{7})')
"""The pattern of a cell after column Z, or after row 999,999."""
_STRING_COUNT = re.compile(rb'uniqueCount="\+?([0-9]{1,18})')
"""The pattern of a workbook's declared string count. The loader allocates that many strings."""
_UNCALCULATED = "a formula with no stored value; open the workbook in a spreadsheet, and save it"
_SUSPECTS = b't="e"', b"t='e'", b"<f>", b"<f ", b"<f/", b":f>", b":f ", b":f/"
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


def screened(
    path: Path, data: bytes, wanted: Callable[[str], bool], marks: dict[str, Marks]
) -> bytes:
    """Return the zipped workbook ``data`` in a form that is safe to load, or raise if too large.

    ``wanted`` selects the worksheets to be read, by name. Their entries in ``marks``, which must
    make missing ones, are filled in. An .ods file has the other worksheets emptied.
    """
    archive = ZipFile(io.BytesIO(data))
    size = sum(entry.file_size for entry in archive.infolist())
    if size > _MOST_UNPACKED_BYTES:
        raise InputError(f"{path}: it unpacks to {size / 1e9:.1f} GB, and the limit is 1 GB")
    if "content.xml" in archive.namelist():
        return _trimmed_ods(archive, _OdsScan(path, wanted, marks))
    names = _sheet_names(archive)
    for part in archive.namelist():
        if part in names or re.fullmatch(r"xl/worksheets/[^/]+", part):
            if part not in names or wanted(names[part]):
                _require_few_cells(path, names.get(part, part), _far_corner(archive.read(part)))
        elif part == "xl/sharedStrings.xml":
            claim = _STRING_COUNT.search(archive.read(part))
            if claim and int(claim[1]) > _MOST_CELLS:
                raise InputError(f"{path}: it is damaged, and claims {int(claim[1]):,} texts")
    for part, name in names.items():
        if wanted(name) and any(map((content := archive.read(part)).__contains__, _SUSPECTS)):
            marks[name].unreadable = _XlsxScan(content).unreadable
    return data


def _sheet_names(archive: ZipFile) -> dict[str, str]:
    """Map the path of each worksheet's XML file in an .xlsx archive to the worksheet's name."""
    parts = {
        link["Id"]: posixpath.normpath(posixpath.join("/xl", link["Target"])).lstrip("/")
        for link in _elements(archive, "xl/_rels/workbook.xml.rels", "Relationship")
    }
    sheets = _elements(archive, "xl/workbook.xml", "sheet")
    return {parts[sheet["id"]]: sheet["name"] for sheet in sheets if sheet.get("id") in parts}


def _elements(archive: ZipFile, part: str, tag: str) -> list[Attributes]:
    """List the attributes of each ``tag`` element in the XML file ``part``, without namespaces."""
    elements = []

    def start(name: str, attributes: Attributes) -> None:
        if name.rpartition(":")[2] == tag:
            elements.append({key.rpartition(":")[2]: value for key, value in attributes.items()})

    if part in archive.namelist():
        _xml_parser(start).Parse(archive.read(part), True)
    return elements


def _xml_parser(start: Callable[[str, Attributes], None]) -> expat.XMLParserType:
    """Make an XML parser that calls ``start`` on each opening tag, and refuses entities."""

    def refuse(*_: object) -> None:
        raise ValueError("it declares XML entities")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EntityDeclHandler = start, refuse
    return parser


def _require_few_cells(path: Path, sheet: str, corner: tuple[int, int]) -> None:
    """Raise if a worksheet that reaches to this ``corner``, (column, row), has too many cells."""
    column, row = corner
    if row * column > _MOST_CELLS:
        raise InputError(
            f"{path}, sheet {sheet!r}: it reaches to column {column_letters(column)} and row "
            f"{row}, over the limit of {_MOST_CELLS:,} cells; delete any stray cell"
        )


def _far_corner(sheet: bytes) -> tuple[int, int]:
    """Return the last filled (column, row) in a worksheet's XML, or a small bound on it."""
    if not _BEYOND_Z.search(sheet):  # Such a sheet is within the limit, so its scan is saved.
        return 26, 999_999
    columns, last_row = {b"A"}, 0
    for cell in _FILLED_CELL.finditer(sheet):
        columns.add(cell[1])
        last_row = max(last_row, int(cell[2]))
    return max(map(_column_number, columns)), last_row


def _column_number(letters: bytes) -> int:
    """Convert a spreadsheet's column letters to a number: A is 1, and AA is 27."""
    places = enumerate(reversed(letters.upper()))
    return sum((letter - ord("A") + 1) * 26**k for k, letter in places)


def column_letters(number: int) -> str:
    """Convert a column number to a spreadsheet's letters: 1 is A, and 27 is AA."""
    rest, last = divmod(number - 1, 26)
    return (column_letters(rest) if rest else "") + chr(ord("A") + last)


def _trimmed_ods(archive: ZipFile, scan: "_OdsScan") -> bytes:
    """Run ``scan`` on an .ods file, and return a copy with the unwanted worksheets emptied.

    The loader reads all worksheets of an .ods file at once, so it cannot skip the unwanted ones.
    """
    content = archive.read("content.xml")
    kept = scan.kept_spans(content)
    copy = io.BytesIO()
    with ZipFile(copy, "w") as smaller:
        for part in {"mimetype", "META-INF/manifest.xml"} & set(archive.namelist()):
            smaller.writestr(part, archive.read(part))
        smaller.writestr("content.xml", b"".join(content[span] for span in kept))
    return copy.getvalue()


class _OdsScan:
    """A pass over .ods XML that checks the wanted worksheets' sizes, and fills in their `Marks`.

    It counts repeated rows, cells and spaces without expanding them.
    """

    def __init__(self, path: Path, wanted: Callable[[str], bool], marks: dict[str, Marks]) -> None:
        self._path, self._wanted, self._marks = path, wanted, marks
        self._parser = _xml_parser(self._start)
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = lambda text: self._count_text(len(text))
        self._sheet: str | None = None
        self._edges = [0]
        """The byte offsets at which the spans to keep begin and end, alternately."""
        self._depth = self._row = self._column = self._widest = self._text = 0
        self._down = self._across = 1

    def kept_spans(self, content: bytes) -> list[slice]:
        """Scan ``content``, and return the byte spans left once unwanted worksheets are emptied."""
        self._parser.Parse(content, True)
        edges = [*self._edges, len(content)]
        return list(map(slice, edges[::2], edges[1::2]))

    def _start(self, tag: str, attributes: Attributes) -> None:
        if tag == "table:table" and not self._depth:
            name = attributes.get("table:name", "")
            self._sheet, self._row, self._widest = name if self._wanted(name) else None, 0, 0
        elif self._sheet is None:
            if self._depth and len(self._edges) % 2:
                self._edges.append(self._parser.CurrentByteIndex)
        elif tag == "table:table-row":
            self._down, self._column = _repeats(attributes, "table:number-rows-repeated"), 0
            self._row += self._down
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            self._mark(attributes, self._marks[self._sheet])
            self._across = _repeats(attributes, "table:number-columns-repeated")
            self._column += self._across
            if any(key.startswith("office:") or key == "table:formula" for key in attributes):
                self._widest = max(self._widest, self._column)
                _require_few_cells(self._path, self._sheet, (self._widest, self._row))
                self._count_text(max(map(len, attributes.values())))
        elif tag == "text:s":
            self._count_text(_repeats(attributes, "text:c"))
        self._depth += tag == "table:table"

    def _end(self, tag: str) -> None:
        self._depth -= tag == "table:table"
        if tag == "table:table" and not self._depth:
            self._sheet = None
            if not len(self._edges) % 2:
                self._edges.append(self._parser.CurrentByteIndex)

    def _mark(self, attributes: Attributes, marks: Marks) -> None:
        """Add the cell that starts here to ``marks``, if it is unreadable or merged downwards."""
        row, column = self._row - self._down, self._column
        if attributes.get("calcext:value-type") == "error":
            marks.unreadable.append((row, column, "an error"))
        elif "table:formula" in attributes and not any("value" in key for key in attributes):
            marks.unreadable.append((row, column, _UNCALCULATED))
        if (spanned := _repeats(attributes, "table:number-rows-spanned")) > 1:
            marks.merged.append((row, column, row + spanned - 1))

    def _count_text(self, length: int) -> None:
        """Count ``length`` characters for each repeat of this cell, and raise past the limit."""
        if self._sheet is not None and self._column <= self._widest:
            self._text += length * self._down * self._across
            if self._text > _MOST_UNPACKED_BYTES // 4:
                raise InputError(f"{self._path}, sheet {self._sheet!r}: it repeats too much text")


def _repeats(attributes: Attributes, name: str) -> int:
    """Read the count of repeats in the attribute ``name``, which is at least 1."""
    return max(1, int(attributes.get(name, "1")[:30]))


def _cell(reference: str) -> tuple[int, int]:
    """Convert a reference such as B3 to (row, column), counting from 0."""
    letters = reference.rstrip("0123456789")
    return int(reference[len(letters) :]) - 1, _column_number(letters.strip("$").encode()) - 1


class _XlsxScan:
    """A search for the errors and uncalculated formulas in an .xlsx worksheet's XML."""

    def __init__(self, content: bytes) -> None:
        """Scan ``content``, and fill `unreadable` with each find's (row, column, description)."""
        self.unreadable: list[tuple[int, int, str]] = []
        self._row, self._column, self._formula = -1, -1, False
        self._type = self._value = self._inside = ""
        parser = _xml_parser(self._start)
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
            uncalculated = self._formula and not self._value and self._type != "str"
            if self._type == "e" or uncalculated:
                self.unreadable.append((self._row, self._column, self._value or _UNCALCULATED))
        self._inside = ""


def mark_xls_errors(data: bytes, sheets: Collection[str], marks: dict[str, Marks]) -> None:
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
