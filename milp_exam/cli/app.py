"""The Typer application, with every command registered in the order that `--help` lists them."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

import milp_exam
from milp_exam.cli.commands import bench, instances, proving, publishing, repairing, solving
from milp_exam.cli.console import print_on_any_console, run_command
from milp_exam.cli.source import Source

app = typer.Typer(
    help="Timetable university exams, with proof of how good the timetable is.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _register(command: Callable[..., None]) -> None:
    """Add ``command`` to the application, with the options ``--json`` and ``--quiet``.

    If it has a parameter ``source``, each field of `Source` becomes an argument or an option too.
    """
    declared = dict(inspect.signature(command).parameters)
    has_source = declared.pop("source", None) is not None
    fields = list(inspect.signature(Source).parameters.values()) if has_source else []

    def invoke(
        as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
        quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress.")] = False,
        **given: Any,
    ) -> None:
        if has_source:
            given["source"] = Source(**{field.name: given.pop(field.name) for field in fields})
        run_command(functools.partial(command, **given), as_json, quiet)

    as_json, quiet, _ = inspect.signature(invoke).parameters.values()
    parameters = [*fields[:1], *declared.values(), as_json, quiet, *fields[1:]]
    vars(invoke)["__signature__"] = inspect.Signature(parameters)
    invoke.__annotations__ = {param.name: param.annotation for param in parameters}
    text = inspect.getdoc(command) or ""
    app.command(command.__name__, help=text, short_help=text.partition("\n")[0])(invoke)


for command in (
    solving.solve,
    repairing.repair,
    repairing.check,
    repairing.options,
    proving.bound,
    proving.verify,
    proving.explain,
    solving.pareto,
    publishing.report,
    publishing.roster,
    publishing.publish,
    publishing.calendars,
    instances.convert,
    instances.info,
    proving.export,
    instances.generate,
    bench.bench,
    solving.demo,
    instances.examples,
    solving.compile,
):
    _register(command)


@app.callback(invoke_without_command=True)
def _version(version: bool = typer.Option(False, "--version", help="Show the version.")) -> None:
    if version:
        typer.echo(f"milp-exam {milp_exam.__version__}")
        raise typer.Exit


def main() -> None:
    """Set up the console, and run the command that the program's arguments name."""
    print_on_any_console()
    app(prog_name="milp-exam")
