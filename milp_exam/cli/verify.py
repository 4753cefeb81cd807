"""The `verify` command."""

from pathlib import Path
from typing import Annotated

from typer import Argument

import milp_exam
from milp_exam.cli.shared import options as o
from milp_exam.cli.shared.console import command, finish
from milp_exam.cli.shared.source import Source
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
    from milp_exam.support.text import bound_amount

    loaded = source.load()
    try:
        proved = milp_exam.verify(loaded, certificate)
    except CertificateError as error:
        facts = {"valid": False, "certified_bound": None, "cause": str(error)}
        finish(as_json, facts, f"{certificate}: not valid: {error}", succeeded=False)
    else:
        claim = f"No timetable of {loaded.name} has a penalty below {bound_amount(proved)}."
        text = f"{certificate}: valid. {claim}"
        if loaded.own:
            text += f"\nIt rests on {coverage(loaded)}."
        valid = {"valid": True, "certified_bound": proved, "cause": None}
        finish(as_json, {**valid, "covers": coverage(loaded)}, text)
