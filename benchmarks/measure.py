"""Measures every published figure, and rewrites the tables and pictures. It takes 5 hours.

Usage: python benchmarks/measure.py DATA RESULTS [STEP ...]

RESULTS/tables/measured.csv has the commit of the package and the processor that each step measured.
A step that the present two have been through is left out, so a run that was stopped goes on. A STEP
is the start of a name, such as `solve` or `bound, Toronto`; those named are measured in any case.
The published heuristics take longer still, so they are measured only if `baselines` is named.
"""

import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import pandas as pd
import pictures
import runs
import tables

from milp_exam.tasks.bench.running import processor

HERE = Path(__file__).parent
SCRIPTS = {
    "campuses": (),
    "repairs": ("campus_repair", "muller_lns", "changes_front"),
    "universities": ("universities", "unitime", "own_rules"),
    "season": ("season", "publishing"),
    "rights": ("rights",),
    "italy": ("italy", "italy_repair", "italy_proofs"),
    "overruns": ("repair_overruns", "overruns"),
    **dict.fromkeys(("late", "stopping", "scale", "mending", "formulations", "fronts"), ()),
    "refinements": (),
    "baselines": (),
    "timings": (),  # It verifies the certificates of the others, so it comes last.
}
"""Each with its tables, if it has several."""
PROVED = "yue20011", "yue20013", "yue20023", "sta-f-83"


def steps(data: Path, results: Path) -> Iterator[tuple[str, Callable[[], object]]]:
    bench = partial(partial, runs.measure, data, results)
    for family, name in tables.FAMILIES.items():
        yield f"solve, {name}", bench("solve", family)
        yield f"bound, {name}", bench("bound", family, methods=["bound"])
    yield "LNS, ITC 2007", bench("solve", "itc2007", methods=["lns"])
    for name in PROVED:
        yield f"proof, {name}", bench("proofs", name, time_limit=600)
    starts = data / "timetables" / "muller"
    yield "repair, Müller", bench("repair", "itc2007", methods=["repair"], starts=starts)
    for script, parts in SCRIPTS.items():
        for part in parts or (None,):
            yield part or script, partial(run_script, script, data, results, *filter(None, [part]))


def run_script(name: str, *args: Path | str) -> None:
    subprocess.run([sys.executable, HERE / f"{name}.py", *args], check=True)


def main(data: str, results: str, *chosen: str) -> None:
    record, present = Path(results, "tables", "measured.csv"), [runs.package_commit(), processor()]
    measured = pd.read_csv(record, index_col="step", dtype=str)
    done = measured.index[(measured == present).all(axis=1)]
    for name, step in steps(Path(data), Path(results)):
        if name.startswith(chosen) if chosen else name not in (*done, "baselines"):
            print(name, flush=True)
            step()
            measured.loc[name] = present
            measured.to_csv(record)
            tables.main(data, results)
            pictures.main(data, results)


if __name__ == "__main__":
    main(*sys.argv[1:])
