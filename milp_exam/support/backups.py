"""Which files are our own untouched output, and numbered copies of those that are not.

A note of each output's digest is kept in the user's state folder. A file with no note, or with
another digest, may hold somebody's work, and is never replaced without a copy.
"""

import contextlib
import hashlib
import itertools
import os
import re
import shutil
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextvars import ContextVar
from pathlib import Path

from milp_exam.support.messages import warn

STAGING = ".milp-exam-"
"""The mark in the name of a folder whose files are still being written."""
on_copy: ContextVar[Callable[[str], None]] = ContextVar("on_copy", default=warn)
"""The function that tells the user of each copy."""

_MARK = re.compile(r"\.replaced-[0-9]+(\.|$)")
_ENDING = re.compile(r"(\.students|\.xml|\.json)?\.[^.]*$|$")
_MOST_TOLD = 20
_noted: dict[Path, str] = {}
"""This process's own notes, which serve where the state folder cannot be written."""


def digest(path: Path) -> str:
    """Return the SHA-256 hash of a file's bytes, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _note_on(path: Path) -> Path:
    """Return the file that holds the note on ``path``. Its name does not reveal that path."""
    state = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
    return Path(state, "milp-exam", hashlib.sha256(os.fsencode(path.resolve())).hexdigest()[:32])


def own(path: Path) -> None:
    """Note that ``path``, as it is now, is our own output."""
    if STAGING not in path.parent.name:
        with contextlib.suppress(OSError):
            _noted[note := _note_on(path)] = digest(path)
            note.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            note.write_text(_noted[note], encoding="ascii")


def disown(paths: Iterable[Path]) -> None:
    """Have a copy kept of each of ``paths`` when it is next replaced, even if we wrote it."""
    for note in map(_note_on, paths):
        _noted.pop(note, None)
        with contextlib.suppress(OSError):
            note.unlink()


def is_ours(path: Path) -> bool:
    """Tell whether the file ``path`` is empty, or is as we wrote it, so that nothing is lost."""
    found, note = digest(path), _note_on(path)
    if not path.stat().st_size or _noted.get(note) == found:
        return True
    return note.is_file() and note.read_bytes() == found.encode()


def is_backup(path: Path) -> bool:
    """Return whether ``path`` is named like a copy of a file that was replaced."""
    return bool(_MARK.search(path.name))


def copy_names(paths: Sequence[Path]) -> dict[Path, Path]:
    """Name an unused copy for each of ``paths``, as ``exams.replaced-1.xlsx``.

    All get the same number, so that files which belong together can still be matched.
    """

    def numbered(number: int) -> dict[Path, Path]:
        mark = rf".replaced-{number}\g<0>"
        return {path: path.with_name(_ENDING.sub(mark, path.name, count=1)) for path in paths}

    choices = map(numbered, itertools.count(1))
    return next(copies for copies in choices if not any(map(os.path.lexists, copies.values())))


def back_up(paths: Sequence[Path]) -> None:
    """Copy each of ``paths``, with its permissions, and tell the user."""
    copies = copy_names(paths)
    for path, copy in copies.items():
        copy.touch(mode=0o600, exist_ok=False)
        try:
            shutil.copy(path, copy)
        except BaseException:
            copy.unlink()
            raise
    tell_of_copies(copies)


def tell_of_copies(copies: Mapping[Path, Path]) -> None:
    """Tell the user where each old file is kept, given ``copies`` from original to backup."""
    for path, copy in itertools.islice(copies.items(), _MOST_TOLD):
        on_copy.get()(f"The old {path} is kept as {copy}")
    if (more := len(copies) - _MOST_TOLD) > 0:
        on_copy.get()(f"So are {more:,} more")
