"""The files that a command writes, and the checks that keep it from overwriting other files."""

import itertools
import math
import tempfile
import time
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path

import milp_exam
from milp_exam.cli.console import tell
from milp_exam.formats.dispatch import (
    require_timetable_path,
    save_progress,
    timetable_files,
    write_timetable,
)
from milp_exam.instance import Instance
from milp_exam.office.kinds import table_of
from milp_exam.office.sheets import DELIMITED, WORKBOOKS
from milp_exam.office.timetable_writer import require_changes_path
from milp_exam.problem.timetable import Timetable
from milp_exam.scoring.separate_sittings import why_not_to_hand_out
from milp_exam.search.incumbent import Progress
from milp_exam.support.backups import back_up, own
from milp_exam.support.errors import InputError
from milp_exam.support.files import make_folder, require_writable
from milp_exam.support.text import first_few
from milp_exam.tasks.result import Result


def require_apart(instance: Instance, inputs: Sequence[Path], outputs: Iterable[Path]) -> None:
    """Raise InputError if any of ``outputs`` would replace an input file, or a table beside one.

    ``inputs`` are the paths that the user named to be read, any of which may be a folder of tables.
    """
    read = [*instance.provenance.files, *inputs]
    tables_in = [path.parent for path in read if path.suffix.lower() in DELIMITED]
    for output in outputs:
        if is_among(output, read):
            what = "the instance" if is_among(output, instance.provenance.files) else "an input"
            raise InputError(f"{output}: that would overwrite {what}; choose another name")
        is_table = table_of(output.name) and output.suffix.lower() in (*DELIMITED, *WORKBOOKS)
        if is_table and is_among(output.parent, inputs):
            raise InputError(f"{output}: that would overwrite the instance; choose another name")
        if is_table and output.exists() and is_among(output.parent, tables_in):
            raise InputError(
                f"{output}: that would overwrite a table beside the input; choose another place"
            )


def is_among(path: Path, others: Iterable[Path]) -> bool:
    """Say whether ``path`` is the same file as one of ``others``, even by link or letter case."""
    return path.exists() and any(other.exists() and path.samefile(other) for other in others)


_INTERVAL = 1.0
"""The least number of seconds between two saves of the incumbent during a run."""


@dataclass
class Outputs:
    """The paths at which a command saves its results. A path is None if that output is unwanted."""

    instance: Instance
    _: KW_ONLY
    timetable: Path | None = None
    """The path for the timetable. Only a feasible one is ever written there."""
    certificate: Path | None = None
    report: Path | None = None
    students: bool = False
    """Whether the report lists students."""
    calendars: Path | None = None
    inputs: Sequence[Path] = ()
    """The paths that the user named to be read, which no output may overwrite."""
    start: Path | None = None
    """The path of the starting timetable. Only ``timetable`` may replace it, after a backup."""
    changes: Path | None = None
    steps: Path | None = None
    log: Path | None = None
    _saved: Timetable | None = None
    """The incumbent that was last saved during the run."""
    _due: float = -math.inf
    """The `time.monotonic` time after which the incumbent may be saved again."""

    def prepare(self) -> None:
        """Check before the run that all outputs can be written, and would overwrite no input."""
        timetables = timetable_files(self.timetable) if self.timetable else []
        named = self.certificate, self.report, self.changes, self.steps, self.log
        others = [path for path in named if path]
        starts = timetable_files(self.start) if self.start else []
        if len({path.resolve() for path in timetables + others}) < len(timetables + others):
            raise InputError("two of the outputs have the same name")
        for path in timetables[:1] + others:
            require_writable(path)
        require_apart(self.instance, self.inputs, timetables)
        require_apart(self.instance, [*self.inputs, *starts], others)
        if self.timetable:
            require_timetable_path(self.instance, self.timetable)
        if self.changes:
            require_changes_path(self.changes)
        if self.calendars:
            from milp_exam.formats.calendars import require_dates

            require_dates(self.instance)
            make_folder(self.calendars)
        if view := next((x for x in others if x.name.lower().endswith(".students.csv")), None):
            raise InputError(f"{view}: that is the name of a timetable's view; choose another")
        if any(is_among(path, starts) for path in timetables):
            back_up(present := [path for path in timetables if path.is_file()])
            for path in present:
                own(path)

    def keep_up(self, progress: Progress) -> None:
        """Save the incumbent of ``progress`` if it is new, so that a killed run leaves a result.

        Saves are spaced at least a second apart, and so as to take under 5 % of the time.
        """
        best, began = progress.timetable, time.monotonic()
        if self.timetable and best is not None and best is not self._saved and began > self._due:
            try:
                save_progress(self.instance, best, self.timetable)
                self._saved, self._due = best, began + _INTERVAL + 20 * (time.monotonic() - began)
            except InputError as error:
                tell(f"warning: {error}; it will be tried again at the end")
                self._due = math.inf

    def finish(self, result: Result) -> tuple[dict[str, object], list[str]]:
        """Write every output of ``result``, and return (extra JSON fields, extra lines of text)."""
        if result.timetable is None:
            return self._after_failure(result.least_violating)
        if self.timetable:
            self._save(result.timetable, self.timetable)
        if self.certificate and result.certificate:
            result.certificate.write(self.certificate)
        if self.report:
            milp_exam.write_report(
                self.instance, result.timetable, self.report, result=result, students=self.students
            )
        remarks = []
        if self.calendars and (cause := why_not_to_hand_out(result.instance, result.timetable)):
            remarks.append(f"No calendar is written: {cause}")
            self.calendars = None
        if self.calendars:
            milp_exam.write_calendars(self.instance, result.timetable, self.calendars)
        if self.changes and result.changes:
            result.changes.write(self.changes)
        if self.steps:
            result.write_steps(self.steps)
        names = "timetable", "certificate", "report", "calendars", "changes", "steps", "log"
        saved = {name: getattr(self, name) for name in names if getattr(self, name)}
        return {}, [f"Saved the {name} to {path}" for name, path in saved.items()] + remarks

    def _save(self, timetable: Timetable, path: Path) -> None:
        """Write ``timetable`` to ``path``. On failure, save it in a temporary folder and raise."""
        try:
            write_timetable(self.instance, timetable, path)
        except InputError as error:
            try:
                refuge = Path(tempfile.mkdtemp(prefix="milp-exam-")) / path.name
                save_progress(self.instance, timetable, refuge)
            except (OSError, InputError):
                raise error from None
            raise InputError(f"{error}; the timetable is in {refuge} instead") from None

    def _after_failure(self, nearest: Timetable | None) -> tuple[dict[str, object], list[str]]:
        """Save the least-violating timetable, ``nearest``, and its report, marked INFEASIBLE.

        Returns (extra JSON fields, extra lines of text), which list the hard rules that it breaks.
        """
        broken = milp_exam.evaluate(self.instance, nearest).violations if nearest else ()
        if nearest is None or not broken:  # The timetable may break only the pins.
            return {"violations": [], "least_violating": None}, []
        violations = [str(each) for each in broken]
        lines = ["The least-violating timetable found breaks these hard rules:"]
        lines += first_few(violations)
        path = self.timetable and _marked_infeasible(self.timetable)
        if path:
            save_progress(self.instance, nearest, path)
            lines.append(f"Saved that timetable to {path}")
        if self.report:
            page = _marked_infeasible(self.report)
            milp_exam.write_report(self.instance, nearest, page, students=self.students)
            lines.append(f"Saved its report to {page}")
        return {"violations": violations, "least_violating": path and str(path)}, lines


def _marked_infeasible(path: Path) -> Path:
    """Return an unused path like ``path``, with INFEASIBLE before its extension."""
    marks = ("INFEASIBLE" if k == 1 else f"INFEASIBLE-{k}" for k in itertools.count(1))
    names = (path.with_name(f"{path.stem}.{mark}{path.suffix}") for mark in marks)
    return next(name for name in names if not name.exists())
