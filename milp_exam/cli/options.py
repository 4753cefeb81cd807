"""The arguments and options that commands share."""

import time
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import milp_exam
from milp_exam.errors import InputError

if TYPE_CHECKING:
    from milp_exam.problem.instance import Instance


class Method(StrEnum):
    auto = "auto"
    exact = "exact"
    lns = "lns"
    anneal = "anneal"


class Formulation(StrEnum):
    strong = "strong"
    mccollum = "mccollum"


InstancePath = Annotated[Path, Argument(metavar="INSTANCE", help="An .exam, .stu or .crs file.")]
TimetablePath = Annotated[Path, Argument(metavar="TIMETABLE", help="A .sln or .sol file.")]
Output = Annotated[
    Path | None, Option("-o", "--output", help="Where to save the timetable: .sln or .sol.")
]
CertificateOutput = Annotated[
    Path | None, Option(help="Where to save the proof of the bound: .json, or .json.gz.")
]
Periods = Annotated[int | None, Option(help="The number of periods (Toronto files).")]
Seats = Annotated[int | None, Option(help="A seat limit for each period (Toronto files).")]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="NAME=VALUE", help="Change a weight. May be repeated."),
]
TimeLimit = Annotated[float, Option(metavar="SECONDS", help="Wall-clock limit.")]
Workers = Annotated[int | None, Option(help="Worker processes.  [default: one for each core]")]
Seed = Annotated[int, Option(help="Seed for random choices.")]
Solver = Annotated[str, Option(metavar="NAME", help="HiGHS, or any installed Pyomo MIP solver.")]
FormulationChoice = Annotated[Formulation, Option(help="The formulation of the whole MIP.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Show no progress.")]


def load(
    path: Path, periods: int | None, seats: int | None, settings: list[str] | None
) -> "Instance":
    changes: dict[str, int | tuple[int, ...]] = {}
    for setting in settings or ():
        name, _, value = setting.partition("=")
        try:
            numbers = tuple(int(word) for word in value.strip().removesuffix(",").split(","))
        except ValueError:
            raise InputError(f"--set {setting}: expected NAME=VALUE, with a whole number") from None
        changes[name.strip().lower().replace("-", "_")] = numbers if "," in value else numbers[0]
    instance = milp_exam.read(path, periods=periods, seats=seats)
    return instance.with_weights(**changes) if changes else instance


def time_left(time_limit: float, began: float) -> float:
    """Reading and importing count against the limit, but leave the engines a moment at least."""
    return max(time_limit - (time.monotonic() - began), min(time_limit, 1.5))


def require_certificate_path(path: Path | None) -> None:
    from milp_exam.formats.text import require_writable

    if path:
        require_writable(path)
