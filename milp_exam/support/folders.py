"""The writing of a whole folder, so that it is wholly old or wholly new whatever stops the run.

The new files are written into a hidden folder. The old one's other files are linked into that, and
the two folders then change places.
"""

import ctypes
import errno
import filecmp
import os
import secrets
import shutil
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

from milp_exam.support import backups
from milp_exam.support.errors import InputError
from milp_exam.support.files import make_folder, uninterrupted

_PARTS = "public", "private"
"""The only folders that we write inside another."""
_HERE, _EXCHANGE = -100, 2
"""Linux's AT_FDCWD and RENAME_EXCHANGE."""
_DELETERS = 16
"""The number of threads that delete old files. Each spends most of its time waiting on the disk."""


@contextmanager
def rewriting(
    folder: Path,
    is_ours: Callable[[Path], bool] | None = None,
    is_stale: Callable[[Path], bool] = lambda _: False,
) -> Iterator[Path]:
    """Yield an empty folder, whose files take the place of those in ``folder`` if the block ends.

    Other runs wait meanwhile, so the block may read the old files. One that is replaced, or that
    ``is_stale``, is kept as a numbered copy unless it ``is_ours``. Without that test, the notes of
    `backups` decide. Every other file stays.
    """
    make_folder(folder)
    real = folder.resolve()
    if any(Path.cwd().is_relative_to(real / name) for name in _PARTS):
        raise InputError(
            f"{folder}: the current folder would be replaced; run this from outside it"
        )
    try:
        with _locked(real.parent):
            mark = f".{real.name[:100]}{backups.STAGING}"
            for place in real.parent, real:
                for left in [x for x in _entries(place) if x.name.startswith(mark)]:
                    _remove(left)  # A run that was killed left this.
            is_whole = _can_be_exchanged(real)
            stage = (real.parent if is_whole else real) / f"{mark}{secrets.token_hex(4)}"
            stage.mkdir(mode=0o700)
            try:
                yield stage
                written = [] if is_ours else [x.name for x in stage.iterdir() if x.is_file()]
                carrier = _Carrier(folder, stage, is_ours or backups.is_ours, is_stale)
                carrier.carry_over(everything=is_whole)
                _change_places(stage, real, is_whole, carrier.gone)
            finally:
                _remove(stage)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None
    for name in written:
        backups.own(folder / name)
    backups.tell_of_copies(carrier.copies)


def _remove(folder: Path) -> None:
    """Delete as much as may be deleted of a ``folder`` of ours. No link is followed."""
    walk = () if folder.is_symlink() else os.walk(folder)
    files = [os.path.join(parent, name) for parent, _, names in walk for name in names]
    with ThreadPoolExecutor(_DELETERS) as pool:
        for k in range(min(_DELETERS, len(files))):
            pool.submit(list, map(os.unlink, files[k::_DELETERS]))
    shutil.rmtree(folder, ignore_errors=True)


def _entries(folder: Path) -> list[Path]:
    """List what is in ``folder``, which is nothing if it may not be read."""
    with suppress(OSError):
        return list(folder.iterdir())
    return []


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Hold the system's lock on ``folder``, where it has such locks. It ends with the process."""
    if sys.platform == "win32" or not os.access(folder, os.R_OK):
        yield
        return
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):
            fcntl.flock(handle, fcntl.LOCK_EX)
        yield
    finally:
        os.close(handle)


def _can_be_exchanged(folder: Path) -> bool:
    """Tell whether another folder may take the place of ``folder``, and not only of its entries.

    It may not where the user is working in it, or keeps other folders than `publish` makes there.
    """
    has_others = any(x.is_dir() and x.name not in _PARTS for x in folder.iterdir())
    is_in_use = Path.cwd().is_relative_to(folder) or folder.is_mount()
    return os.access(folder.parent, os.W_OK) and not (has_others or is_in_use)


class _Carrier:
    """The carrying of an old folder's files into the ``stage`` that will replace it."""

    def __init__(
        self,
        folder: Path,
        stage: Path,
        is_ours: Callable[[Path], bool],
        is_stale: Callable[[Path], bool],
    ) -> None:
        self._folder, self._stage, self._is_ours, self._is_stale = folder, stage, is_ours, is_stale
        self.copies: dict[Path, Path] = {}
        """The name under which each of the user's files is kept that had to make way."""
        self.gone: list[str] = []
        """The names of the stale files at the top of the folder."""

    def carry_over(self, everything: bool) -> None:
        """Link into the stage all that must stay. Unless ``everything``, the top level can stay."""
        in_the_way = list(self._in_the_way(self._folder, self._stage, everything))
        self.copies = backups.copy_names(in_the_way)
        for path, copy in self.copies.items():
            _link(path, self._stage / copy.relative_to(self._folder))

    def _in_the_way(self, old: Path, new: Path, carries: bool) -> Iterator[Path]:
        """Link what stays of the folder ``old`` into ``new``, and yield what must be renamed."""
        for name in sorted(os.listdir(old)):
            path, successor = old / name, new / name
            if path.is_dir() and successor.is_dir():
                if path.is_symlink():
                    raise OSError(errno.ELOOP, f"{path.name} is a link to another folder")
                yield from self._in_the_way(path, successor, carries=True)
                if successor.stat().st_mode & 0o077:  # A private folder stays private.
                    _copy_access(path, successor)
            elif successor.exists() or (path.is_file() and self._is_stale(path)):
                self.gone += [path.name] if old == self._folder and not successor.exists() else []
                if not path.is_file() or not (self._is_ours(path) or _are_equal(path, successor)):
                    yield path
                if path.is_file() and successor.is_file() and successor.stat().st_mode & 0o077:
                    _copy_access(path, successor)
            elif carries:
                _link(path, successor)


def _copy_access(old: Path, new: Path) -> None:
    """Give ``new`` the mode of ``old``, and its group if we may, so that the same users read it."""
    if sys.platform != "win32":
        with suppress(OSError):
            os.chown(new, -1, old.stat().st_gid)
    shutil.copymode(old, new)


def _are_equal(one: Path, other: Path) -> bool:
    return other.is_file() and filecmp.cmp(one, other, shallow=False)


def _link(source: str | Path, target: str | Path) -> None:
    """Give a file, or all of a folder, a second name. Copy it where there are no hard links."""
    if Path(source).is_dir() and not Path(source).is_symlink():
        shutil.copytree(source, target, symlinks=True, copy_function=_link)
        return
    try:
        os.link(source, target, follow_symlinks=False)
    except (OSError, NotImplementedError):
        shutil.copy2(source, target, follow_symlinks=False)


def _change_places(stage: Path, folder: Path, is_whole: bool, gone: list[str]) -> None:
    """Exchange the two folders, or else each entry of ``stage``. On failure, undo all that."""
    pairs = [(stage / name, folder / name) for name in (*(x.name for x in stage.iterdir()), *gone)]
    if is_whole:
        _copy_access(folder, stage)
        pairs = [(stage, folder)]
    done = []
    with uninterrupted():
        try:
            for pair in pairs:
                _exchange(*pair)
                done.append(pair)
        except BaseException:
            for pair in reversed(done):
                _exchange(*pair)
            raise


def _exchange(one: Path, other: Path) -> None:
    """Exchange two names, of which one may be unused. Linux can do that in a single step."""
    if not (os.path.lexists(one) and os.path.lexists(other)):
        source, target = (one, other) if os.path.lexists(one) else (other, one)
        source.rename(target)
        return
    rename = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    if rename and rename(_HERE, os.fsencode(one), _HERE, os.fsencode(other), _EXCHANGE) == 0:
        return
    aside = other.rename(other.with_name(f"{other.name}.replaced-{secrets.token_hex(4)}"))
    try:
        one.rename(other)
    except BaseException:
        aside.rename(other)
        raise
    aside.rename(one)
