"""The `bench` command."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from milp_exam.cli import options as o
from milp_exam.cli.console import command, finish, tell

_SHOWN = "status", "penalty", "lower_bound", "gap", "seconds", "ratio"


@command
def bench(
    instances: Annotated[list[Path], Argument(help="Instance files.")],
    output: Annotated[
        Path, Option("-o", "--output", help="A folder for the table and timetables.")
    ],
    reference: Annotated[
        Path | None, Option(help="A CSV file with columns instance, reference.")
    ] = None,
    method: Annotated[o.Method, Option(help="Which engines to use.")] = o.Method.auto,
    time_limit: o.TimeLimit = 60,
    workers: o.Workers = None,
    seed: o.Seed = 1,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Solve instances in turn, into a table. Runs that the table already holds are not repeated."""
    from milp_exam import benchmark

    references = benchmark.read_references(reference) if reference else {}

    def compare(row: dict[str, Any]) -> None:
        known = references.get(row["instance"])
        row["ratio"] = round(row["penalty"] / known, 4) if known and row["penalty"] else None
        if not quiet:
            tell(_line(row))

    rows = benchmark.bench(instances, output, method.value, time_limit, workers, seed, compare)
    lines = [_line({name: name for name in ("instance", *_SHOWN)}), *map(_line, rows)]
    ratios = [row["ratio"] for row in rows if row["ratio"]]
    mean = benchmark.geometric_mean(ratios) if ratios else None
    if mean:
        lines.append(f"Geometric mean of penalty / reference, over {len(ratios)}: {mean:.4f}")
    finish(as_json, {"rows": rows, "geometric_mean": mean}, "\n".join(lines))


def _line(row: dict[str, Any]) -> str:
    cells = ("-" if row[name] is None else row[name] for name in _SHOWN)
    return f"{row['instance']:<20}" + "".join(f"{cell:>12}" for cell in cells)
