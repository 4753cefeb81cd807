"""Commands that prove something of an instance."""

import time
from pathlib import Path
from typing import Annotated

from typer import Argument

import milp_exam
from milp_exam.cli import options as o
from milp_exam.cli.console import command, finish
from milp_exam.cli.progress import showing_progress
from milp_exam.errors import CertificateError


@command
def bound(
    instance: o.InstancePath,
    certificate: o.CertificateOutput = None,
    time_limit: o.TimeLimit = 60,
    workers: o.Workers = None,
    seed: o.Seed = 1,
    periods: o.Periods = None,
    seats: o.Seats = None,
    settings: o.Settings = None,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Prove a penalty that no timetable can go below."""
    began = time.monotonic()
    from milp_exam.formats import require_apart
    from milp_exam.formats.text import require_writable

    loaded = o.load(instance, periods, seats, settings)
    if certificate:
        require_writable(certificate)
        require_apart(instance, certificate)
    engine, seconds = milp_exam.bound, o.time_left(time_limit, began)
    with showing_progress(seconds, quiet) as show:
        found = engine(loaded, time_limit=seconds, workers=workers, seed=seed, on_progress=show)
    text = found.summary()
    if certificate and not found.infeasible:
        found.certificate.write(certificate)
        text += f"\nSaved to {certificate}"
    finish(as_json, found.to_dict(), text, not found.infeasible)


@command
def verify(
    instance: o.InstancePath,
    certificate: Annotated[Path, Argument(metavar="CERTIFICATE", help="A file from `bound`.")],
    periods: o.Periods = None,
    seats: o.Seats = None,
    settings: o.Settings = None,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Recheck a lower bound in exact arithmetic, with no solver."""
    loaded = o.load(instance, periods, seats, settings)
    try:
        proved = milp_exam.verify(loaded, certificate)
    except CertificateError as error:
        facts = {"valid": False, "certified_bound": None, "cause": str(error)}
        finish(as_json, facts, f"{certificate}: not valid: {error}", succeeded=False)
    else:
        text = (
            f"{certificate}: valid. No timetable of {loaded.name} has a penalty below {proved:,}."
        )
        finish(as_json, {"valid": True, "certified_bound": proved, "cause": None}, text)


@command
def explain(
    instance: o.InstancePath,
    time_limit: o.TimeLimit = 60,
    workers: o.Workers = None,
    seed: o.Seed = 1,
    periods: o.Periods = None,
    seats: o.Seats = None,
    settings: o.Settings = None,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Say whether any timetable exists, and if none does, why."""
    began = time.monotonic()
    loaded = o.load(instance, periods, seats, settings)
    engine, seconds = milp_exam.explain, o.time_left(time_limit, began)
    with showing_progress(seconds, quiet) as show:
        found = engine(loaded, time_limit=seconds, workers=workers, seed=seed, on_progress=show)
    finish(as_json, found.to_dict(), found.summary(), found.status == "feasible")
