"""Keeping the output file up to date while a run goes on."""

import math
import tempfile
from pathlib import Path

from milp_exam.cli.console import tell
from milp_exam.errors import InputError
from milp_exam.formats import require_timetable_path, write_timetable
from milp_exam.problem.instance import Instance
from milp_exam.problem.timetable import Timetable
from milp_exam.runtime.run import Progress

_INTERVAL = 1.0


class Saver:
    """Writes feasible timetables only, so a run that finds none leaves the file as it was."""

    def __init__(self, instance: Instance, path: Path | None) -> None:
        if path:
            require_timetable_path(instance, path)
        self._instance, self._path = instance, path
        self._saved: int | None = None
        self._saved_at = -math.inf

    def keep_up(self, progress: Progress) -> None:
        due = progress.penalty != self._saved and progress.seconds > self._saved_at + _INTERVAL
        if self._path and progress.timetable is not None and due:
            self._saved, self._saved_at = progress.penalty, progress.seconds
            try:
                write_timetable(self._instance, progress.timetable, self._path)
            except InputError as error:
                tell(f"warning: {error}; it will be tried again at the end")
                self._saved_at = math.inf

    def finish(self, timetable: Timetable | None) -> None:
        if self._path is None or timetable is None:
            return
        try:
            write_timetable(self._instance, timetable, self._path)
        except InputError as error:
            refuge = Path(tempfile.mkdtemp(prefix="milp-exam-")) / self._path.name
            write_timetable(self._instance, timetable, refuge)
            raise InputError(f"{error}; the timetable is in {refuge} instead") from None
