"""The running of a search for a command: its time budget, its progress line and its outputs."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import TYPE_CHECKING, Any

from milp_exam.cli.console import finish, is_quiet, remark
from milp_exam.runtime.clock import on_interrupt
from milp_exam.support.errors import InputError
from milp_exam.support.text import printable

if TYPE_CHECKING:
    from milp_exam import Progress, Result
    from milp_exam.cli.outputs import Outputs

_COMPILING = "Compiling for this machine. Each part is compiled once, and outside the time limit."


@contextmanager
def showing_progress(time_limit: float) -> Iterator[Callable[["Progress"], None]]:
    """Yield a callback that shows a run's progress on standard error, except with ``--quiet``.

    A terminal gets one line that is redrawn. A log gets a line at each new stage, and every 5 s.
    """
    from rich.console import Console
    from rich.live import Live

    live = Live(console=Console(stderr=True), auto_refresh=False, transient=True)
    redraw = sys.stderr.isatty() and not is_quiet()
    draw: Callable[[str], None] = partial(live.update, refresh=True) if redraw else remark
    shown_at, shown_stage, first, ticked = -math.inf, "", None, 0

    def show(progress: "Progress") -> None:
        nonlocal shown_at, shown_stage, first, ticked
        if progress.stage == "compile":
            # The run's clock stands still while it compiles, so its lag is the compile time.
            lag = time.monotonic() - progress.seconds
            if first is None:
                first = lag
                remark(_COMPILING)
            if lag - first >= ticked + (1 if redraw else 5):
                ticked = int(lag - first)
                draw(f"{'compile':<10} {ticked} s so far")
        elif progress.seconds >= shown_at + (0.2 if redraw else 5) or progress.stage != shown_stage:
            shown_at, shown_stage = progress.seconds, progress.stage
            draw(_line(progress, time_limit))

    with live if redraw else nullcontext():
        yield show


def _line(progress: "Progress", time_limit: float) -> str:
    """Format the progress line: the stage, the best penalty, the lower bound and the time left."""
    best = "none" if progress.penalty is None else f"{round(progress.penalty):,}"
    left = max(0, time_limit - progress.seconds)
    bound = f"{math.floor(progress.lower_bound):,}"
    return f"{progress.stage:<10} best {best:>10}   bound {bound:>10}   {left:>4.0f} s left"


_USUAL_SECONDS, _LEAST_SECONDS, _START_UP_SECONDS = 60, 1.5, 1.0
_WRITING_TO_READING = 0.6
"""The ratio of a timetable's writing time to its instance's reading time.

Both grow in proportion to the enrolments, so the ratio is roughly constant.
"""


class Budget:
    """A command's time limit, which runs from this object's creation, or else its work limit.

    Importing and reading count against a time limit, but the search always gets a moment.
    """

    def __init__(self, time_limit: float | None, work_limit: float | None = None) -> None:
        if time_limit is not None and work_limit is not None:
            raise InputError("give --time-limit or --work-limit, not both")
        self._seconds = _USUAL_SECONDS if time_limit is None else time_limit
        self._work, self._began = work_limit, time.monotonic()

    def for_writing(self) -> float:
        """Estimate the seconds needed to write the timetable, just after the instance is read."""
        return max(0.0, time.monotonic() - self._began - _START_UP_SECONDS) * _WRITING_TO_READING

    def seconds_left(self, kept_back: float = 0.0) -> float:
        """Return the time limit for a search that starts now, less ``kept_back`` for after it."""
        left = self._seconds - (time.monotonic() - self._began) - kept_back
        return max(left, min(self._seconds, _LEAST_SECONDS))

    @contextmanager
    def spending(self, kept_back: float = 0.0) -> Iterator[dict[str, Any]]:
        """Yield a search's keyword arguments: the time left or work limit, and ``on_progress``.

        ``kept_back`` seconds are reserved for after the search.
        """
        name, limit = "time_limit", self.seconds_left(kept_back)
        if self._work is not None:
            name, limit = "work_limit", self._work
        with showing_progress(limit) as show:
            yield {name: limit, "on_progress": show}


def run_engine(engine: Callable[..., "Result"], outputs: "Outputs", budget: Budget) -> None:
    """Run ``engine`` (`solve` or `repair`) within ``budget``, save ``outputs``, print the result.

    The incumbent is also saved during the run. Interrupts are ignored during the final writing.
    """
    outputs.prepare()
    if outputs.inputs and outputs.timetable is None:
        remark("The timetable itself will not be saved, as no file was named for it.")
    with budget.spending(budget.for_writing() if outputs.timetable else 0) as limits:

        def on_progress(progress: "Progress") -> None:
            outputs.keep_up(progress)
            limits["on_progress"](progress)

        result = engine(**limits | {"on_progress": on_progress})
    with on_interrupt(lambda: None):  # A closing terminal sends its signal more than once.
        facts, lines = outputs.finish(result)
        text = "\n".join([result.summary(), *map(printable, lines)])
        too_early = result.interrupted and result.status == "unknown"
        finish(result.to_dict() | facts, text, result.timetable is not None, too_early)
