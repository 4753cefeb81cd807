"""Helpers that read files, and `replacing_all`, by which every single file is written."""

import filecmp
import os
import secrets
import signal
import threading
from collections.abc import Container, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from milp_exam.support import backups
from milp_exam.support.errors import InputError

PathName = str | os.PathLike[str]


def read_bytes(path: Path, most: int = -1) -> bytes:
    """Return a file's bytes, or only the first ``most``. Raise `InputError` on failure."""
    try:
        with path.open("rb") as file:
            return file.read(most)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def write_text(path: Path, text: str, private: bool = False) -> None:
    """Write ``text`` to ``path`` as `replacing_all` does, in UTF-8 with Unix line ends."""
    with replacing(path, private) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace", newline="\n")


def write_together(contents: Mapping[Path, bytes], private: Container[Path] = ()) -> None:
    """Write each path's bytes in ``contents``, as `replacing_all` does."""
    with replacing_all(list(contents), private) as drafts:
        for draft, data in zip(drafts, contents.values(), strict=True):
            draft.write_bytes(data)


@contextmanager
def replacing(path: Path, private: bool = False) -> Iterator[Path]:
    """Yield a temporary file to write, which replaces ``path`` as in `replacing_all`."""
    with replacing_all([path], [path] * private) as [draft]:
        yield draft


@contextmanager
def replacing_all(paths: Sequence[Path], private: Container[Path] = ()) -> Iterator[list[Path]]:
    """Yield a temporary file for each of ``paths``. They replace those if the block has no error.

    Unless the old files are all our own untouched output, numbered copies of them are kept. The
    ``private`` ones are for their owner alone. All old files but the first are removed before any
    is replaced, so a process that is killed leaves some missing, but no new file beside an old one.
    """
    with ExitStack() as stack:
        drafts = [stack.enter_context(_draft_beside(path, path in private)) for path in paths]
        yield drafts
        old = {path: draft for path, draft in zip(paths, drafts, strict=True) if path.exists()}
        for draft in drafts:
            with draft.open("rb+") as written:
                os.fsync(written.fileno())
        for path, draft in old.items():
            draft.chmod(path.stat().st_mode & (0o700 if path in private else 0o7777))
        if not all(
            backups.is_ours(x) or filecmp.cmp(x, draft, shallow=False) for x, draft in old.items()
        ):
            backups.back_up(list(old))
        with uninterrupted():
            for path in paths[1:]:
                path.resolve().unlink(missing_ok=True)
            for path, draft in zip(paths, drafts, strict=True):
                draft.replace(path.resolve())
                backups.own(path)


def create(path: Path, data: bytes, private: bool = False) -> None:
    """Write a new file in a folder that `folders.rewriting` has yielded."""
    flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
    with os.fdopen(os.open(path, flags, _mode(private)), "wb") as file:
        file.write(data)


def _mode(private: bool) -> int:
    return 0o600 if private else 0o666


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off the signals that would stop the process until this brief block ends."""
    caught: list[int] = []
    is_main = threading.current_thread() is threading.main_thread()
    stopping = (getattr(signal, name, None) for name in ("SIGINT", "SIGTERM", "SIGHUP"))
    handlers = {
        x: signal.signal(x, lambda number, _: caught.append(number))
        for x in stopping
        if x and is_main
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number in caught:
            signal.raise_signal(number)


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
def _draft_beside(path: Path, private: bool = False) -> Iterator[Path]:
    """Yield an empty temporary file in the folder of ``path``, and remove it afterwards.

    An `OSError` in the block becomes an `InputError` about ``path``.
    """
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: cannot be written: it is not a regular file")
        draft = path.resolve().with_name(f".{secrets.token_hex(6)}{path.suffix}")
        draft.touch(_mode(private), exist_ok=False)
        try:
            yield draft
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
