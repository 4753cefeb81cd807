"""Timetables as offices keep them, with a table of periods or with none."""

from pathlib import Path

import pytest
import xlsxwriter

import milp_exam
from milp_exam import InputError
from sessions.session import read_rows

pytestmark = pytest.mark.filterwarnings("error::milp_exam.InputWarning")

ENROLMENTS = "student,exam|s1,ALG1|s1,BOT2|s2,ALG1|s2,CIV3|s3,DAT4|s3,BOT2"
DAYS = {"days": "2027-05-17..2027-05-21", "sittings": "9:30,14:00"}
DATED = [
    "Date,Day,09:30,14:00|2027-05-17,Monday,ALG1; DAT4,none|2027-05-18,Tuesday,BOT2,CIV3",
    "Exams in May||,Mon 17 May 2027,Tue 18 May 2027|9:30-11:30,ALG1 DAT4,bot2|2-4pm,,CIV3",
    "Exam ID,Timeslot|ALG1,2027-05-17 09:30-11:30|DAT4,2027-05-17 09:30-10:30|"
    "BOT2,2027-05-18T09:30|CIV3,2027-05-18 2:00 PM - 4:00 PM",
    "Paper,Wann|ALG1,17 May 2027 9.30|DAT4,17 May 2027 9.30|"
    "BOT2,18 May 2027 9.30|CIV3,18 May 2027 2pm",
    "Datum,Beginn,Fach|17.05.2027,09:30,ALG1|,09:30,DAT4|18.05.2027,09:30,BOT2|,14:00,CIV3",
    "date,time,Exam 1,Exam 2|17/05/2027,9:30,ALG1,DAT4|18/05/2027,9:30,BOT2,|18/05/2027,2:00,CIV3,",
    'date,start,exams|2027-05-17,09:30,"ALG1 Algebra, DAT4 Data"|2027-05-18,09:30,BOT2 - Botany|'
    "2027-05-18,14:00,CIV3: Civics",
    "Course,Code,Date,Start,Duration|Algebra,ALG1,2027-05-17,09:30,2h|Data,DAT4,2027-05-17,09:30,1h|"
    "Botany,BOT2,2027-05-18,09:30,2h|Civics,CIV3,2027-05-18,14:00,2h",
    "Date,Morning,Afternoon|,9:30-11:30,2:00-4:00|2027-05-17,ALG1 Algebra / DAT4 Data,|"
    "2027-05-18,Botany (BOT2),CIV3|Page 1 of 1,,",
    "Date & Day,Time,CSE,ECE|17.05.2027 Monday,9.30 AM - 12 Noon,ALG1,DAT4|"
    "18.05.2027 Tuesday,9.30 AM - 12 Noon,BOT2,|-do-,2 PM - 4 PM,,CIV3",
    "Code,Time|Monday 17 May 2027,|ALG1,9:30|DAT4,9:30|Tuesday 18 May 2027,|BOT2,9:30|CIV3,14:00",
    "Subject,Nbr,Day,Month,Year,Time|ALG,1,17,May,2027,9:30|DAT,4,17,May,2027,9:30|"
    "BOT,2,18,May,2027,9:30|CIV,3,18,May,2027,14:00",
]
BY_THE_SESSION = [
    "Date,Morning,Afternoon|2027-05-17,ALG1; DAT4,-|2027-05-18,BOT2,CIV3",
    "Day,Slot 1,Slot 2|Day 1,ALG1 / DAT4,|Day 2,BOT2,CIV3",
    "Course number,Exam day,Exam time|ALG1,1,9:30 AM - 11 AM|DAT4,1,9:30|"
    "BOT2,2,9:30|CIV3,2,2 PM - 4 PM",
    ",Monday,Tuesday|AM,ALG1;DAT4,BOT2|PM,,CIV3",
    "exam,day,sitting|ALG1,1,1|DAT4,1,1|BOT2,2,1|CIV3,2,2",
]
NO_YEAR = "exam,date,start|ALG1,Mon 17 May,9:30|DAT4,17 May,9:30|BOT2,18 May,9:30|CIV3,18 May,14:00"


@pytest.fixture
def files(cli):
    def write(timetable, **tables):
        Path("in").mkdir(exist_ok=True)
        named = {f"in/{name}.csv": x for name, x in ({"enrolments": ENROLMENTS} | tables).items()}
        for name, rows in (named | {"t.csv": timetable}).items():
            Path(name).write_text(rows.replace("|", "\n") + "\n", "utf-8")

    return write


def periods_of(**options):
    instance = milp_exam.read("in", timetable="t.csv", **options)
    return milp_exam.read_timetable(instance, "t.csv").periods.tolist()


@pytest.mark.parametrize("timetable", [*DATED, *BY_THE_SESSION, NO_YEAR])
def test_each_layout_gives_the_same_periods(files, timetable):
    files(timetable)
    assert periods_of(**DAYS) == [0, 2, 3, 0]


@pytest.mark.parametrize("timetable", [*DATED, *BY_THE_SESSION])
def test_a_timetables_own_times_are_the_periods(files, cli, timetable):
    files(timetable)
    assert periods_of() == [0, 1, 2, 0]
    assert cli("check", "in/enrolments.csv", "t.csv", "--json").facts["feasible"]


def test_a_clash_is_repaired_with_nothing_but_the_enrolments(files, cli):
    files("Date,09:30,14:00|2027-05-17,ALG1; BOT2,DAT4|2027-05-18,,CIV3")
    cli("check", "in/enrolments.csv", "t.csv", code=1)
    facts = cli(
        "repair", "in/enrolments.csv", "t.csv", "--fewest-moves", "-o", "u.csv", "--json"
    ).facts
    assert (facts["moved"], facts["proved_fewest"]) == (1, True)
    cli("check", "in/enrolments.csv", "u.csv")


def test_an_end_makes_a_clash_with_a_later_start(files, cli):
    rows = "ALG1,2027-05-17,9:00-12:00|BOT2,2027-05-17,11:00-12:00|CIV3,2027-05-18,9:00-10:00"
    files(f"exam,date,time|{rows}|DAT4,2027-05-18,9:00-10:00")
    assert "ALG1 runs until 12:00" in cli("check", "in", "t.csv", code=1).output


@pytest.mark.parametrize(
    "timetable",
    [
        "When,Oak,Elm|2027-05-17 09:30,ALG1,DAT4|2027-05-18 09:30,BOT2,BOT2|2027-05-18 14:00,,CIV3",
        "Date,9:30,14:00|2027-05-17,ALG1 (Oak); DAT4 (elm),|"
        '2027-05-18,"BOT2 (Oak, Elm)",CIV3 (Elm)',
        "exam,date,start,Sali|ALG1,2027-05-17,9:30,Oak|DAT4,2027-05-17,9:30,Elm|"
        "BOT2,2027-05-18,9:30,Oak + Elm|CIV3,2027-05-18,14:00,Elm",
    ],
)
def test_rooms_are_found_wherever_they_stand(files, timetable):
    files(timetable, rooms="room,seats|Oak,2|Elm,2")
    read = milp_exam.read_timetable(milp_exam.read("in", **DAYS), "t.csv")
    assert [read.rooms_of(e) for e in range(4)] == [(0,), (0, 1), (1,), (1,)]


@pytest.mark.parametrize(
    ("timetable", "cause"),
    [
        ("Date,Morning|2027-05-17,ALG1; ZOO9", "unknown exam 'ZOO9'"),
        ("exam,day,start|ALG1,Monday,9:30", "'Monday' is ambiguous"),
        ("exam,day,start|ALG1,1,9:30|BOT2,8,9:30", "'8' is ambiguous"),
        ("exam,date,start,state|ALG1,2027-05-17,9:30,ok|BOT2,2027-05-17,9:30,cancelled", "only"),
        ("exam,date,start,moved to|ALG1,2027-05-17,9:30,2027-05-18", "'moved to' is not read"),
        ("exam,Old,New,start|ALG1,2027-05-17,2027-05-18,9:30", "timetable.date"),
        ("Course,Time,Exam Date,Exam Time|ALG1,10:00,2027-05-17,9:30", "'Time' is not read"),
        ("Course,Week,Day,Time|ALG1,1,Mon,9:30|BOT2,2,Mon,9:30", "one week or of several"),
        ("Course,Day,Date,Time|ALG1,Friday,2027-05-17,9:30", "2027-05-17 is a Monday"),
        ("Course,Date,Time|ALG1,2027-05-17,1|BOT2,2027-05-17,2", "may number sittings"),
        ("Date,9:30|2027-05-17,BOT2; ALG1 - CANCELLED", "unknown exam 'ALG1 - CANCELLED'"),
        ("Date,9:30|2027-05-17,BOT2; ALG1 (moved to 20 May)", "unknown exam 'ALG1 "),
    ],
)
def test_what_reads_in_two_ways_is_refused(files, timetable, cause):
    files(timetable)
    with pytest.raises(InputError, match=cause):
        periods_of(days="2027-05-17..2027-05-28", sittings="9:30,14:00")


def test_a_time_in_a_cell_or_a_half_beside_it_counts(files):
    files("Date,Session,Time,Exam|2027-05-17,Evening,7:30,ALG1|2027-05-17,Morning,9:00,BOT2 10:00")
    starts = [f"{x.start:%H:%M}" for x in milp_exam.read("in", timetable="t.csv").periods]
    assert starts == ["10:00", "19:30"]


def test_no_end_is_made_up_for_an_exam_with_no_length(files, cli):
    files(DATED[0])
    cli("publish", "in", "t.csv", "-o", "pub")
    assert {row["end"] for row in read_rows(Path("pub/public/timetable.csv"))} == {""}
    assert "DTEND" not in Path("pub/private/calendars/s1.ics").read_text()


def test_several_sheets_of_exams_are_read_only_as_the_user_says(files, cli):
    files("")
    with xlsxwriter.Workbook("t.xlsx") as book:
        for day, exams in (17, ["ALG1", "DAT4"]), (18, ["BOT2", "CIV3"]):
            sheet = book.add_worksheet(f"Day {day}")
            for k, row in enumerate(
                [["exam", "when"], *([x, f"2027-05-{day} 9:30"] for x in exams)]
            ):
                sheet.write_row(k, 0, row)
    both = "--table", "timetable=Day 17", "--table", "timetable=Day 18"
    assert "reads them all" in cli("check", "in", "t.xlsx", code=2).output
    assert "exams from 'exam'" in cli("check", "in", "t.xlsx", *both).stderr


def test_a_timetable_in_which_nothing_is_placed_opens(files):
    files("exam,date,start,room,students|ALG1,,,,2")
    assert periods_of(**DAYS) == [-1] * 4
