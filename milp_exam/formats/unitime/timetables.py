"""The reader and writer of the timetable in a UniTime file. Writing changes no other byte."""

import gzip
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from milp_exam.formats.unitime.document import Catalogue, Element, load
from milp_exam.instance import Instance
from milp_exam.problem.timetable import NOWHERE, ListedRow, Listing, Place, Share, Timetable
from milp_exam.support.errors import InputError
from milp_exam.support.files import replacing
from milp_exam.support.messages import warn
from milp_exam.unitime.campus import Campus
from milp_exam.unitime.terms import Document, ExamTerms, PeriodTerms, RoomTerms, UniTime

_ENDINGS = ".xml", ".xml.gz", ".xml.bz2", ".xml.xz", ".xml.zip"


def is_xml(path: Path) -> bool:
    """Return whether ``path`` has the ending of an XML file, plain or compressed."""
    return path.name.lower().endswith(_ENDINGS)


def has_assignments(instance: Instance) -> bool:
    """Return whether ``instance`` was read from a UniTime file in which some exam is assigned."""
    return isinstance(instance.unitime, UniTime) and instance.unitime.document.holds_timetable


def require_name(path: Path, instance: Instance) -> None:
    """Raise `InputError` unless ``instance`` is from UniTime and ``path`` is .xml or .xml.gz."""
    if _terms(path, instance).document.has_converted_ids:
        cause = (
            "the export's ids were converted, so UniTime would unassign every exam on saving this"
        )
        raise InputError(f"{path}: {cause}. Export it with id-conv=false, or write .csv or .xlsx")
    if not path.name.lower().endswith(_ENDINGS[:2]):
        raise InputError(f"{path}: a UniTime file is written as .xml or .xml.gz")


def _terms(path: Path, instance: Instance) -> UniTime:
    """Return the UniTime data of ``instance``. If it has none, raise an error about ``path``."""
    if not isinstance(instance.unitime, UniTime):
        raise InputError(f"{path}: XML is only for an instance that was read from a UniTime file")
    return instance.unitime


def document_of(root: Element, exams: Catalogue) -> Document:
    """Pack the bytes of the file of ``root``, with the ranges where the exams' assignments go."""
    data, holder = root.file.data, root.one("configuration")
    properties = {
        x.attributes.get("name"): x.text for x in (holder.all("property") if holder else ())
    }
    are_converted = properties.get("Xml.ConvertIds", "").lower() == "true"
    cuts = (cut for e, exam in enumerate(exams) for cut in _cuts(data, e, exam))
    held = any(exam.all("assignment") for exam in exams)
    return Document(zlib.compress(data, 1), tuple(sorted(cuts)), held, are_converted)


def _cuts(data: bytes, e: int, exam: Element) -> Iterator[tuple[int, int, int, str]]:
    """Yield the byte ranges to overwrite when exam ``e`` is assigned, as (start, end, e, tag).

    UniTime restores <best> on loading, so that is replaced as well as <assignment>. The tag "exam"
    marks a self-closing <exam/>, which must be opened up to hold an assignment.
    """
    for tag in "assignment", "best":
        if element := exam.one(tag):
            last = data.index(b">", element.last) + 1 if _has_end(data, element) else element.last
            yield _before_space(data, element.first), last, e, tag
    if not exam.one("assignment"):
        at = _before_space(data, exam.last)
        yield (at, at, e, "assignment") if _has_end(data, exam) else (at - 2, at, e, "exam")


def _has_end(data: bytes, element: Element) -> bool:
    """Return whether ``element`` has an end tag, rather than being self-closing."""
    return bool(element.children) or not data.endswith(b"/>", 0, element.last)


def _before_space(data: bytes, at: int) -> int:
    """Move the byte offset ``at`` back over any white space, and return it."""
    while data[at - 1] in b" \t\r\n":
        at -= 1
    return at


def read_timetable(path: Path, instance: Instance, lenient: bool) -> Timetable:
    """Read the <assignment> elements of a UniTime file as a timetable of ``instance``.

    Exams, periods and rooms are matched by id, so the file need not be the instance's own. If
    ``lenient``, an unknown id gives a warning instead of an error.
    """
    _terms(path, instance)
    campus, root = Campus(instance), load(path)
    kinds: dict[str, Sequence[ExamTerms | PeriodTerms | RoomTerms]]
    kinds = {"exam": campus.exams, "period": campus.periods, "room": campus.rooms}
    known = {tag: {x.id: k for k, x in enumerate(listed)} for tag, listed in kinds.items()}

    def find(reference: Element) -> int:
        """Return the position of the exam, period or room that ``reference`` names, or NOWHERE."""
        if (position := known[reference.tag].get(reference.id(), NOWHERE)) == NOWHERE:
            error = reference.error(f"has the id {reference.id()}, which {instance.name} lacks")
            if not lenient:
                raise error
            warn(error, "; it is left out")
        return position

    placed = [(x, found) for x in Catalogue(root, "exam") if (found := x.one("assignment"))]
    if not placed:
        raise InputError(f"{path}: it holds no timetable, as no exam has an <assignment>")
    periods, shares = np.full(len(campus.exams), NOWHERE), dict[int, list[Share]]()
    rows = {}
    for exam, assignment in placed:
        if (period := assignment.one("period")) is None:
            raise assignment.error("has no <period>")
        if (e := find(exam)) == NOWHERE:
            continue
        p, rooms = find(period), {room.id(): find(room) for room in assignment.all("room")}
        if p != NOWHERE:
            whole = NOWHERE not in rooms.values()
            periods[e], shares[e] = p, _shares(campus, e, sorted(rooms.values())) if whole else []
        if NOWHERE in (p, *rooms.values()):
            # Students were told of a period or room that no longer exists, so record it by its id.
            when = f"with the id {period.id()}" if p == NOWHERE else instance.periods[p].name
            places = [
                Place(None, when, f"with the id {key}" if r == NOWHERE else instance.rooms[r].name)
                for key, r in rooms.items()
            ]
            places = places or [Place(period=when)]
            rows[instance.exams[e].name] = [ListedRow(e, place, None) for place in places]
    return Timetable(periods, None, shares).as_listed(Listing(rows, {}))


def _shares(campus: Campus, e: int, rooms: list[int]) -> list[Share]:
    """Divide the students of exam ``e`` among ``rooms``, as pairs (room, number of students).

    UniTime does not say who sits where, so rooms are filled in proportion to their seats.
    """
    rooms = rooms or np.flatnonzero(campus.listed[e] & ~campus.real).tolist()
    seats = np.cumsum([0, *campus.offered[e, rooms]])
    counts = np.diff(seats * campus.size[e] // max(1, seats[-1]))
    return list(zip(rooms, counts.tolist(), strict=True))


def write_timetable(timetable: Timetable | None, path: Path, instance: Instance) -> None:
    """Write the instance's original UniTime file to ``path``, with ``timetable`` filled in.

    If ``timetable`` is None, the file's own assignments are kept.
    """
    require_name(path, instance)
    terms = _terms(path, instance)
    if [exam.name for exam in instance.exams] != list(terms.exams):
        raise InputError(f"{path}: the exams are no longer those of the UniTime file")
    data = zlib.decompress(terms.document.packed)
    if timetable is not None:
        data = b"".join(_spliced(data, Campus(instance), timetable))
    with replacing(path, private=True) as draft:
        draft.write_bytes(gzip.compress(data, 6, mtime=0) if path.suffix.lower() == ".gz" else data)


def _spliced(data: bytes, campus: Campus, timetable: Timetable) -> Iterator[bytes]:
    """Yield the original file ``data`` in pieces, with the assignments of ``timetable`` put in."""
    done, indent = 0, ("\r\n" if b"\r\n" in data[:1000] else "\n") + 6 * " "
    for first, end, e, tag in campus.terms.document.cuts:
        yield data[done:first]
        done, written, lines = end, "assignment" if tag == "exam" else tag, []
        if (p := timetable.periods[e]) != NOWHERE:
            rooms = (campus.rooms[r].id for r in timetable.rooms_of(e) if campus.real[r])
            lines = [f"<{written}>", f'  <period id="{campus.periods[p].id}"/>']
            lines += [*(f'  <room id="{room}"/>' for room in rooms), f"</{written}>"]
        text = "".join(indent + line for line in lines)
        yield (f">{text}</exam>" if tag == "exam" else text).encode()
    yield data[done:]
