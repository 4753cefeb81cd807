"""An edition of a published folder: what each student was told, and which files we wrote."""

import csv
import io
import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from milp_exam.formats.calendars import is_untouched
from milp_exam.model.name_order import natural
from milp_exam.office.grid import Cells
from milp_exam.office.sheets import unguarded
from milp_exam.support.backups import digest
from milp_exam.support.errors import InputError
from milp_exam.support.files import read_bytes

VERSION = 1
RECORD, STUDENTS = "private/edition.json", "private/students.csv"
STUDENT_COLUMNS = "student", "name", "date", "exam", "title", "start", "end", "room", "seat"
_OLDER_HEADERS = {
    "timetable.csv": b"exam,title,department,date,start,end,rooms\n",
    "students.csv": ",".join(STUDENT_COLUMNS).encode() + b"\n",
    "registers.csv": b"room,date,start,end,seat,student,name,exam\n",
}
"""The first line of each CSV file in a folder that has no record of its edition."""
_OUR_PAGE = b'<meta name="generator" content="milp-exam">'


class Told(NamedTuple):
    """When and where a student was told to sit an exam, as the text that they were given."""

    date: str
    start: str
    end: str
    room: str
    seat: str


Seatings = Mapping[tuple[str, str], Told]
"""What was told, keyed by the names of the student and the exam."""


@dataclass(frozen=True)
class Edition:
    """The edition that a folder holds. An empty folder has number 0."""

    folder: Path
    number: int = 0
    told: Seatings = field(default_factory=dict)
    digests: Mapping[str, str] | None = None
    """The digest of each file as we wrote it, by its path in the folder, if those were recorded."""
    stamps: Mapping[str, str] = field(default_factory=dict)
    """The `stamp` of each file as we wrote it. A file that still has it need not be read."""

    def wrote(self, path: Path) -> bool:
        """Tell whether the file at ``path`` is as this edition wrote it."""
        name = path.relative_to(self.folder).as_posix()
        if self.stamps.get(name) == stamp(path):
            return True
        if path.suffix == ".ics":
            return is_untouched(read_bytes(path))
        if self.digests is not None:
            return name == RECORD or self.digests.get(name) == digest(path)
        start = read_bytes(path, 500).removeprefix(b"\xef\xbb\xbf")
        header = _OLDER_HEADERS.get(path.name)
        return _OUR_PAGE in start or bool(header and start.startswith(header))

    def is_of_a_student(self, path: Path) -> bool:
        """Tell whether ``path`` is a student's page of this edition, edited or not."""
        name = path.relative_to(self.folder).as_posix()
        is_listed = self.wrote(path) if self.digests is None else name in self.digests
        return name.startswith("private/students/") and is_listed


def stamp(path: Path) -> str:
    """Return a file's size and the times at which it was last changed, which any edit alters."""
    status = path.stat()
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"


def edition_in(folder: Path) -> Edition:
    """Read the edition in ``folder``. One of a release that numbered none is the first."""
    if (path := folder / RECORD).is_file():
        try:
            record = json.loads(read_bytes(path))
            if record["version"] > VERSION:
                raise InputError(f"{path}: this release reads version {VERSION}; upgrade it")
            told = {(row[0], row[1]): Told(*row[2:]) for row in record["told"]}
            # An edit within one tick of the file system's clock would leave the stamp as it was.
            published = path.stat().st_mtime_ns
            stamps = dict(record.get("stamps", {}))
            stamps = {name: x for name, x in stamps.items() if int(x.split()[1]) < published}
            return Edition(folder, int(record["edition"]), told, dict(record["files"]), stamps)
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(
                f"{path}: it is damaged. Restore it, or delete it to go by students.csv"
            ) from None
    if not (path := folder / STUDENTS).is_file() or not Edition(folder).wrote(path):
        if path.is_file() and _number_on_the_page(folder):
            raise InputError(
                f"{folder}: it has no {RECORD}, and {STUDENTS} was edited, so what students were "
                "told is unknown. Restore either, or publish to a new folder"
            )
        return Edition(folder)
    text = io.StringIO(read_bytes(path).decode("utf-8-sig", "replace"), newline="")
    rows = [
        {name: unguarded(row[name] or "") for name in STUDENT_COLUMNS}
        for row in csv.DictReader(text)
    ]
    return Edition(
        folder,
        _number_on_the_page(folder) or 1,
        {(x["student"], x["exam"]): Told(*map(x.__getitem__, Told._fields)) for x in rows},
    )


def _number_on_the_page(folder: Path) -> int:
    """Return the edition of our public page in ``folder``: 1 if it has no number, 0 if no page."""
    page = read_bytes(path) if (path := folder / "public/index.html").is_file() else b""
    number = re.search(rb"Edition ([0-9]{1,9}), ", page)
    return (int(number[1]) if number else 1) if _OUR_PAGE in page else 0


def record_bytes(edition: Edition, date: str) -> bytes:
    """Encode the record of an ``edition`` that was published on this ``date``."""
    record = {
        "version": VERSION,
        "edition": edition.number,
        "date": date,
        "told": [(*key, *place) for key, place in edition.told.items()],
        "files": edition.digests,
        "stamps": edition.stamps,
    }
    return json.dumps(record, separators=(",", ":")).encode()


def differences(before: Seatings, after: Seatings, names: Mapping[str, str]) -> Iterator[Cells]:
    """Yield a header, and a row for each student and exam that is new, gone or changed."""
    yield [
        "student",
        "name",
        "exam",
        "change",
        *(f"{x}_{y}" for x in ("from", "to") for y in Told._fields),
    ]
    nothing = Told("", "", "", "", "")
    keys = [key for key in before.keys() | after.keys() if before.get(key) != after.get(key)]
    for key in sorted(keys, key=lambda key: tuple(map(natural, key))):
        change = "new" if key not in before else "changed" if key in after else "gone"
        yield [
            key[0],
            names.get(key[0], ""),
            key[1],
            change,
            *before.get(key, nothing),
            *after.get(key, nothing),
        ]
