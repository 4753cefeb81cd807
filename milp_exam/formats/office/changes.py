"""Writing the list of changes that a repair made to a timetable, as CSV or a workbook."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from milp_exam.office import sheets
from milp_exam.office.table import Cells
from milp_exam.support.errors import InputError

_PLACES = "from_time", "from_period", "from_room", "to_time", "to_period", "to_room"
Record = Mapping[str, object]


def require_changes_path(path: Path) -> None:
    """Raise `InputError` unless ``path`` ends in .csv or .xlsx."""
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"{path}: the name of a list of changes must end in .csv or .xlsx")


def write_changes(path: Path, by_exam: Sequence[Record], by_student: Sequence[Record]) -> None:
    """Write the changes for each exam and for each student to ``path``.

    A workbook gets a worksheet for each list. A CSV file holds both lists, and the rows of
    ``by_exam`` leave the student column empty.
    """

    def table(records: Sequence[Record], *columns: str) -> list[Cells]:
        header = (*columns, *_PLACES)
        return [header, *([record.get(name) for name in header] for record in records)]

    require_changes_path(path)
    if path.suffix.lower() == ".csv":
        sheets.write_csv(path, table([*by_exam, *by_student], "exam", "students", "student"))
    else:
        exams, students = table(by_exam, "exam", "students"), table(by_student, "student", "exam")
        sheets.write_workbook(path, {"by exam": exams, "by student": students})
