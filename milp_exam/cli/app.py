"""The Typer application, with every command registered in the order that `--help` lists them."""

import typer

import milp_exam
from milp_exam.cli.commands import bench, instances, proving, publishing, repairing, solving
from milp_exam.cli.console import print_on_any_console
from milp_exam.cli.source import with_source

app = typer.Typer(
    help="Timetable university exams, with proof of how good the timetable is.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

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
    solving.compile,
):
    app.command()(with_source(command))


@app.callback(invoke_without_command=True)
def _version(version: bool = typer.Option(False, "--version", help="Show the version.")) -> None:
    if version:
        typer.echo(f"milp-exam {milp_exam.__version__}")
        raise typer.Exit


def main() -> None:
    """Set up the console, and run the command that the program's arguments name."""
    print_on_any_console()
    app(prog_name="milp-exam")
