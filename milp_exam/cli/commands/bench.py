"""The `bench` command, which runs experiments and writes their tables and plots."""

import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import milp_exam
from milp_exam.cli import flags as o
from milp_exam.cli.console import finish, remark
from milp_exam.support.errors import InputError
from milp_exam.support.files import write_text
from milp_exam.support.text import printable


def bench(
    instances: Annotated[list[Path], Argument(help="Instance files.")],
    output: Annotated[Path, o.output("A folder for tables and timetables.")],
    methods: Annotated[
        list[str] | None,
        Option("--method", "--methods", metavar="A,B", help="Of solve; or bound, or repair."),
    ] = None,
    seeds: Annotated[
        list[str] | None, Option("--seed", "--seeds", metavar="1,2|1-5", help="[default: 1]")
    ] = None,
    reference: Annotated[
        Path | None, Option(help="A CSV file with columns instance, reference and maybe periods.")
    ] = None,
    starts: Annotated[Path | None, Option(help="For repair: a folder of timetables.")] = None,
    scheduler: o.Scheduler = None,
    time_limit: o.TimeLimit = 60,
    workers: o.Workers = None,
) -> None:
    """Run each instance with each method and seed, and tabulate the results.

    Runs that the output folder's table already holds are not repeated.
    """
    from milp_exam.cli.outputs import is_among
    from milp_exam.office.sheets import guarded
    from milp_exam.runtime.scatter import cluster
    from milp_exam.tasks.bench import summary

    def show(row: dict[str, Any]) -> None:
        outcome = row.get("error") or f"{row['status']} {row.get('penalty') or ''}"
        remark(f"{row['instance']}, {row['method']}, seed {row['seed']}: {outcome}")

    written = [output / f"{name}.csv" for name in ("table", "summary", "tests")]
    for given in filter(None, [reference, *instances]):
        if is_among(given, written):
            raise InputError(f"{given}: bench would overwrite it; choose another folder")
    references = summary.read_references(reference) if reference else {}
    with cluster(scheduler) as (executor, _):
        table = milp_exam.bench(
            instances,
            output,
            methods=_listed(methods or ["auto"]),
            seeds=[seed for item in _listed(seeds or ["1"]) for seed in _seeds(item)],
            time_limit=time_limit,
            workers=workers,
            starts=starts,
            periods=summary.read_periods(reference) if reference else None,
            executor=executor,
            on_row=show,
        )
    frames = {"summary": summary.summarise(table, references), "tests": summary.compare(table)}
    shown = {name: frame for name, frame in frames.items() if len(frame)}
    for name, frame in shown.items():
        write_text(output / f"{name}.csv", _with_texts(frame, guarded).to_csv(index=False))
    summary.plot_runs(table, output, output / "progress.png")
    text = [
        _with_texts(frame.dropna(axis=1, how="all"), printable).to_string(index=False)
        for frame in shown.values()
    ]
    tables = {"rows": table, **frames}
    facts = {name: json.loads(frame.to_json(orient="records")) for name, frame in tables.items()}
    finish(facts, "\n\n".join(text))


def _with_texts(frame: Any, change: Callable[[str], str]) -> Any:
    """Return a copy of ``frame`` with ``change`` applied to its instance and method names."""
    names = frame.columns.intersection(["instance", "method", "other", "better"])
    return frame.assign(**{name: frame[name].map(change, na_action="ignore") for name in names})


def _listed(given: list[str]) -> list[str]:
    """Split the comma-separated values of a repeated option into one list."""
    return [item.strip() for each in given for item in each.split(",")]


def _seeds(item: str) -> range:
    """Parse one seed, such as ``3``, or an inclusive range of seeds, such as ``1-5``."""
    if not (ends := re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,4}))?", item)):
        raise InputError(f"--seeds {item}: expected a number, or a run such as 1-5")
    first, last = sorted((int(ends[1]), int(ends[2] or ends[1])))
    return range(first, last + 1)
