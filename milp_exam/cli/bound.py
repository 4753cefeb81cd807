"""The `bound` command."""

import time
from functools import partial

import milp_exam
from milp_exam.cli.shared import options as o
from milp_exam.cli.shared.console import command, finish
from milp_exam.cli.shared.progress import showing_progress
from milp_exam.cli.shared.source import Source


@command
def bound(
    source: Source,
    certificate: o.CertificateOutput = None,
    time_limit: o.TimeLimit = 60,
    work_limit: o.WorkLimit = None,
    workers: o.Workers = None,
    seed: o.Seed = 1,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Prove a penalty that no timetable can go below."""
    began = time.monotonic()
    from milp_exam.formats import require_apart
    from milp_exam.problem.files import require_writable

    loaded = source.load()
    if certificate:
        require_writable(certificate)
        require_apart(source.instance, certificate)
    engine = partial(milp_exam.bound, loaded, work_limit=work_limit, workers=workers, seed=seed)
    seconds = o.time_left(time_limit, began, work_limit)
    with showing_progress(work_limit or seconds, quiet) as show:
        found = engine(time_limit=seconds, on_progress=show)
    text = found.summary()
    if certificate and not found.infeasible:
        found.certificate.write(certificate)
        text += f"\nSaved to {certificate}"
    finish(as_json, found.to_dict(), text, not found.infeasible)
