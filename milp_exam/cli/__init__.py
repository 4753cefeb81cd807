"""The command line. It parses and prints, and imports engines only when a command needs them."""

import typer

import milp_exam
from milp_exam.cli import (
    bench,
    bound,
    calendars,
    check,
    compile,
    convert,
    demo,
    explain,
    export,
    generate,
    info,
    options,
    pareto,
    publish,
    repair,
    report,
    roster,
    solve,
    verify,
)
from milp_exam.cli.shared.console import print_on_any_console
from milp_exam.cli.shared.source import with_source

app = typer.Typer(
    help="Timetable university exams, with proof of how good the timetable is.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

for command in (
    solve.solve,
    repair.repair,
    check.check,
    options.options,
    bound.bound,
    verify.verify,
    explain.explain,
    pareto.pareto,
    report.report,
    roster.roster,
    publish.publish,
    calendars.calendars,
    convert.convert,
    info.info,
    export.export,
    generate.generate,
    bench.bench,
    demo.demo,
    compile.compile,
):
    app.command()(with_source(command))


@app.callback(invoke_without_command=True)
def _version(version: bool = typer.Option(False, "--version", help="Show the version.")) -> None:
    if version:
        typer.echo(f"milp-exam {milp_exam.__version__}")
        raise typer.Exit


def main() -> None:
    print_on_any_console()
    app(prog_name="milp-exam")
