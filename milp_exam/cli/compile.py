"""The `compile` command."""

import time

from milp_exam.cli import flags as o
from milp_exam.cli.console import command, finish, tell
from milp_exam.support.errors import InputError


@command
def compile(workers: o.Workers = None, as_json: o.Json = False, quiet: o.Quiet = False) -> None:
    """Compile the engines now, as for a container's image, so that later runs need not wait."""
    from milp_exam.tasks.compiling import compile_ahead

    began = time.monotonic()
    if workers is not None and workers < 1:
        raise InputError(f"the number of workers must be 1 or more, not {workers}")
    for part in compile_ahead(workers):
        if not quiet:
            tell(f"Compiled {part}")
    seconds = time.monotonic() - began
    finish(as_json, {"seconds": seconds}, f"The engines are compiled, after {seconds:.0f} s.")
