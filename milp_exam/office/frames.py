"""Conversion between an instance and pandas data frames, one for each of the office's tables."""

from collections.abc import Mapping
from typing import Any

from milp_exam.model.instance_data import AnyInstance, InstanceData
from milp_exam.office.grid import UNNUMBERED, Grid
from milp_exam.office.reader import assemble
from milp_exam.office.sources import Sources
from milp_exam.office.writer import as_office_tables, tables_of
from milp_exam.support.messages import warn


def read_frames(
    kind: type[AnyInstance], frames: dict[str, Any], settings: Any, name: str
) -> AnyInstance:
    """Build an instance of the class ``kind`` from ``frames``, which are keyed by table name.

    An absent table is None. ``settings`` is a mapping of settings, a frame of them, or None.
    """
    overrides = settings if isinstance(settings, Mapping) else {}
    frames["settings"] = None if isinstance(settings, Mapping) else settings
    grids = {table: [_grid(table, frame)] for table, frame in frames.items() if frame is not None}
    return assemble(kind, name, name, Sources(grids), overrides)


def frames_of(instance: InstanceData) -> dict[str, Any]:
    """Return the instance's tables as data frames, keyed by name, and warn of what is lost."""
    import pandas as pd

    instance, lost = as_office_tables(instance)
    if lost:
        warn(f"{instance.name}: the frames cannot hold {'; '.join(lost)}")
    tables = tables_of(instance).items()
    return {name: pd.DataFrame(rows, columns=head) for name, (head, *rows) in tables}


def _grid(table: str, frame: Any) -> Grid:
    """Convert the ``frame`` of ``table`` to a `Grid`, in which a named index becomes a column.

    Rows are numbered from 0, as by ``iloc``.
    """
    if any(name and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    rows = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    listed = [
        ["; ".join(map(str, c)) if isinstance(c, list | tuple | set) else c for c in row]
        for row in rows
    ]
    numbers = [UNNUMBERED, *range(len(listed))]
    return Grid(f"frame {table!r}", [list(frame.columns), *listed], numbers=numbers)
