"""`bench`: making an experiment's runs, and saving each one's table row and files as it ends."""

import csv
import io
import platform
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import lru_cache, partial
from importlib import metadata
from itertools import product
from pathlib import Path
from typing import Any, cast

import pandas as pd

from milp_exam.formats.dispatch import is_toronto, read, read_timetable
from milp_exam.instance import Instance
from milp_exam.office.sheets import guarded, unguarded
from milp_exam.problem.timetable import Timetable
from milp_exam.runtime.pool import available_cores
from milp_exam.runtime.scatter import outcomes
from milp_exam.support.arguments import option
from milp_exam.support.decoding import read_text
from milp_exam.support.errors import InputError
from milp_exam.support.files import PathName, make_folder, require_writable, write_text
from milp_exam.tasks.arguments import Method
from milp_exam.tasks.bound import Bound, bound
from milp_exam.tasks.repair.entry import repair
from milp_exam.tasks.result import Result
from milp_exam.tasks.solve.entry import require_method, solve

Row = dict[str, Any]
"""One run's row of ``table.csv``, by column name."""

SETTINGS = "instance", "method", "time_limit", "workers", "seed"
"""The columns that together identify a run."""
_OUTCOME = "status", "penalty", "lower_bound", "certified_bound", "gap", "seconds"
_DETAILS = "anneal_gain", "lns_gain", "start_penalty", "moved", "unplaced_by_start", "error"
COLUMNS = *SETTINGS, *_OUTCOME, *_DETAILS, "versions", "hardware"
_TEXTS = "instance", "method", "error"
_PACKAGES = "milp-exam", "pyomo", "highspy", "numba", "numpy"


@dataclass(frozen=True)
class _Case:
    """One run to make: an instance file, a method, a seed and the limits."""

    path: Path
    method: str
    time_limit: float
    workers: int
    seed: int
    starts: Path | None
    """The folder of starting timetables if the method is ``repair``, and otherwise None."""
    periods: int | None
    """The number of periods, if one was given for an instance in Toronto's format."""

    @property
    def settings(self) -> Row:
        """Return the columns that identify this run (instance, method, limits, seed), as text."""
        method = f"repair-{self.starts.name}" if self.starts else self.method
        values = _name_of(self.path), method, f"{self.time_limit:g}", self.workers, self.seed
        return dict(zip(SETTINGS, map(str, values), strict=True))


def bench(
    instances: Iterable[PathName],
    folder: PathName,
    *,
    methods: Sequence[str] = ("auto",),
    seeds: Sequence[int] = (1,),
    time_limit: float = 60,
    workers: int | None = None,
    starts: PathName | None = None,
    periods: Mapping[str, int] | None = None,
    executor: Executor | None = None,
    on_row: Callable[[Row], None] = lambda _: None,
) -> pd.DataFrame:
    """Run every instance, method and seed that the folder's ``table.csv`` does not hold yet.

    Args:
        instances: The paths of the instance files.
        folder: Where the table, and each run's timetable, certificate and history are kept.
        methods: The methods to run: any method of `solve`, or ``bound``, or ``repair``.
        seeds: The seeds, each of which gives one run of every instance and method.
        time_limit, workers: The seconds and the worker processes that each run gets.
        starts: The folder of the timetables that ``repair`` starts from.
        periods: The number of periods of each instance in Toronto's format, by name.
        executor: An executor to make the runs on. By default they are made here, one at a time.
        on_row: A function that is called with each run's row as the run ends.

    Returns:
        A data frame with a row for each run. A run that failed has the status ``error``, and is
        tried again by the next call.

    Raises:
        InputError: A method is unknown, or the folder cannot be written.
    """
    paths, folder = list(dict.fromkeys(map(Path, instances))), Path(folder)
    _require_sense(paths, methods, starts)
    workers = workers or (1 if executor else available_cores())
    lengths = {path: (periods or {}).get(path.stem) for path in filter(is_toronto, paths)}
    given = {"repair": Path(starts)} if starts else {}
    cases = [
        _Case(path, m, time_limit, workers, seed, given.get(m), lengths.get(path))
        for path, m, seed in product(paths, dict.fromkeys(methods), dict.fromkeys(seeds))
    ]
    make_folder(folder)
    require_writable(table := folder / "table.csv")
    saved = {_key(row): row for row in read_rows(table, SETTINGS)} if table.exists() else {}
    done = {key for key, row in saved.items() if row.get("status", "error") != "error"}
    waiting = [case for case in cases if _key(case.settings) not in done]
    _read.cache_clear()
    # An executor's workers may be on other machines, so files are read and written here.
    tasks = [_task(case) if executor else partial(_here, case) for case in waiting]
    for k, outcome in outcomes(executor, tasks):
        settings = waiting[k].settings
        saved[_key(settings)] = row = settings | _saved(outcome, folder / stem_of(settings))
        _write_rows(table, saved.values())
        on_row(row)
    text = _as_text([saved[_key(case.settings)] for case in cases])
    return pd.read_csv(io.StringIO(text), dtype={"instance": str}).convert_dtypes()


def stem_of(row: Row) -> str:
    """Return the name that the files of the run in ``row`` share, before their extensions."""
    return "{instance}.{method}.{time_limit}s.{workers}w.seed{seed}".format(**row).replace(":", "-")


def _name_of(instance: Path) -> str:
    """Return the name of the ``instance`` file without its ending, which may be ``.json.gz``."""
    return instance.stem.removesuffix(".json")


def _key(row: Row) -> tuple[str, ...]:
    """Return the values in ``row`` that identify its run."""
    return tuple(row[name] for name in SETTINGS)


def _require_sense(paths: list[Path], methods: Sequence[str], starts: PathName | None) -> None:
    """Raise InputError for an unknown method, a misused ``starts``, or a repeated instance name.

    ``starts`` is the folder of starting timetables for the method ``repair``.
    """
    for method in set(methods) - {"bound", "repair"}:
        require_method(method)
    if ("repair" in methods) != (starts is not None):
        raise InputError(f"{option('method', 'repair')} and {option('starts')} go together")
    if len(set(map(_name_of, paths))) < len(paths):
        raise InputError("two of the instances have the same name")


@lru_cache(maxsize=1)
def _read(path: Path, periods: int | None) -> tuple[Instance, float]:
    """Read the instance at ``path``, and return it with the seconds that reading took."""
    began = time.monotonic()
    return read(path, periods=periods), time.monotonic() - began


def _task(case: _Case) -> Callable[[], tuple[Bound | Result, Row]]:
    """Read a benchmark run's files, and return a function that runs it or raises the read error."""
    try:
        instance, reading = _read(case.path, case.periods)
        start = read_timetable(instance, _start(case.starts, case.path)) if case.starts else None
    except InputError as error:
        return partial(_fail, error)
    return partial(_run, case, instance, start, reading)


def _here(case: _Case) -> tuple[Bound | Result, Row]:
    """Read the files of the benchmark run ``case``, and run it in this process."""
    return _task(case)()


def _fail(error: Exception) -> tuple[Bound | Result, Row]:
    raise error


def _run(
    case: _Case, instance: Instance, start: Timetable | None, reading: float
) -> tuple[Bound | Result, Row]:
    """Run ``case``, and return (result, table columns for its time, versions and hardware).

    The ``reading`` seconds count against the time limit, but take at most half of it.
    """
    limits: dict[str, Any] = {"workers": case.workers, "seed": case.seed}
    limits["time_limit"] = max(case.time_limit - reading, case.time_limit / 2)
    result: Bound | Result
    if start is not None:
        result = repair(instance, start, **limits)
    elif case.method == "bound":
        result = bound(instance, **limits)
    else:
        result = solve(instance, method=cast(Method, case.method), **limits)
    versions = [f"python {platform.python_version()}"]
    versions += [f"{name} {metadata.version(name)}" for name in _PACKAGES]
    facts = {"seconds": round(reading + result.seconds, 1), "versions": "; ".join(versions)}
    return result, facts | {"hardware": f"{processor()}; {available_cores()} cores"}


def processor() -> str:
    """Return the model name of this machine's CPU."""
    described = Path("/proc/cpuinfo")
    lines = described.read_text().splitlines() if described.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor() or platform.machine())


def _saved(outcome: tuple[Bound | Result, Row] | Exception, stem: Path) -> Row:
    """Save the files of a run's ``outcome`` under the name ``stem``, and return its columns."""
    if isinstance(outcome, Exception):
        cause = f"{type(outcome).__name__}: {outcome}"
        return {"status": "error", "error": " ".join(cause.split())}
    result, circumstances = outcome
    if result.interrupted:
        raise KeyboardInterrupt
    facts = result.to_dict() | circumstances
    if isinstance(result, Bound):
        result.certificate.write(f"{stem}.json.gz")
        return facts | {"status": "infeasible" if result.infeasible else "bounded"}
    if result.timetable is not None:
        result.write(f"{stem}.csv" if result.timetable.splits else f"{stem}.sol")
        history = result.history_frame().to_csv(index=False, float_format="%.9g")
        write_text(Path(f"{stem}.history.csv"), history)
    facts |= {f"{stage}_gain": gain for stage, gain in facts["gains"].items()}
    return facts | {"gap": None if result.gap is None else round(result.gap, 4)}


def _start(folder: Path, instance: Path) -> Path:
    """Return the path of the timetable in ``folder`` that is named after the ``instance`` file."""
    for ending in ".sln", ".sol", ".csv", ".xlsx", ".json", ".json.gz":
        if (path := folder / (_name_of(instance) + ending)).exists():
            return path
    raise InputError(f"{folder}: there is no timetable for {_name_of(instance)}")


def read_rows(path: Path, needed: Sequence[str]) -> list[Row]:
    """Read the rows of the CSV file at ``path``, which must have the ``needed`` columns."""
    reader = csv.DictReader(io.StringIO(read_text(path)))
    for name in needed:
        if name not in (reader.fieldnames or ()):
            raise InputError(f"{path}, line 1: there is no column '{name}'")
    return [{k: unguarded(v) if isinstance(v, str) else v for k, v in x.items()} for x in reader]


def _write_rows(path: Path, rows: Iterable[Row]) -> None:
    """Save ``rows`` as CSV, with text escaped so that no spreadsheet runs it as a formula."""
    texts = ({k: guarded(v) if k in _TEXTS else v for k, v in row.items()} for row in rows)
    write_text(path, _as_text(texts))


def _as_text(rows: Iterable[Row]) -> str:
    """Return ``rows`` as the text of a CSV file with the table's columns."""
    text = io.StringIO()
    writer = csv.DictWriter(text, COLUMNS, extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()
