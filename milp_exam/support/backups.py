"""Numbered backup copies of files that are about to be overwritten."""

import filecmp
import itertools
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from milp_exam.support.files import read_bytes, write_together

_MARK = re.compile(r"\.replaced-[0-9]+\.")
_ENDING = re.compile(r"(\.students|\.xml|\.json)?\.[^.]*$|$")


def is_backup(path: Path) -> bool:
    """Return whether ``path`` is named like a copy that `back_up` made."""
    return bool(_MARK.search(path.name))


def back_up(paths: Sequence[Path]) -> dict[Path, Path]:
    """Copy each of ``paths`` that exists, and return a map from each original to its copy.

    ``exams.xlsx`` is copied to ``exams.replaced-1.xlsx``. All the copies get the same number, so
    that files which belong together can still be matched.
    """
    present = [path for path in paths if path.is_file()]
    for number in itertools.count(1):
        copies = {path: _numbered(path, number) for path in present}
        if not any(copy.exists() for copy in copies.values()):
            break
    write_together({copy: read_bytes(path) for path, copy in copies.items()})
    for path, copy in copies.items():
        copy.chmod(path.stat().st_mode)
    return copies


@contextmanager
def backing_up(paths: Sequence[Path]) -> Iterator[dict[Path, Path]]:
    """Back up ``paths`` and yield the copies, which are deleted on exit if no file changed."""
    copies = back_up(paths)
    try:
        yield copies
    finally:
        if all(filecmp.cmp(path, copy, shallow=False) for path, copy in copies.items()):
            while copies:
                copies.popitem()[1].unlink()


def _numbered(path: Path, number: int) -> Path:
    """Insert ``.replaced-<number>`` before the ending of ``path``, keeping ``.xml.gz`` whole."""
    return path.with_name(_ENDING.sub(rf".replaced-{number}\g<0>", path.name, count=1))
