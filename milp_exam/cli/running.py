"""Running an engine with its progress and its output files."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from milp_exam.cli.console import finish, tell
from milp_exam.cli.shared.budget import Budget
from milp_exam.runtime.interrupts import on_interrupt

if TYPE_CHECKING:
    from milp_exam import Progress, Result
    from milp_exam.cli.outputs import Outputs


def run_engine(
    engine: Callable[..., "Result"],
    outputs: "Outputs",
    budget: Budget,
    as_json: bool,
    quiet: bool,
) -> None:
    from milp_exam.support.text import printable

    outputs.prepare()
    if outputs.inputs and outputs.timetable is None and not quiet:
        tell("The timetable itself will not be saved, as no file was named for it.")
    with budget.spending(quiet, budget.for_writing() if outputs.timetable else 0) as limits:

        def on_progress(progress: "Progress") -> None:
            outputs.keep_up(progress)
            limits["on_progress"](progress)

        result = engine(**limits | {"on_progress": on_progress})
    with on_interrupt(lambda: None):  # A closing terminal sends its signal more than once.
        facts, lines = outputs.finish(result)
        text = "\n".join([result.summary(), *map(printable, lines)])
        too_early = result.interrupted and result.status == "unknown"
        finish(as_json, result.to_dict() | facts, text, result.timetable is not None, too_early)
