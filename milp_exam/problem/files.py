"""Reading files, and writing them so that a failure loses nothing."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from milp_exam.problem.errors import InputError

PathName = str | os.PathLike[str]


def read_bytes(path: Path, most: int = -1) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(most)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")


@contextmanager
def replacing(path: Path, durable: bool = True) -> Iterator[Path]:
    """A draft to write, which takes the place of ``path`` only once it is whole."""
    with _draft_beside(path) as draft:
        yield draft
        if durable:
            with draft.open("rb+") as written:
                os.fsync(written.fileno())
        if path.exists():
            draft.chmod(path.stat().st_mode)
        draft.replace(path.resolve())


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be created: {error.strerror}") from None


def require_writable(path: Path) -> None:
    """Raise now what writing the file would raise at the end of a long run."""
    with _draft_beside(path):
        pass


@contextmanager
def _draft_beside(path: Path) -> Iterator[Path]:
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
