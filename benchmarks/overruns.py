"""How long after its time limit each command ends, by the wall and with its files written.

Usage: python benchmarks/overruns.py DATA RESULTS [TABLE ...]
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import public

import milp_exam

REPAIR_LIMIT, LIMIT = 25, 10


def overrun(*args: object, limit: int) -> dict[str, object]:
    """Run a command in an empty folder. It must give a result, or say that it has none."""
    command = [sys.executable, "-m", "milp_exam", *args, "--time-limit", limit, "--quiet"]
    with tempfile.TemporaryDirectory() as folder:
        began = time.monotonic()
        ended = subprocess.run(list(map(str, command)), cwd=folder, capture_output=True, text=True)
        seconds = time.monotonic() - began
    assert ended.returncode in (0, 1), ended.stderr
    assert "Traceback" not in ended.stderr, ended.stderr
    return {"limit": limit, "overrun": round(seconds - limit, 1)}


def repair_overruns(data: Path) -> Iterator[dict[str, object]]:
    """Each of Müller's timetables, with one worker."""
    for start in sorted((data.resolve() / "timetables" / "muller").iterdir()):
        path = public.path_of(data.resolve(), name := start.name.partition(".")[0])
        options = "-o", "out.sln", "--workers", 1
        yield {"instance": name} | overrun("repair", path, start, *options, limit=REPAIR_LIMIT)


def overruns(data: Path) -> Iterator[dict[str, object]]:
    """Every command that has a time limit, on a benchmark and on a large campus."""
    data = data.resolve()
    [muller] = (data / "timetables" / "muller").glob("exam_comp_set7.*")
    with tempfile.TemporaryDirectory() as folder:
        milp_exam.write(public.read(data, "qx3"), campus := Path(folder, "qx3"))
        (campus / "invigilators.csv").write_text("\n".join(["invigilator", *map(str, range(400))]))
        sessions = {
            "exam_comp_set7": (public.path_of(data, "exam_comp_set7"), muller),
            "qx3": (campus, data / "campuses" / "qx3.published.csv"),
        }
        for name, (path, timetable) in sessions.items():
            repair = "repair", path, timetable, "-o", "out.csv"
            commands = {
                "solve": ("solve", path, "-o", "out.csv"),
                "repair": repair,
                "repair --method lns": (*repair, "--method", "lns"),
                "repair --max-moves 50": (*repair, "--max-moves", 50),
                "repair --least-disruption": (
                    *repair,
                    "--least-disruption",
                    "--without",
                    "period:2",
                ),
                "bound": ("bound", path, "--certificate", "bound.json"),
                "explain": ("explain", path),
                "pareto": ("pareto", path, "-o", "front"),
                "report": ("report", path, "-o", "report.html"),
                "bench": ("bench", path, "-o", "bench"),
            }
            for label, args in commands.items():
                measured = overrun(*args, "--workers", 2, limit=LIMIT)
                yield {"instance": name, "command": label} | measured
        measured = overrun("roster", *sessions["qx3"], "-o", "roster.csv", limit=LIMIT)
        yield {"instance": "qx3", "command": "roster"} | measured
    yield {"instance": "its own", "command": "demo"} | overrun("demo", "--workers", 2, limit=2)


if __name__ == "__main__":
    public.write_tables((repair_overruns, overruns), *sys.argv[1:])
