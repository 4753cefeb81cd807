"""The result of `pareto`: a front of non-dominated timetables, with its tables and files."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

from milp_exam.engines.diagnosis.conflict import Conflict
from milp_exam.formats.dispatch import write_timetable
from milp_exam.instance import Instance
from milp_exam.office.sheets import write_csv
from milp_exam.problem.timetable import Timetable
from milp_exam.scoring.evaluate import Evaluation, evaluate
from milp_exam.support.backups import is_backup
from milp_exam.support.files import PathName
from milp_exam.support.folders import rewriting
from milp_exam.support.text import as_text, counted, html_table, shown
from milp_exam.tasks.summaries import attributes, headline, nothing_found

if TYPE_CHECKING:
    import pandas as pd

    from milp_exam.search.run import Run

TABLE, REPORT = "front.csv", "front.html"


@dataclass(frozen=True, eq=False)
class Point:
    """One timetable of a `Front`, with its value in each objective."""

    timetable: Timetable
    objectives: dict[str, float]
    proved: bool = False
    """Whether the point is proved Pareto-optimal, so that no feasible timetable dominates it."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Front:
    """The result of `pareto`: timetables of which none dominates another in the objectives."""

    instance: Instance
    status: Literal["feasible", "infeasible", "unknown"]
    objectives: tuple[str, ...]
    points: tuple[Point, ...] = field(repr=False)
    """The non-dominated timetables, in order of the first objective."""
    complete: bool
    """Whether the front is proved complete: every timetable is weakly dominated by a point."""
    periods_bound: int | None
    """A lower bound on the number of periods, or None if that is not an objective."""
    seconds: float
    interrupted: bool = False
    conflict: tuple[str, ...] = ()
    """The sentences that together show why there is no timetable, if that was proved."""
    cures: tuple[str, ...] = field(default=(), repr=False)
    """The changes to the instance that would each remove the proved cause of infeasibility."""

    start: Timetable | None = field(default=None, repr=False)
    """The timetable from which changes are counted, if they are an objective."""
    frozen_past: dt.datetime | None = None
    """The moment until which ``start`` was left alone, as the session is under way, if it is."""

    @classmethod
    def of_run(
        cls,
        run: "Run",
        objectives: tuple[str, ...],
        points: Iterable[Point],
        complete: bool,
        conflict: Conflict | None,
    ) -> Self:
        """Return the front of the ``points`` that a ``run`` has found."""
        return cls(
            instance=run.instance,
            status=run.incumbent.status,
            objectives=objectives,
            points=tuple(sorted(points, key=lambda point: tuple(point.objectives.values()))),
            complete=complete,
            periods_bound=None,
            seconds=run.clock.elapsed(),
            interrupted=run.interrupted,
            conflict=conflict.sentences if conflict else (),
            cures=conflict.cures if conflict else (),
        )

    @property
    def timed_out(self) -> bool:
        """Say whether time ran out with no timetable, and no proof that there is none."""
        return self.status == "unknown" and not self.interrupted

    @cached_property
    def evaluations(self) -> tuple[Evaluation, ...]:
        """Return the evaluation of each point's timetable, in the order of `points`."""
        return tuple(evaluate(self.instance, point.timetable) for point in self.points)

    def rows(self) -> list[dict[str, Any]]:
        """Return a table row for each point, with its number, objectives and ``proved`` flag.

        Every row also has the total penalty, and that of the worst-off student and worst-off tenth
        of students. A front of changes has instead each point's gain, in percent, on the one with
        the fewest changes.
        """
        rows, highest = [], max((score.penalty for score in self.evaluations), default=0)
        for k, (point, score) in enumerate(zip(self.points, self.evaluations, strict=True), 1):
            if self.start:
                beside = {"gain": round(100 * (highest - score.penalty) / (abs(highest) or 1), 1)}
            else:
                worst, tenth = score.worst_and_tenth
                beside = {"penalty": score.penalty, "worst": worst, "worst-tenth": tenth}
            rows.append({"point": k} | point.objectives | beside | {"proved": point.proved})
        return rows

    def frame(self) -> "pd.DataFrame":
        """Return a pandas data frame with a row of objective values for each point of the front."""
        import pandas as pd

        return pd.DataFrame(self.rows())

    def write(self, folder: PathName, ending: str | None = None) -> list[Path]:
        """Save each timetable, a table and a report in ``folder``. Return the timetables' paths.

        ``ending`` is the timetables' file extension: by default ``sol`` if that fits, else ``csv``.
        """
        from milp_exam.report.reports import write_front_report

        split = any(point.timetable.splits for point in self.points)
        ending = ending or ("sol" if self.instance.is_numbered and not split else "csv")
        names = [f"point-{k:02}.{ending}" for k in range(1, len(self.points) + 1)]
        if not names:
            return []
        with rewriting(Path(folder), is_stale=_is_a_point) as stage:
            for point, name in zip(self.points, names, strict=True):
                write_timetable(self.instance, point.timetable, stage / name)
            rows = [row | {"timetable": x} for row, x in zip(self.rows(), names, strict=True)]
            write_csv(stage / TABLE, [list(rows[0]), *(list(row.values()) for row in rows)])
            write_front_report(self, stage / REPORT)
        return [Path(folder, name) for name in names]

    def summary(self) -> str:
        """Return the text that the `pareto` command prints."""
        outcome = counted(len(self.points), "point") if self.points else self.status
        lines = [headline(self.instance.name, outcome, self.seconds, self.interrupted)]
        if not self.points:
            lines += [nothing_found(self.timed_out)] if self.status == "unknown" else []
            return as_text(lines + Conflict(self.conflict, self.cures).lines())
        head, cells = self._table()
        table = [head, *cells]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines += ["  ".join(map(str.rjust, row, widths)) for row in table]
        return as_text(lines + self.claims())

    def _repr_html_(self) -> str:
        head, cells = self._table()
        caption = " ".join([f"{self.instance.name}: {self.status}.", *self.claims()])
        return html_table(caption, cells, head)

    def _table(self) -> tuple[list[str], list[list[str]]]:
        """Return the column names of `rows`, and its values as text."""
        rows = [row | {"gain": f"{row['gain']} %"} if self.start else row for row in self.rows()]
        return list(rows[0]) if rows else [], [list(map(shown, row.values())) for row in rows]

    def claims(self) -> list[str]:
        """Return sentences on what is proved: that the front is whole, and the bound on periods."""
        whole = ["This is proved to be the whole front."] if self.complete else []
        shortest = [f"No timetable has fewer than {counted(self.periods_bound or 0, 'period')}."]
        if self.frozen_past:
            whole.append(f"The past is left alone, until {self.frozen_past:%Y-%m-%d %H:%M}.")
        return whole + shortest * (self.periods_bound is not None)

    def to_dict(self) -> dict[str, Any]:
        """Return the status and each point's objectives as plain data for JSON."""
        keys = "status", "objectives", "complete", "periods_bound", "seconds", "interrupted"
        facts = attributes(self, *keys, "timed_out", "conflict", "cures")
        points = [{"objectives": p.objectives, "proved": p.proved} for p in self.points]
        return facts | {"points": points}


def _is_a_point(path: Path) -> bool:
    """Tell whether ``path`` is named as the timetable of a point, perhaps of an earlier front."""
    return path.match("point-[0-9][0-9]*.*") and not is_backup(path)
