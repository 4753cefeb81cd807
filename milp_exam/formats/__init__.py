"""Reading and writing files. The format follows from the file's ending."""

from os import PathLike
from pathlib import Path
from types import ModuleType

from milp_exam.errors import InputError
from milp_exam.formats import itc, toronto
from milp_exam.formats.text import require_writable
from milp_exam.problem.evaluate import require_fit
from milp_exam.problem.instance import Instance
from milp_exam.problem.timetable import Timetable

PathName = str | PathLike[str]


def read(path: PathName, *, periods: int | None = None, seats: int | None = None) -> Instance:
    """Read an instance. ``periods`` and ``seats`` (a limit a period) are for Toronto files."""
    path = Path(path)
    if _instance_format(path) is toronto:
        return toronto.read_instance(path, periods, seats)
    if periods is not None or seats is not None:
        raise InputError(f"{path}: --periods and --seats are for Toronto files; this has its own")
    return itc.read_instance(path)


def write(instance: Instance, path: PathName) -> None:
    """Write an instance as ``.exam``, or its enrolments alone as ``.crs`` and ``.stu``."""
    _instance_format(Path(path)).write_instance(instance, Path(path))


def read_timetable(instance: Instance, path: PathName) -> Timetable:
    timetable: Timetable = _timetable_format(instance, Path(path)).read_timetable(
        Path(path), instance
    )
    return timetable


def write_timetable(instance: Instance, timetable: Timetable, path: PathName) -> None:
    require_fit(instance, timetable)
    _timetable_format(instance, Path(path)).write_timetable(timetable, Path(path), instance)


def require_timetable_path(instance: Instance, path: PathName) -> None:
    """Raise unless a timetable can be written here."""
    _timetable_format(instance, Path(path))
    require_writable(Path(path))


def _instance_format(path: Path) -> ModuleType:
    formats = {".exam": itc, ".stu": toronto, ".crs": toronto}
    if path.suffix.lower() not in formats:
        raise InputError(f"{path}: an instance's name must end in .exam, .stu or .crs")
    return formats[path.suffix.lower()]


def _timetable_format(instance: Instance, path: Path) -> ModuleType:
    formats = {".sln": itc, ".sol": toronto if instance.family == "toronto" else itc}
    if path.suffix.lower() not in formats:
        raise InputError(f"{path}: a timetable's name must end in .sln or .sol")
    return formats[path.suffix.lower()]
