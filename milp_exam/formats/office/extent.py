"""Refusing a workbook that would not fit in memory, before it is opened."""

import re
from pathlib import Path
from zipfile import ZipFile

from milp_exam.errors import InputError

_MOST_UNPACKED_BYTES = 2**30
_MOST_CELLS = 30_000_000
"""A sheet is held as a full rectangle, however few of its cells are filled."""
_FILLED_CELL = re.compile(rb'\sr="([A-Za-z]{1,9})([0-9]{1,18})[^>]*(?<!/)>')
_STRING_COUNT = re.compile(rb'uniqueCount="\+?([0-9]{1,18})')
"""Memory is set aside for as many strings as a workbook claims to hold."""


def require_modest(path: Path, archive: ZipFile) -> None:
    size = sum(entry.file_size for entry in archive.infolist())
    if size > _MOST_UNPACKED_BYTES:
        raise InputError(f"{path}: it unpacks to {size / 1e9:.1f} GB, and the limit is 1 GB")
    for part in archive.namelist():
        if re.fullmatch(r"xl/worksheets/[^/]+", part):
            letters, row = _far_corner(archive.read(part))
            if row * _column_number(letters) > _MOST_CELLS:
                raise InputError(
                    f"{path}, {Path(part).stem}: it reaches to column {letters.decode()} and row "
                    f"{row}, over the limit of {_MOST_CELLS:,} cells; delete any stray cell"
                )
        elif part == "xl/sharedStrings.xml":
            claim = _STRING_COUNT.search(archive.read(part))
            if claim and int(claim[1]) > _MOST_CELLS:
                raise InputError(f"{path}: it is damaged, and claims {int(claim[1]):,} texts")


def _far_corner(sheet: bytes) -> tuple[bytes, int]:
    columns, last_row = {b"A"}, 0
    for cell in _FILLED_CELL.finditer(sheet):
        columns.add(cell[1])
        last_row = max(last_row, int(cell[2]))
    return max((letters.upper() for letters in columns), key=_column_number), last_row


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**k for k, letter in enumerate(reversed(letters)))
