"""The commands that make documents from a timetable: report, roster, publish and calendars."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import milp_exam
from milp_exam.cli import flags as o
from milp_exam.cli.console import finish, remark
from milp_exam.cli.running import Budget, run_engine
from milp_exam.cli.source import Source
from milp_exam.support.backups import disown
from milp_exam.support.errors import CertificateError, InputError
from milp_exam.support.files import require_writable
from milp_exam.support.text import counted


def report(
    source: Source,
    timetable: Annotated[
        Path | None,
        Argument(
            metavar="[TIMETABLE]",
            help="With none, the instance is solved first, unless it holds one.",
        ),
    ] = None,
    output: Annotated[Path, o.output("The HTML file.")] = Path("report.html"),
    certificate: Annotated[
        Path | None, Option(help="Take the bound from this. Else a tenth of the time finds one.")
    ] = None,
    students: o.Students = False,
    time_limit: o.TimeLimit = 60,
    workers: o.Workers = None,
    seed: o.Seed = 1,
) -> None:
    """Write a one-page HTML report on a timetable, for colleagues."""
    budget = Budget(time_limit)
    from milp_exam.cli.outputs import Outputs
    from milp_exam.formats.dispatch import came_with_a_timetable

    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{output}: a report's name must end in .html")
    loaded = source.load(timetable)
    inputs = [*source.inputs, *filter(None, [timetable, certificate])]
    outputs = Outputs(loaded, report=output, students=students, inputs=inputs)
    if timetable is None and came_with_a_timetable(loaded):
        timetable = source.instance
    if timetable is None:
        engine = partial(milp_exam.solve, loaded, workers=workers, seed=seed)
        run_engine(engine, outputs, budget)
        return
    outputs.prepare()
    given = milp_exam.read_timetable(loaded, timetable)
    score, lower_bound = milp_exam.evaluate(loaded, given), None
    if certificate:
        try:
            lower_bound = milp_exam.verify(loaded, certificate)
        except CertificateError as error:
            raise InputError(f"{certificate}: not valid: {error}") from None
    elif score.feasible:
        seconds = max(time_limit / 10, min(time_limit, 3))
        proved = milp_exam.bound(loaded, time_limit=seconds, workers=workers, seed=seed)
        lower_bound = proved.lower_bound
    milp_exam.write_report(loaded, given, output, lower_bound=lower_bound, students=students)
    facts = score.to_dict() | {"lower_bound": lower_bound, "path": str(output)}
    finish(facts, f"Saved the report to {output}")


def roster(
    source: Source,
    timetable: o.TimetablePath,
    output: Annotated[Path, o.output("A .csv or .xlsx file.")],
    earlier: Annotated[Path | None, Option(help="A roster to change as little as can be.")] = None,
    time_limit: o.TimeLimit = 60,
) -> None:
    """Assign invigilators to each room that a timetable uses."""
    from milp_exam.cli.outputs import is_among, require_apart
    from milp_exam.formats.dispatch import timetable_files
    from milp_exam.office.rosters import is_roster, require_roster_path

    budget, loaded = Budget(time_limit), source.load(timetable)
    sheets = output.with_suffix(".duties.html")
    require_apart(loaded, [*source.inputs, *timetable_files(timetable)], [output, sheets])
    require_roster_path(output)
    require_writable(output)
    given = milp_exam.read_timetable(loaded, timetable)
    # Start from the roster that would be overwritten, so that the new one is never worse.
    is_earlier = earlier is not None and is_among(output, [earlier])
    start = output if not is_earlier and is_roster(output, loaded) else None
    seconds = budget.seconds_left()
    result = milp_exam.roster(loaded, given, earlier=earlier, time_limit=seconds, start=start)
    if result.status == "unknown" and output.exists():
        saving = (
            f"{output} is left as it was, as there may be a roster with fewer duties unfilled. "
            "To save this one, choose another name"
        )
    else:
        disown([output])  # It may have been sent out, and be needed for --earlier.
        result.write(output)
        result.write_sheets(sheets)
        saving = f"Saved the roster to {output}, and each invigilator's sheet to {sheets}"
    finish(result.to_dict(), f"{result.summary()}\n{saving}", succeeded=not result.short)


def _obstacle(instance: "milp_exam.Instance", given: "milp_exam.Timetable", so: str) -> str | None:
    """Say why the timetable may not be handed out, if so. ``so`` names what is then not done."""
    from milp_exam.scoring.separate_sittings import why_not_to_hand_out

    if violations := milp_exam.evaluate(instance, given).violations:
        return f"not feasible, so {so}: {violations[0]}"
    cause = why_not_to_hand_out(instance.with_lengths_of(given), given)
    return cause and f"{so}: {cause}"


def publish(
    source: Source,
    timetable: o.TimetablePath,
    output: Annotated[Path, o.output("A folder for public/ and private/.")],
) -> None:
    """Write the public timetable, each student's own, and registers and door lists."""
    from milp_exam.cli.outputs import require_apart
    from milp_exam.report.publishing import FILES

    loaded = source.load(timetable)
    require_apart(loaded, [*source.inputs, timetable], [output / name for name in FILES])
    given = milp_exam.read_timetable(loaded, timetable)
    facts = {part: str(output / part) for part in ("public", "private")}
    if cause := _obstacle(loaded, given, "nothing is published"):
        finish(dict.fromkeys(facts), f"{timetable}: {cause}", succeeded=False)
    done = milp_exam.publish(loaded, given, output, on_progress=remark)
    to_tell = f"{counted(done.students_to_tell, 'student')} must be told of changes"
    since = f". {to_tell}, which {output / 'private/changes.csv'} lists" if done.edition > 1 else ""
    text = (
        f"Edition {done.edition}{since}\n"
        f"Saved the timetable for everyone to {facts['public']}\n"
        f"Saved students' timetables, registers and door lists to {facts['private']}"
    )
    finish(facts | done._asdict(), text)


def calendars(
    source: Source,
    timetable: o.TimetablePath,
    output: Annotated[Path, o.output("A folder for the .ics files.")],
) -> None:
    """Write an iCalendar file for each student."""
    loaded = source.load(timetable)
    given = milp_exam.read_timetable(loaded, timetable)
    if cause := _obstacle(loaded, given, "no calendar is written"):
        finish({"calendars": {}}, f"{timetable}: {cause}", succeeded=False)
    paths = milp_exam.write_calendars(loaded, given, output)
    facts = {"calendars": {student: str(path) for student, path in paths.items()}}
    finish(facts, f"Saved {len(paths):,} calendars to {output}")
