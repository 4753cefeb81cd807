"""What Ctrl-C after 15 s of a run of 300 s gives, beside a run with a limit of 15 s.

Usage: python benchmarks/stopping.py DATA RESULTS
"""

import json
import signal
import subprocess
import sys
from pathlib import Path

import public

SECONDS = 15


def penalty(path: Path, time_limit: int) -> int:
    command = sys.executable, "-m", "milp_exam", "solve", path, "--json", "--quiet"
    command += "--workers", "2", "--time-limit", str(time_limit)
    with subprocess.Popen(command, stdout=subprocess.PIPE) as run:
        try:
            run.wait(SECONDS if time_limit > SECONDS else None)
        except subprocess.TimeoutExpired:
            run.send_signal(signal.SIGINT)
        return json.load(run.stdout)["penalty"]


def stopping(data: Path):
    for name in (f"exam_comp_set{k}" for k in (1, 4, 7)):
        short, stopped = (penalty(public.path_of(data, name), limit) for limit in (SECONDS, 300))
        yield {
            "instance": name,
            "limit of 15 s": short,
            "Ctrl-C": stopped,
            "ratio": stopped / short,
        }


if __name__ == "__main__":
    public.write_tables((stopping,), *sys.argv[1:])
