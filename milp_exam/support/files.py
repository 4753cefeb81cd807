"""Helpers that read files, and write them atomically so that a failure loses nothing."""

import os
import secrets
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from milp_exam.support.errors import InputError

PathName = str | os.PathLike[str]


def read_bytes(path: Path, most: int = -1) -> bytes:
    """Return a file's bytes, or only the first ``most``. Raise `InputError` on failure."""
    try:
        with path.open("rb") as file:
            return file.read(most)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def write_text(path: Path, text: str) -> None:
    """Write ``text`` to ``path`` atomically, in UTF-8 with Unix line ends."""
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")


@contextmanager
def replacing(path: Path, durable: bool = True) -> Iterator[Path]:
    """Yield a temporary file to write, which replaces ``path`` if the block ends with no error.

    If ``durable``, the file is flushed to disk first.
    """
    with _draft_beside(path) as draft:
        yield draft
        _make_ready(draft, path, durable)
        draft.replace(path.resolve())


def write_together(contents: Mapping[Path, bytes], never_mixed: bool = False) -> None:
    """Write each path's bytes in ``contents``, replacing no file until all are fully written.

    If ``never_mixed``, all old files but the first are removed before any is replaced. A process
    that is killed halfway then leaves some missing, but no new file beside an old one.
    """
    with ExitStack() as stack:
        drafts = {}
        for path, data in contents.items():
            drafts[path] = stack.enter_context(_draft_beside(path))
            drafts[path].write_bytes(data)
            _make_ready(drafts[path], path, durable=True)
        for path in list(drafts)[1:] if never_mixed else ():
            path.resolve().unlink(missing_ok=True)
        for path, draft in drafts.items():
            draft.replace(path.resolve())


def _make_ready(draft: Path, path: Path, durable: bool) -> None:
    """Flush ``draft`` to disk if ``durable``, and copy the permissions of any file at ``path``."""
    if durable:
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
    if path.exists():
        draft.chmod(path.stat().st_mode)


def make_folder(folder: Path) -> None:
    """Create ``folder`` and its parents if they are missing. Raise `InputError` on failure."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be created: {error.strerror}") from None


def require_writable(path: Path) -> None:
    """Raise `InputError` now if ``path`` cannot be written, rather than after a long run."""
    with _draft_beside(path):
        pass


@contextmanager
def _draft_beside(path: Path) -> Iterator[Path]:
    """Yield an empty temporary file in the folder of ``path``, and remove it afterwards.

    An `OSError` in the block becomes an `InputError` about ``path``.
    """
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: cannot be written: it is not a regular file")
        draft = path.resolve().with_name(f".{secrets.token_hex(6)}{path.suffix}")
        draft.touch(exist_ok=False)
        try:
            yield draft
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
