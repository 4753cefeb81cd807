"""The commands about proofs and models: bound, verify, explain and export."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import milp_exam
from milp_exam.cli import flags as o
from milp_exam.cli.console import finish
from milp_exam.cli.running import Budget
from milp_exam.cli.source import Source
from milp_exam.support.errors import CertificateError
from milp_exam.support.text import bound_amount


def bound(
    source: Source,
    certificate: o.CertificateOutput = None,
    time_limit: o.TimeUnlessWork = None,
    work_limit: o.WorkLimit = None,
    workers: o.Workers = None,
    seed: o.Seed = 1,
) -> None:
    """Prove a lower bound: a penalty that no timetable can go below."""
    budget = Budget(time_limit, work_limit)
    from milp_exam.cli.outputs import Outputs

    loaded = source.load()
    Outputs(loaded, certificate=certificate, inputs=source.inputs).prepare()
    with budget.spending() as limits:
        result = milp_exam.bound(loaded, workers=workers, seed=seed, **limits)
    text = result.summary()
    if certificate and not result.infeasible:
        result.certificate.write(certificate)
        text += f"\nSaved to {certificate}"
    finish(result.to_dict(), text, not result.infeasible)


def verify(
    source: Source,
    certificate: Annotated[Path, Argument(metavar="CERTIFICATE", help="A file from `bound`.")],
) -> None:
    """Recheck a lower bound's certificate in exact arithmetic, with no solver."""
    from milp_exam.proof.hardships import unavoidable_lines
    from milp_exam.proof.verify import check, coverage, weakness

    loaded = source.load()
    try:
        proved, counts, unseen = check(loaded, certificate)
    except CertificateError as error:
        facts = {"valid": False, "certified_bound": None, "cause": str(error)}
        finish(facts, f"{certificate}: not valid: {error}", succeeded=False)
    else:
        claim = f"No timetable of {loaded.name} has a penalty below {bound_amount(proved)}."
        lines = [f"{certificate}: valid. {claim}", *unavoidable_lines(counts)]
        if unseen:
            lines.append(weakness(unseen))
        valid = {"valid": True, "certified_bound": proved, "cause": None, "unavoidable": counts}
        finish(valid | {"covers": coverage(unseen)}, "\n".join(lines))


def explain(
    source: Source,
    time_limit: o.TimeLimit = 60,
    workers: o.Workers = None,
    seed: o.Seed = 1,
) -> None:
    """Say whether any timetable exists, and if none does, why."""
    budget = Budget(time_limit)
    loaded = source.load()
    with budget.spending() as limits:
        explanation = milp_exam.explain(loaded, workers=workers, seed=seed, **limits)
    finish(explanation.to_dict(), explanation.summary(), explanation.status == "feasible")


def export(
    source: Source,
    output: Annotated[Path, o.output("An .lp or .mps file.")],
    formulation: o.FormulationChoice = o.Formulation.strong,
    cuts: Annotated[bool, Option("--cuts", help="Add the cuts that raise the LP bound.")] = False,
    symmetry: Annotated[
        bool, Option("--symmetry", help="Keep one of each set of equivalent timetables.")
    ] = False,
    max_gigabytes: Annotated[float, Option(help="The most memory for the model.")] = 1.5,
) -> None:
    """Write the whole MIP as an LP or MPS file, for another solver."""
    from milp_exam.cli.outputs import require_apart

    require_apart(loaded := source.load(), source.inputs, [output])
    model = milp_exam.build_model(
        loaded, formulation.value, cuts=cuts, symmetry=symmetry, max_gigabytes=max_gigabytes
    )
    milp_exam.export_model(model, output)
    variables, rows = model.nvariables(), model.nconstraints()
    facts = {"path": str(output), "variables": variables, "rows": rows}
    finish(facts, f"Saved {variables:,} variables and {rows:,} rows to {output}")
