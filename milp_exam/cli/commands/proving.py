"""The `bound` command."""

import milp_exam
from milp_exam.cli import flags as o
from milp_exam.cli.console import command, finish
from milp_exam.cli.shared.budget import Budget
from milp_exam.cli.source import Source


@command
def bound(
    source: Source,
    certificate: o.CertificateOutput = None,
    time_limit: o.TimeUnlessWork = None,
    work_limit: o.WorkLimit = None,
    workers: o.Workers = None,
    seed: o.Seed = 1,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Prove a penalty that no timetable can go below."""
    budget = Budget(time_limit, work_limit)
    from milp_exam.cli.outputs import Outputs

    loaded = source.load()
    Outputs(loaded, certificate=certificate, inputs=source.inputs).prepare()
    with budget.spending(quiet) as limits:
        found = milp_exam.bound(loaded, workers=workers, seed=seed, **limits)
    text = found.summary()
    if certificate and not found.infeasible:
        found.certificate.write(certificate)
        text += f"\nSaved to {certificate}"
    finish(as_json, found.to_dict(), text, not found.infeasible)
