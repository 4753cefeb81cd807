"""Seconds that commands take, end to end.

Usage: python benchmarks/timings.py DATA RESULTS
"""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import pandas as pd
import public

import milp_exam


def timed(*args: object, **environment: str) -> float:
    command, began = [sys.executable, "-m", "milp_exam", *map(str, args)], time.monotonic()
    done = subprocess.run(command, capture_output=True, env=os.environ | environment, text=True)
    assert done.returncode == (args[0] == "explain"), done.stdout + done.stderr
    return round(time.monotonic() - began, 2)


def main(data: str, results: str) -> None:
    path_of = partial(public.path_of, Path(data))
    figures = {"--help, seconds": timed("--help")}
    figures["explain hec-s-92 --periods 16, seconds"] = timed(
        "explain", path_of("hec-s-92"), "--periods", 16
    )
    figures["verify, the slowest of all certificates, seconds"] = max(
        timed("verify", path_of(path.name.split(".")[0]), path)
        for path in Path(results, "certificates").glob("*.json.gz")
    )
    with tempfile.TemporaryDirectory() as folder:
        nottingham, saved = Path(data, "universities", "nottingham"), Path(folder, "t.csv")
        timed("solve", nottingham, "-o", saved, "--time-limit", 5)
        exam = milp_exam.read(nottingham).exams[0].name
        figures["options, on Nottingham, seconds"] = timed("options", nottingham, saved, exam)
        office = milp_exam.generate(2000, students=57_000, office=True)
        rows = sum(len(exam.students) for exam in office.exams)
        for kind, name in ("CSV", "tables"), ("a workbook", "book.xlsx"):
            milp_exam.write(office, path := Path(folder, name))
            figures[f"info, {rows:,} enrolments from {kind}, seconds"] = timed("info", path)
        office = "solve", Path(__file__).parent.parent / "instances" / "office", "--time-limit", 10
        outputs = "-o", Path(folder, "t.xlsx"), "--report", Path(folder, "r.html")
        for name, args in ("demo", ["demo"]), ("the README's office example", [*office, *outputs]):
            figures[f"{name} with nothing compiled, the slowest of five, seconds"] = max(
                timed(*args, NUMBA_CACHE_DIR=f"{folder}/{args[0]}-{k}") for k in range(5)
            )
        short = "solve", path_of("exam_comp_set1"), "--time-limit", 5
        cold, warm = (timed(*short, NUMBA_CACHE_DIR=f"{folder}/itc") for _ in range(2))
        figures["compiling for ITC set 1, seconds"] = round(cold - warm, 1)
    pd.Series(figures, name="value").to_csv(
        Path(results, "tables", "timings.csv"), index_label="measure"
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
