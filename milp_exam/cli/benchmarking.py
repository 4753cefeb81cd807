"""The `bench` command."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from milp_exam.cli import options as o
from milp_exam.cli.console import command, finish, tell
from milp_exam.errors import InputError

_SHOWN = "status", "penalty", "lower_bound", "gap", "seconds", "ratio"


class Benched(StrEnum):
    auto = "auto"
    exact = "exact"
    lns = "lns"
    anneal = "anneal"
    bound = "bound"
    repair = "repair"


@command
def bench(
    instances: Annotated[list[Path], Argument(help="Instance files.")],
    output: Annotated[
        Path, Option("-o", "--output", help="A folder for the table and timetables.")
    ],
    reference: Annotated[
        Path | None, Option(help="A CSV file with columns instance, reference.")
    ] = None,
    method: Annotated[
        Benched, Option(help="A method of solve, or bound, or repair.")
    ] = Benched.auto,
    starts: Annotated[Path | None, Option(help="For repair: a folder of timetables.")] = None,
    time_limit: o.TimeLimit = 60,
    workers: o.Workers = None,
    seed: o.Seed = 1,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Solve instances in turn, into a table. Runs that the table already holds are not repeated."""
    from milp_exam import benchmark
    from milp_exam.runtime.pool import available_cores

    if (method == Benched.repair) != (starts is not None):
        raise InputError("--method repair and --starts go together")
    references = benchmark.read_references(reference) if reference else {}
    measure = "lower_bound" if method == Benched.bound else "penalty"

    def compare(row: dict[str, Any]) -> None:
        known = references.get(row["instance"])
        row["ratio"] = round(row[measure] / known, 4) if known and row[measure] else None
        if not quiet:
            tell(_line(row))

    plan = benchmark.Plan(method.value, time_limit, workers or available_cores(), seed, starts)
    rows = benchmark.bench(instances, output, plan, compare)
    lines = [_line({name: name for name in ("instance", *_SHOWN)}), *map(_line, rows)]
    ratios = [row["ratio"] for row in rows if row["ratio"]]
    mean = benchmark.geometric_mean(ratios) if ratios else None
    if mean:
        lines.append(f"Geometric mean of {measure} / reference, over {len(ratios)}: {mean:.4f}")
    finish(as_json, {"rows": rows, "geometric_mean": mean}, "\n".join(lines))


def _line(row: dict[str, Any]) -> str:
    cells = ("-" if row[name] is None else row[name] for name in _SHOWN)
    return f"{row['instance']:<20}" + "".join(f"{cell:>12}" for cell in cells)
