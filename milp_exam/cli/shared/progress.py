"""Live progress, on standard error."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from milp_exam.cli.console import tell

if TYPE_CHECKING:
    from milp_exam.results.progress import Progress

_COMPILING = (
    "Compiling for this machine. This happens once, and does not count against the time limit."
)


@contextmanager
def showing_progress(time_limit: float, quiet: bool) -> Iterator[Callable[["Progress"], None]]:
    """On a terminal, one line that is redrawn. In a log, a line for each stage and every 5 s."""
    from rich.console import Console
    from rich.live import Live

    live = Live(console=Console(stderr=True), auto_refresh=False, transient=True)
    redraw = sys.stderr.isatty() and not quiet
    shown_at, shown_stage, first, ticked = -math.inf, "", None, 0

    def show(progress: "Progress") -> None:
        nonlocal shown_at, shown_stage, first, ticked
        if progress.stage == "compile" and not quiet:
            if first is None:
                first = time.monotonic() - progress.seconds
                tell(_COMPILING)
            # The run's clock stands still while it compiles, so this is the time spent on that.
            if (spent := int(time.monotonic() - progress.seconds - first)) >= ticked + (
                1 if redraw else 5
            ):
                ticked, line = spent, f"{'compile':<10} {spent} s so far"
                live.update(line, refresh=True) if redraw else tell(line)
        elif not quiet and (
            progress.seconds >= shown_at + (0.2 if redraw else 5) or progress.stage != shown_stage
        ):
            shown_at, shown_stage = progress.seconds, progress.stage
            if redraw:
                live.update(_line(progress, time_limit), refresh=True)
            else:
                tell(_line(progress, time_limit))

    if redraw:
        live.start()
    try:
        yield show
    finally:
        live.stop()


def _line(progress: "Progress", time_limit: float) -> str:
    best = "none" if progress.penalty is None else f"{round(progress.penalty):,}"
    left = max(0, time_limit - progress.seconds)
    bound = f"{math.floor(progress.lower_bound):,}"
    return f"{progress.stage:<10} best {best:>10}   bound {bound:>10}   {left:>4.0f} s left"
