import datetime as dt
from dataclasses import replace

import icalendar
import openpyxl
import pytest

from milp_exam import (
    Exam,
    InputError,
    InputWarning,
    Sitting,
    Timetable,
    read,
    read_timetable,
    write,
    write_calendars,
    write_timetable,
)
from milp_exam.support.files import replacing
from samples import HOSTILE, HOSTILE_TIMETABLE


@pytest.mark.parametrize("target", ["tables", "book.xlsx"])
def test_odd_names_survive_the_tables(tmp_path, target):
    write(HOSTILE, tmp_path / target)
    again = read(tmp_path / target)
    assert [exam.name for exam in again.exams] == [exam.name for exam in HOSTILE.exams]
    assert sorted(again.students) == sorted(HOSTILE.students)


def test_a_formula_stays_text_in_a_workbook(tmp_path):
    write_timetable(HOSTILE, HOSTILE_TIMETABLE, path := tmp_path / "t.xlsx")
    book = openpyxl.load_workbook(path)
    assert book.sheetnames == ["by exam", "by room", "by student", "door lists"]
    assert book["by exam"]["A2"].value == "=1+1"
    assert "f" not in {cell.data_type for sheet in book for row in sheet for cell in row}
    assert read_timetable(HOSTILE, path) == HOSTILE_TIMETABLE


def test_a_formula_stays_text_in_a_csv_file(tmp_path):
    write_timetable(HOSTILE, HOSTILE_TIMETABLE, path := tmp_path / "t.csv")
    assert path.read_text().splitlines()[1] == "'=1+1,2027-05-14,09:00,'@hall,2"
    assert read_timetable(HOSTILE, path) == HOSTILE_TIMETABLE


def test_a_workbook_is_read_back_after_an_edit(tmp_path):
    write_timetable(HOSTILE, HOSTILE_TIMETABLE, path := tmp_path / "t.xlsx")
    book = openpyxl.load_workbook(path)
    book["by exam"]["C2"] = "2 pm"
    book["by exam"]["E1"] = "checked by"
    book.save(path)
    assert read_timetable(HOSTILE, path).periods.tolist() == [1, 1]


def test_a_room_that_is_gone_is_an_error_except_for_repair(tmp_path):
    (path := tmp_path / "t.csv").write_text("exam,date,start,room\n=1+1,14/5/27,9:00,Old hall\n")
    with pytest.raises(InputError, match="row 2, column 'room': unknown room 'Old hall'"):
        read_timetable(HOSTILE, path)
    with pytest.warns(InputWarning):
        assert read_timetable(HOSTILE, path, lenient=True) == Timetable([0, -1], [-1, -1])


def test_each_student_of_a_divided_exam_is_given_their_room(tmp_path):
    parts = Sitting("big", (0,), part=1), Sitting("big", (1, 2), part=2)
    rooms = *HOSTILE.rooms, replace(HOSTILE.rooms[0], name="annex")
    instance, timetable = replace(HOSTILE, exams=parts, rooms=rooms), Timetable([0, 0], [0, 1])
    write_timetable(instance, timetable, tmp_path / "t.csv")
    seats = (tmp_path / "t.students.csv").read_text().splitlines()[1:]
    assert [line.split(",")[-1] for line in seats] == ["'@hall", "annex", "annex"]
    assert read_timetable(instance, tmp_path / "t.csv") == timetable


def test_calendars_keep_names_as_text_and_stay_in_their_folder(tmp_path):
    paths = write_calendars(HOSTILE, HOSTILE_TIMETABLE, tmp_path / "out")
    assert set(tmp_path.rglob("*.ics")) == set(paths.values()) == set((tmp_path / "out").iterdir())
    events = icalendar.Calendar.from_ical(paths["../../up"].read_bytes()).walk("VEVENT")
    assert [str(event["summary"]) for event in events] == [exam.name for exam in HOSTILE.exams]
    assert events[1].decoded("dtend") == dt.datetime(2027, 5, 14, 15)


def test_a_failed_write_leaves_the_old_file_and_no_draft(tmp_path):
    def write_half(path):
        with replacing(path) as draft:
            draft.write_text("half")
            raise OSError(28, "No space left on device")

    (path := tmp_path / "t.csv").write_text("old")
    with pytest.raises(InputError, match="No space left"):
        write_half(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def first_event(instance, timetable, folder):
    path = write_calendars(instance, timetable, folder)["007"]
    return icalendar.Calendar.from_ical(path.read_bytes()).walk("VEVENT")[0]


def test_an_event_is_updated_by_a_move_or_a_new_file_name_but_not_by_next_year(tmp_path):
    first = first_event(HOSTILE, HOSTILE_TIMETABLE, tmp_path / "a")
    moved = first_event(
        replace(HOSTILE, name="final v2"), Timetable([1, 0], [0, 0]), tmp_path / "b"
    )
    assert moved["uid"] == first["uid"]
    assert moved["sequence"] > first["sequence"]
    later = tuple(replace(p, date=p.date.replace(year=2028)) for p in HOSTILE.periods)
    next_year = first_event(replace(HOSTILE, periods=later), HOSTILE_TIMETABLE, tmp_path / "c")
    assert next_year["uid"] != first["uid"]


def test_calendars_are_valid_with_no_exam_no_duration_and_control_characters(tmp_path):
    periods = tuple(replace(period, duration=0) for period in HOSTILE.periods)
    instance = replace(HOSTILE, exams=(Exam("a\x00b\x1b", (1,)),), periods=periods)
    event = first_event(instance, Timetable([0], [0]), tmp_path)
    assert (event["summary"], "dtend" in event) == ("a b ", False)
    for path in tmp_path.iterdir():
        assert len(icalendar.Calendar.from_ical(path.read_bytes()).subcomponents) == 1
