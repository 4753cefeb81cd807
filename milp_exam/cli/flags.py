"""The arguments and options that several commands share, and the parsers of their values."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from milp_exam.support.errors import InputError


class Formulation(StrEnum):
    """The formulations of the whole MIP that ``--formulation`` offers."""

    strong = "strong"
    mccollum = "mccollum"
    days = "days"


def output(help: str) -> Any:
    """Return the option ``-o``, or ``--output``, with the text ``help``."""
    return Option("-o", "--output", help=help)


MEASURES = "unfairness, cohort-unfairness, worst, worst-tenth, squares, cohort-deviation"
_TIMETABLE = "A .csv, .xlsx, .sln, .sol, .json or .xml file."
TimetablePath = Annotated[Path, Argument(metavar="TIMETABLE", help=_TIMETABLE)]
OptionalTimetablePath = Annotated[
    Path | None,
    Argument(metavar="TIMETABLE", help=f"{_TIMETABLE} A UniTime instance may hold its own."),
]
Output = Annotated[
    Path | None, output("Where to save the timetable: .csv, .xlsx, .sln, .sol, .json or .xml.")
]
ReportOutput = Annotated[Path | None, Option(help="Where to save an HTML report.")]
Students = Annotated[bool, Option("--students", help="List students in the report.")]
CalendarsOutput = Annotated[Path | None, Option(help="A folder for each student's calendar.")]
CertificateOutput = Annotated[
    Path | None, Option(help="Where to save the proof of the bound: .json, or .json.gz.")
]
TimeLimit = Annotated[float, Option(metavar="SECONDS", help="Wall-clock limit.")]
TimeUnlessWork = Annotated[
    float | None, Option(metavar="SECONDS", help="Wall-clock limit.  [default: 60]")
]
_WORK = "In place of a time limit: about N seconds of counted work, which repeats exactly."
WorkLimit = Annotated[float | None, Option(metavar="N", help=_WORK)]
TargetPenalty = Annotated[
    float | None, Option(metavar="N", help="Stop once a timetable has at most this penalty.")
]
Patience = Annotated[
    float | None,
    Option(
        metavar="SECONDS", help="Stop after so long, or so much work, with no better timetable."
    ),
]
Workers = Annotated[int | None, Option(help="Worker processes.  [default: one for each core]")]
Seed = Annotated[int, Option(help="Seed for random choices.")]
Solver = Annotated[str, Option(metavar="NAME", help="HiGHS, or any installed Pyomo MIP solver.")]
SolverOptions = Annotated[
    list[str] | None,
    Option("--solver-option", metavar="NAME=VALUE", help="One of the solver's. May be repeated."),
]
SolverLog = Annotated[Path | None, Option(help="Where to save the solver's log.")]
Neighbourhoods = Annotated[
    str | None,
    Option(metavar="NAME[,NAME…]", help="Those that the LNS uses: ours, or windows:WIDTH:STRIDE."),
]
StepsOutput = Annotated[Path | None, Option(help="Where to save a CSV row for each LNS step.")]
FormulationChoice = Annotated[Formulation, Option(help="The formulation of the whole MIP.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
Runs = Annotated[
    int | None, Option(help="How many runs, each with its own seed.  [default: one for each slot]")
]


@contextmanager
def scattering(scheduler: str | None, runs: int | None) -> Iterator[dict[str, Any]]:
    """Connect to the Dask ``scheduler``, if any, and yield the arguments ``executor`` and ``runs``.

    By default there are as many runs as the cluster can make at once.
    """
    from milp_exam.runtime.scatter import cluster

    if runs is not None and scheduler is None:
        raise InputError("--runs needs --scheduler; on one machine, --workers sets the searches")
    with cluster(scheduler) as (executor, slots):
        yield {"executor": executor, "runs": slots if runs is None else runs}


def for_the_mip(
    solver: str, options: list[str] | None, log: Path | None, neighbourhoods: str | None
) -> dict[str, Any]:
    """Convert the solver and LNS options into keyword arguments for `solve` and `repair`."""
    given = pairs("--solver-option", options, r"[^=]+", "NAME=VALUE")
    return {
        "solver": solver.lower(),
        "solver_options": {name.strip(): _literal(text.strip()) for name, text in given.items()},
        "log": log or False,
        "neighbourhoods": neighbourhoods and list(map(_neighbourhood, neighbourhoods.split(","))),
    }


def pairs(option: str, given: list[str] | None, pattern: str, form: str) -> dict[str, str]:
    """Parse the NAME=VALUE texts ``given`` for a repeated ``option`` into a dictionary.

    Each name must match the regular expression ``pattern``. An error shows ``form`` as the syntax.
    """
    values: dict[str, str] = {}
    for text in given or ():
        name, _, values[name] = text.partition("=")
        if not re.fullmatch(pattern, name) or not values[name].strip():
            raise InputError(f"{option} {text}: expected {form}")
    return values


def _literal(text: str) -> object:
    """Parse ``text`` as a JSON value, such as a number or a boolean, or else return it as it is."""
    try:
        return json.loads(text.lower())
    except ValueError:
        return text


def _neighbourhood(text: str) -> object:
    """Parse an LNS neighbourhood: `Windows` for ``windows:WIDTH[:STRIDE]``, and else its name."""
    from milp_exam.search.neighbourhoods import Windows

    name = text.strip().lower().replace("-", "_")
    if re.fullmatch(r"windows(:[0-9]{1,6}){1,2}", name):
        return Windows(*map(int, name.split(":")[1:]))
    return name


def percentage(option: str, text: str) -> float:
    """Parse the ``text`` of an ``option``, such as ``2%``, into a fraction from 0 to 1.

    The % sign is required except on 0, because 0.5 could mean half a per cent as well as a half.
    """
    number = re.fullmatch(r"([0-9]*\.?[0-9]+) ?%|0", text.strip())
    if not number or float(number[1] or 0) > 100:
        raise InputError(f"{option} {text}: expected a percentage up to 100%, such as 2%")
    return float(number[1] or 0) / 100
