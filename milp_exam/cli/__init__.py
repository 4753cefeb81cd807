"""The command line. It parses and prints, and imports engines only when a command needs them."""

import typer

from milp_exam.cli import benchmarking, files, proving, publishing, solving, trading
from milp_exam.cli.console import print_on_any_console

app = typer.Typer(
    help="Timetable university exams, with proof of how good the timetable is.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

for command in (
    solving.solve,
    solving.repair,
    files.check,
    proving.bound,
    proving.verify,
    proving.explain,
    trading.pareto,
    publishing.report,
    publishing.calendars,
    publishing.convert,
    files.info,
    files.export,
    files.generate,
    benchmarking.bench,
    solving.demo,
):
    app.command()(command)


@app.callback(invoke_without_command=True)
def _version(version: bool = typer.Option(False, "--version", help="Show the version.")) -> None:
    if version:
        from importlib import metadata

        typer.echo(f"milp-exam {metadata.version('milp-exam')}")
        raise typer.Exit


def main() -> None:
    print_on_any_console()
    app(prog_name="milp-exam")
