"""A command's INSTANCE argument, and the options that say how to read that instance."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import milp_exam
from milp_exam.cli import flags as o
from milp_exam.cli.console import tell
from milp_exam.support.errors import InputError

if TYPE_CHECKING:
    from milp_exam.instance import Instance

_INSTANCE = "A workbook, a folder of CSV files, one of enrolments, or a UniTime or benchmark file."
_SEATS = "A seat limit for each period, where there are no rooms."
_SET = "Change a weight or setting. May be repeated."
_COLUMN = "Say which column is which, as in enrolments.student=Matrikel. May be repeated."
_TABLE = "Say which file or sheet is which table, as in enrolments=intake.csv. Twice reads both."
_IGNORE = "Pass over a file, a sheet or TABLE.COLUMN. May be repeated."
_ONLY = "Keep only these rows, as in enrolments.status=Enrolled. May be repeated."
_DAYS = "Make the periods, on the weekdays of a range such as 2027-05-17..2027-05-28."
_SITTINGS = "The times of each of those days, such as 9:00,14:00 or 9:00-12:00,14:00-16:00."
_WITHOUT = "Close a date, a period or a room, or ROOM@DATE. May be repeated."
_REOPEN = "End a closure that the timetable stores. May be repeated."
_EXTEND = "Add your own constraints. This runs the file as Python code, so it must be trusted."


@dataclass(frozen=True)
class Source:
    """The path of an instance and the options for reading it, as given on the command line."""

    instance: Annotated[Path, Argument(metavar="INSTANCE", help=_INSTANCE)]
    periods: Annotated[int | None, Option(help="The number of periods (Toronto files).")] = None
    seats: Annotated[int | None, Option(help=_SEATS)] = None
    settings: Annotated[list[str] | None, Option("--set", metavar="NAME=VALUE", help=_SET)] = None
    column: Annotated[list[str] | None, Option(metavar="TABLE.NAME=HEADER", help=_COLUMN)] = None
    table: Annotated[list[str] | None, Option(metavar="TABLE=FILE", help=_TABLE)] = None
    ignore: Annotated[list[str] | None, Option(metavar="NAME", help=_IGNORE)] = None
    only: Annotated[list[str] | None, Option(metavar="TABLE.COLUMN=VALUE", help=_ONLY)] = None
    days: Annotated[str | None, Option(metavar="FIRST..LAST", help=_DAYS)] = None
    sittings: Annotated[str | None, Option(metavar="TIMES", help=_SITTINGS)] = None
    without: Annotated[list[str] | None, Option(metavar="WHAT", help=_WITHOUT)] = None
    reopen: Annotated[list[str] | None, Option(metavar="WHAT", help=_REOPEN)] = None
    extend: Annotated[list[Path] | None, Option(metavar="FILE.py", help=_EXTEND)] = None

    def load(self, timetable: Path | None = None) -> "Instance":
        """Read the instance with these options, and apply each ``--extend`` file to it.

        The options that the command's ``timetable`` stores apply too, and the user is told so.
        """
        changes: dict[str, Any] = o.pairs("--set", self.settings, r"[^=]+", "NAME=VALUE")
        changes |= o.pairs("--column", self.column, r"[^=]+\.[^=]+", "TABLE.NAME=HEADER")
        for given in self.table or ():
            [(table, name)] = o.pairs("--table", [given], r"[^=.]+", "TABLE=FILE").items()
            changes[f"{table}.file"] = [*changes.get(f"{table}.file", ()), name]
        changes |= {name: x for name, x in (("ignore", self.ignore), ("only", self.only)) if x}
        instance = milp_exam.read(
            self.instance,
            periods=self.periods,
            seats=self.seats,
            settings=changes,
            days=self.days,
            sittings=self.sittings,
            without=self.without or (),
            timetable=timetable,
            reopen=self.reopen or (),
        )
        if instance.provenance.lacks_extension and not self.extend:
            cure = "Give it again, or --reopen extend to go on without its rules"
            raise InputError(
                f"{timetable}: it was made with --extend, which is never stored. {cure}"
            )
        if restored := instance.provenance.restored:
            tell(f"As {timetable} was made: {' '.join(restored)}")
        for extension in self.extend or ():
            from milp_exam.extensions.light_model import extension_in

            instance = instance.extended(extension_in(extension))
        return instance

    @property
    def inputs(self) -> list[Path]:
        """Return the paths that the user named to be read: the instance and the extension files."""
        return [self.instance, *(self.extend or ())]

    def timetable(self, given: Path | None) -> Path:
        """Return the ``given`` timetable path, or else the instance's if its file can hold both."""
        from milp_exam.formats.dispatch import may_hold_both

        if given is None and not may_hold_both(self.instance):
            raise InputError("name a TIMETABLE after the instance")
        return given or self.instance
