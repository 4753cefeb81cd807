"""From pandas frames to an instance."""

from collections.abc import Mapping
from typing import Any

from milp_exam.formats.office.reader import assemble
from milp_exam.formats.office.sources import Sources
from milp_exam.formats.office.table import Grid
from milp_exam.problem.instance import Instance


def from_frames(
    enrolments: Any,
    periods: Any,
    *,
    exams: Any = None,
    rooms: Any = None,
    rules: Any = None,
    students: Any = None,
    staff: Any = None,
    limits: Any = None,
    settings: Any = None,
    name: str = "instance",
) -> Instance:
    """From pandas frames with the columns of an office's tables. ``settings`` may be a dict."""
    frames = {"enrolments": enrolments, "periods": periods, "exams": exams, "rooms": rooms}
    frames |= {"rules": rules, "students": students, "staff": staff, "limits": limits}
    overrides = settings if isinstance(settings, Mapping) else {}
    frames["settings"] = None if isinstance(settings, Mapping) else settings
    grids = {table: _grid(table, frame) for table, frame in frames.items() if frame is not None}
    return assemble(name, name, Sources(grids), overrides)


Instance.from_frames = staticmethod(from_frames)


def _grid(table: str, frame: Any) -> Grid:
    """Rows are numbered from 0, as by ``iloc``. A named index counts as a column."""
    if any(name and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    rows = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    listed = [
        ["; ".join(map(str, c)) if isinstance(c, list | tuple | set) else c for c in row]
        for row in rows
    ]
    return Grid(f"frame {table!r}", [list(frame.columns), *listed], first_row=-1)
