"""Measures every published figure, and rewrites the tables. It takes about nine hours on 2 cores.

Usage: python benchmarks/measure.py DATA RESULTS [STEP ...]

RESULTS/tables/measured.csv has the commit of the package and the processor that each step measured.
A step that the present two have been through is left out, so a run that was stopped goes on. A STEP
is the start of a name, such as `solve` or `bound 300 s`; those named are measured in any case.
"""

import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import pandas as pd
import runs
import tables

import milp_exam
from milp_exam.api.bench.running import processor

HERE, PACKAGE = Path(__file__).parent, Path(milp_exam.__file__).parent
SCRIPTS = (
    "universities",
    "fairness",
    "fronts",
    "mending",
    "formulations",
    "baselines",
    "refinements",
)
NEAR_A_PROOF = "yue20011", "yue20012", "yue20013", "yue20021", "yue20023", "sta-f-83"


def steps(data: Path, results: Path) -> Iterator[tuple[str, Callable[[], object]]]:
    bench = partial(partial, runs.measure, data, results)
    for seed in 1, 2:
        for family, name in tables.FAMILIES.items():
            yield f"solve 60 s, {name}, seed {seed}", bench("solve", family, seeds=[seed])
    for seconds in 10, 300:
        yield f"solve {seconds} s, ITC 2007", bench("solve", "itc2007", time_limit=seconds)
    for method in "anneal", "lns":
        yield f"ablation, {method}", bench("ablation", "itc2007", methods=[method], seeds=[2])
    for seconds in 60, 300:
        for family in "itc2007", "toronto", "yeditepe":
            step = bench("bound", family, methods=["bound"], time_limit=seconds)
            yield f"bound {seconds} s, {tables.FAMILIES[family]}", step
    for name in NEAR_A_PROOF:
        yield f"proof, {name}", bench("proofs", name, time_limit=600)
    for author in "muller", "leite":
        starts = data / "timetables" / author
        yield f"repair, {author}", bench("repair", "itc2007", methods=["repair"], starts=starts)
    for table in "scale", "campus":
        yield table, partial(run_script, "scale", data, results, table)
    for script in *SCRIPTS, "timings":  # The last verifies the certificates of the others.
        yield script, partial(run_script, script, data, results)


def run_script(name: str, *args: Path | str) -> None:
    subprocess.run([sys.executable, HERE / f"{name}.py", *args], check=True)


def package_commit() -> str:
    def git(*args: str) -> str:
        return subprocess.check_output(["git", *args, "."], cwd=PACKAGE, text=True).strip()

    if git("status", "--porcelain"):
        sys.exit("Commit the package's changes first, so that the figures can name their code.")
    return git("log", "-1", "--format=%h")


def main(data: str, results: str, *chosen: str) -> None:
    record, present = Path(results, "tables", "measured.csv"), [package_commit(), processor()]
    measured = pd.read_csv(record, index_col="step", dtype=str)
    done = measured.index[(measured == present).all(axis=1)]
    for name, step in steps(Path(data), Path(results)):
        if name.startswith(chosen) if chosen else name not in done:
            print(name, flush=True)
            step()
            measured.loc[name] = present
            measured.to_csv(record)
            tables.main(data, results)


if __name__ == "__main__":
    main(*sys.argv[1:])
