"""The `demo` command."""

from functools import partial

import milp_exam
from milp_exam.cli import flags as o
from milp_exam.cli.console import command, tell
from milp_exam.cli.running import run_engine
from milp_exam.cli.shared.budget import Budget


@command
def demo(
    output: o.Output = None,
    report: o.ReportOutput = None,
    time_limit: o.TimeLimit = 30,
    workers: o.Workers = None,
    seed: o.Seed = 1,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Timetable a small example, and prove the timetable optimal."""
    from milp_exam.cli.outputs import Outputs

    example = milp_exam.generate(14, periods=6, seed=3)
    if not quiet:
        tell(f"An example: {example.size}.")
    engine = partial(milp_exam.solve, example, workers=workers, seed=seed)
    run_engine(engine, Outputs(example, output, report=report), Budget(time_limit), as_json, quiet)
