"""The parser of a UniTime file into elements with line numbers, and their index by kind and id.

The parser limits a file's size and depth, and refuses entity declarations.
"""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple
from xml.parsers import expat

from milp_exam.model.maxima import MOST, excess
from milp_exam.support.decoding import decoded
from milp_exam.support.errors import InputError
from milp_exam.support.files import read_bytes
from milp_exam.support.messages import excerpt
from milp_exam.unitime.terms import NO_ROOM

MOST_BYTES, MOST_TAGS, MOST_DEPTH = 100_000_000, 3_000_000, 32
_ENCODING = re.compile(r"""\A(<\?xml[^>]{0,80}encoding\s*=\s*["'])([\w.-]{1,40})""")
_WHOLE = re.compile(r"\s*[+-]?[0-9]{1,19}\s*")


class _File(NamedTuple):
    """The path of an XML file and its bytes in UTF-8, which all its elements share."""

    path: Path
    data: bytes


@dataclass(slots=True, eq=False)
class Element:
    """An XML element with its position in the file, kept small because a file holds millions."""

    file: _File
    tag: str
    pairs: tuple[str, ...]
    """The attributes as a flat tuple: name, value, name, value, and so on."""
    first: int
    """The byte offset at which the start tag begins."""
    length: int = 0
    """The number of bytes before the end tag, or in the whole element if it is self-closing."""
    children: tuple["Element", ...] = ()
    text: str = ""

    @property
    def attributes(self) -> dict[str, str]:
        return dict(zip(self.pairs[::2], self.pairs[1::2], strict=True))

    @property
    def path(self) -> Path:
        return self.file.path

    @property
    def line(self) -> int:
        """Return the number of the line on which the element starts, by scanning the file."""
        return len(self.file.data[: self.first + 1].splitlines())

    @property
    def last(self) -> int:
        """Return the byte offset of the end tag, or just past the element if it is self-closing."""
        return self.first + self.length

    def error(self, cause: str) -> InputError:
        """Return an `InputError` that gives this element's file, line and tag, then ``cause``."""
        return InputError(_Fault(self, cause))

    def all(self, tag: str) -> list["Element"]:
        """Return the children that have this tag."""
        return [child for child in self.children if child.tag == tag]

    def one(self, tag: str) -> "Element | None":
        """Return the child with this tag, or None. Raise `InputError` if there are several."""
        matches = self.all(tag)
        if matches[1:]:
            raise matches[1].error(f"is given twice in one <{self.tag}>")
        return matches[0] if matches else None

    def need(self, name: str) -> str:
        """Return the attribute ``name``, and raise `InputError` if it is missing."""
        if (value := self.attributes.get(name)) is None:
            raise self.error(f"has no {name}")
        return value

    def whole(self, name: str, default: int | None = None, least: int = -(2**31)) -> int:
        """Parse the attribute ``name`` as a 32-bit integer that is at least ``least``.

        A missing attribute gives ``default``, or raises `InputError` if there is no default.
        """
        if default is not None and name not in self.attributes:
            return default
        if not (_WHOLE.fullmatch(text := self.need(name)) and least <= int(text) < 2**31):
            raise self.error(f"{name} must be a whole number from {least:,}, not {excerpt(text)}")
        return int(text)

    def id(self, name: str = "id") -> int:
        """Parse the required attribute ``name`` as a UniTime id, an integer of up to 19 digits."""
        if not _WHOLE.fullmatch(text := self.need(name)):
            raise self.error(f"{name} must be a whole number, not {excerpt(text)}")
        return int(text)

    def flag(self, name: str, default: bool) -> bool:
        """Parse the attribute ``name`` as true or false, or return ``default`` if it is missing."""
        text = self.attributes.get(name, str(default)).strip().lower()
        if text not in ("true", "false"):
            raise self.error(f"{name} must be true or false, not {excerpt(text)}")
        return text == "true"


class _Fault(NamedTuple):
    """An error message about an element, which is only formatted when it is shown.

    Finding the element's line number means scanning the file, which is slow.
    """

    element: Element
    cause: str

    def __str__(self) -> str:
        return f"{self.element.path}, line {self.element.line}: <{self.element.tag}> {self.cause}"


def load(path: Path) -> Element:
    """Parse a UniTime examination file, which may be compressed, and return its <examtt> element.

    The elements' byte offsets refer to ``file.data``, which is the file's text in UTF-8.
    """
    data = _unpacked(path, read_bytes(path, MOST_BYTES + 1))
    if len(data) > MOST_BYTES or data.count(b"<") > MOST_TAGS:
        limits = f"{MOST_BYTES // 10**6} MB and {MOST_TAGS:,} tags"
        raise InputError(f"{path}: it is too large; the limits are {limits}, once unpacked")
    declared = _ENCODING.match(data[:200].decode("latin-1"))
    try:
        text = decoded(path, data, lambda: declared[2] if declared else "utf-8").lstrip()
    except LookupError as error:
        raise InputError(f"{path}, line 1: {error}") from None
    root = _parsed(path, _ENCODING.sub(r"\1UTF-8", text).encode())
    if root.tag != "examtt":
        raise root.error("is not <examtt>, so this is no export of UniTime's examinations")
    return root


def _unpacked(path: Path, data: bytes) -> bytes:
    """Decompress ``data`` if it is zip, gzip, bzip2 or xz, stopping just past `MOST_BYTES`."""
    packed = io.BytesIO(data)
    try:
        if data.startswith(b"PK\x03\x04") and len(data) <= MOST_BYTES:
            archive = zipfile.ZipFile(packed)
            names = [n for n in archive.namelist() if re.search(r"(^|/)[^./][^/]*\.xml$", n, re.I)]
            if len(names) == 1:
                return archive.open(names[0]).read(MOST_BYTES + 1)
            raise zipfile.BadZipFile(f"it holds {len(names)} XML files, and not just one")
        for mark, module in (b"\x1f\x8b", gzip), (b"BZh", bz2), (b"\xfd7zXZ", lzma):
            if data.startswith(mark) and len(data) <= MOST_BYTES:
                return bytes(module.open(packed).read(MOST_BYTES + 1))
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as e:
        raise InputError(f"{path}: it cannot be unpacked: {e}") from None
    return data


def _parsed(path: Path, data: bytes) -> Element:
    """Parse the UTF-8 XML in ``data``, and return its root element."""
    parser = expat.ParserCreate("utf-8")
    parser.ordered_attributes, file = True, _File(path, data)
    open_: list[tuple[Element, list[Element], list[str]]] = [(Element(file, "", (), 0), [], [])]
    # Most elements repeat a few ids, so equal lists of attributes share one tuple to save memory.
    shared = lru_cache(maxsize=2**16)(lambda pairs: pairs)

    def start(tag: str, attributes: list[str]) -> None:
        element = Element(file, tag, shared(tuple(attributes)), parser.CurrentByteIndex)
        if len(open_) > MOST_DEPTH:
            raise element.error(f"is nested more than {MOST_DEPTH} deep")
        open_[-1][1].append(element)
        open_.append((element, [], []))

    def end(_: str) -> None:
        element, children, texts = open_.pop()
        element.length, element.children = parser.CurrentByteIndex - element.first, tuple(children)
        element.text = "".join(texts).strip()

    def refuse(*_: object) -> None:
        cause = "a DOCTYPE is refused, as it can declare entities; UniTime writes none"
        raise InputError(f"{path}, line {parser.CurrentLineNumber}: {cause}")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda text: open_[-1][2].append(text)
    parser.StartDoctypeDeclHandler, parser.buffer_text = refuse, True
    try:
        parser.Parse(data, True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise InputError(f"{path}, line {error.lineno}: it is not whole XML: {cause}") from None
    return open_[0][1][0]


class Catalogue(list[Element]):
    """A list of the elements of one kind, such as each <room> of <rooms>, with an index by id."""

    def __init__(self, root: Element, tag: str, needed: bool = True) -> None:
        if (holder := root.one(f"{tag}s")) is None and needed:
            raise root.error(f"has no <{tag}s>")
        super().__init__(holder.all(tag) if holder else [])
        if f"{tag}s" in MOST and (cause := excess(f"{tag}s", len(self))):
            raise InputError(f"{root.path}: {cause}")
        self.position: dict[int, int] = {}
        """Each element's position in the list, keyed by its id."""
        for k, element in enumerate(self):
            if (first := self.position.setdefault(element.id(), k)) != k:
                raise element.error(f"has the same id as that in line {self[first].line}")
        names = [" ".join(element.attributes.get("name", "").split()) for element in self]
        distinct = len({name.casefold() for name in names} - {"", NO_ROOM}) == len(names)
        self.names = names if distinct else list(map(str, self.position))
        """Each element's name, or else each one's id if any name is missing or repeated."""

    def find(self, reference: Element, attribute: str = "id") -> int:
        """Return the position of the element whose id is in ``attribute`` of ``reference``.

        Raise `InputError` if no element has that id.
        """
        if (position := self.position.get(id_ := reference.id(attribute))) is None:
            raise reference.error(f"has the {attribute} {id_}, which is not listed")
        return position

    def known(self, references: list[Element]) -> dict[int, Element]:
        """Key each of ``references`` by the position of the element whose id it gives.

        As in UniTime, a reference to an unknown id is dropped.
        """
        pairs = ((self.position.get(reference.id()), reference) for reference in references)
        return {position: reference for position, reference in pairs if position is not None}


def penalty_of(period: Element) -> int:
    """Return the penalty of a <period> element, which older files call its weight."""
    return period.whole("penalty", period.whole("weight", 0))


def closed(element: Element, periods: Catalogue) -> frozenset[int]:
    """Return the periods in which the room or person in ``element`` is unavailable.

    A file gives them as <period> children, or as a string with a 0 or 1 for each period.
    """
    marks = element.attributes.get("available", "")
    if marks and (set(marks) - {"0", "1"} or len(marks) != len(periods)):
        raise element.error(f"available must be a 0 or 1 for each period, not {excerpt(marks)}")
    listed = periods.known(element.all("period")).items()
    barred = [p for p, entry in listed if not entry.flag("available", True)]
    return frozenset([*barred, *(p for p, mark in enumerate(marks) if mark == "0")])


def words(text: str) -> set[str]:
    """Split a comma-separated list into its stripped, non-empty items."""
    return {word.strip() for word in text.split(",")} - {""}
