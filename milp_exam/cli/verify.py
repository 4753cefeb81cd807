"""The `verify` command."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from milp_exam.cli import flags as o
from milp_exam.cli.console import command, finish
from milp_exam.cli.source import Source
from milp_exam.support.errors import CertificateError


@command
def verify(
    source: Source,
    certificate: Annotated[Path, Argument(metavar="CERTIFICATE", help="A file from `bound`.")],
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Recheck a lower bound in exact arithmetic, with no solver."""
    from milp_exam.proof.coverage import coverage
    from milp_exam.proof.hardships import unavoidable_lines
    from milp_exam.proof.verify import check
    from milp_exam.support.text import bound_amount

    loaded = source.load()
    try:
        proved, counts, unseen = check(loaded, certificate)
    except CertificateError as error:
        facts = {"valid": False, "certified_bound": None, "cause": str(error)}
        finish(as_json, facts, f"{certificate}: not valid: {error}", succeeded=False)
    else:
        claim = f"No timetable of {loaded.name} has a penalty below {bound_amount(proved)}."
        lines = [f"{certificate}: valid. {claim}", *unavoidable_lines(counts)]
        if unseen:
            lines.append(f"It rests on {coverage(unseen)}.")
        text = "\n".join(lines)
        valid = {"valid": True, "certified_bound": proved, "cause": None, "unavoidable": counts}
        finish(as_json, {**valid, "covers": coverage(unseen)}, text)
