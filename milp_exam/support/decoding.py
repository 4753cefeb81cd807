"""Helpers that decode a text file in any common encoding, and parse it line by line."""

import codecs
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from milp_exam.support.errors import InputError
from milp_exam.support.files import read_bytes
from milp_exam.support.messages import excerpt, warn

_SEPARATORS = re.compile(r"[\s,;]+")
_LINE_ENDS = re.compile(r"\r*\n|\r")


@dataclass(frozen=True)
class Line:
    """A non-blank line of a text file, with its path and line number for error messages."""

    path: Path
    number: int
    text: str

    @property
    def place(self) -> str:
        return f"{self.path}, line {self.number}"

    def error(self, cause: str) -> InputError:
        """Return an `InputError` that gives this line's file and number, and then ``cause``."""
        return InputError(f"{self.place}: {cause}")

    def words(self) -> list[str]:
        """Split the line at white space, commas and semicolons."""
        return [word for word in _SEPARATORS.split(self.text) if word]

    def fields(self, *names: str) -> list[str]:
        """Return the line's words, and raise `InputError` unless there is one for each name."""
        words = self.words()
        if len(words) != len(names):
            raise self.error(f"expected '{', '.join(names)}', found {excerpt(self.text)}")
        return words

    def integer(self, word: str, what: str, least: int = 0, most: int = 10**9) -> int:
        """Parse ``word`` as an integer from ``least`` to ``most``. Errors call it ``what``."""
        if not re.fullmatch(r"[+-]?[0-9]{1,18}", word):
            raise self.error(f"{what} must be a whole number, not {excerpt(word)}")
        if not least <= int(word) <= most:
            raise self.error(f"{what} must be from {least} to {most:,}, not {word}")
        return int(word)

    def position(self, word: str, what: str, count: int, lenient: bool) -> int:
        """Parse ``word`` as the index of one of ``count`` periods or rooms, or as −1 for none.

        ``what`` is the noun for messages. If ``lenient``, an index that is too large gives a
        warning and −1 instead of an error.
        """
        number = self.integer(word, f"the {what}", -1, 10**9 if lenient else count - 1)
        if number >= count:
            warn(f"{self.place}: there is no {what} {number}, so the exam needs a new place")
        return number if number < count else -1


def read_lines(path: Path) -> list[Line]:
    """Return the stripped, non-blank lines of a text file. An empty file raises `InputError`."""
    numbered = enumerate(_LINE_ENDS.split(read_text(path)), start=1)
    lines = [Line(path, number, text.strip()) for number, text in numbered if text.strip()]
    if not lines:
        raise InputError(f"{path}: the file is empty")
    return lines


def read_text(path: Path, code_page: Callable[[], str] = lambda: "utf-8") -> str:
    """Return the text of a file, calling ``code_page`` for the encoding if it is not Unicode."""
    return decoded(path, read_bytes(path), code_page)


def decoded(path: Path, data: bytes, code_page: Callable[[], str]) -> str:
    """Decode ``data``, the bytes of ``path``, as Unicode or else in the encoding ``code_page()``.

    Byte order marks and a closing DOS end-of-file character are dropped.
    """
    encoding = _encoding(data) if is_unicode(data) else code_page()
    try:
        return data.decode(encoding).replace("\ufeff", "").rstrip("\x1a")
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise InputError(
            f"{path}, line {line}: not valid {encoding.upper()} text; save the file as UTF-8"
        ) from None


def is_unicode(data: bytes) -> bool:
    """Return whether ``data`` has a byte order mark, looks like UTF-16, or is valid UTF-8."""
    marked = _encoding(data) != "utf-8" or data.startswith(codecs.BOM_UTF8)
    return marked or data.decode("utf-8", "ignore").encode() == data


def _encoding(data: bytes) -> str:
    """Guess which Unicode encoding ``data`` is in, with UTF-8 as the default."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # Without a byte order mark, UTF-16 shows in the zero byte of each Latin character.
    even, odd = data[0:200:2].count(0), data[1:200:2].count(0)
    if max(even, odd) > len(data[:200]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
