"""A file that reads in two ways is refused, and each option that the refusal offers settles it."""

import datetime as dt
import re
import shlex
from pathlib import Path

import pytest
import xlsxwriter

import milp_exam
from sessions.session import read_rows

pytestmark = pytest.mark.filterwarnings("error::milp_exam.InputWarning")

PERIODS = "date,start,duration/2027-05-10,09:00,180/2027-05-12,09:00,180/2027-05-14,09:00,180"
USUAL = {
    "enrolments": "student,exam/s1,A1/s2,A1/s1,B2/s3,B2",
    "exams": "exam,duration/A1,120/B2,120",
    "periods": PERIODS,
    "rooms": "room,seats,room_type/Hall,10,/Lab,4,computer",
}
SAT = {"A1": "s1 s2", "B2": "s1 s3"}


@pytest.fixture
def office(cli):
    """Write the usual tables into the folder `in`, but for those given. None leaves one out."""

    def write(**tables):
        Path("in").mkdir(exist_ok=True)
        for name, rows in (USUAL | tables).items():
            if rows:
                Path("in", f"{name}.csv").write_text(rows.replace("/", "\n") + "\n", "utf-8")

    return write


def offered(cli, *args):
    """Return the message of a command that must be refused, and each option that it offers."""
    message = cli(*args, code=2).output
    return message, [shlex.split(x) for x in re.findall(r"^ {4}(--.*?) {2}", message, re.M)]


def settled(cli, options, source="in"):
    """Return the instance that these options give, as its plain tables hold it."""
    cli("convert", source, "-o", "plain", *options)
    return milp_exam.read("plain")


def sat(instance):
    who = {exam.name: [] for exam in instance.exams}
    for exam in instance.exams:
        who[exam.name] += (instance.students[s] for s in exam.students)
    return {name: " ".join(sorted(students)) for name, students in who.items()}


def lengths(instance):
    return {(instance.students[s], x.name): x.duration for x in instance.exams for s in x.students}


@pytest.mark.parametrize(
    ("tables", "named", "outcomes"),
    [
        (
            {"enrolments": "student,exam/00123,A1/00456,A1/123,B2"},
            "'00123' and '123'",
            [{"A1": "00123 00456", "B2": "00123"}, {"A1": "00123 00456", "B2": "123"}],
        ),
        (
            {"enrolments": "student,exam/aB,A1/Ab,A1/aB,B2"},
            "'aB' and 'Ab'",
            [{"A1": "aB", "B2": "aB"}, {"A1": "Ab aB", "B2": "aB"}],
        ),
        (
            {"late_enrolments": "Matric No,Paper/s2,B2"},
            "late_enrolments.csv",
            [SAT | {"B2": "s1 s2 s3"}, SAT],
        ),
        (
            {"enrolments": USUAL["enrolments"] + "/s4,A1 and B2", "exams": None},
            "row 6",
            [{"A1": "s1 s2 s4", "B2": "s1 s3 s4"}, SAT | {"A1 and B2": "s4"}],
        ),
        (
            {"enrolments": "student,A1,B2,C3,Statistics/s1,x,,,x/s2,,x,x,", "exams": None},
            "'Statistics'",
            [
                {"A1": "s1", "B2": "s2", "C3": "s2", "Statistics": "s1"},
                {"A1": "s1", "B2": "s2", "C3": "s2"},
            ],
        ),
        (
            {"enrolments": "student,exam,status/s1,A1,Enrolled/s2,A1,Withdrawn/s1,B2,Resit"},
            "'Enrolled', 'Withdrawn', 'Resit'",
            [{"A1": "s1", "B2": "s1"}, {"A1": "s1 s2", "B2": "s1"}],
        ),
        (
            {"students": "student,Withdrawn?/s1,/s2,yes/s3,"},
            "'Withdrawn?'",
            [SAT | {"A1": "s1"}, SAT],
        ),
        (
            {"exams": "exam,has exam/A1,yes/B2,no", "rules": "exam,rule,other/A1,after,B2"},
            "'has exam'",
            [{"A1": "s1 s2"}, SAT],
        ),
        (
            {"exams": "subject,exam,status/A,1,Running/B,2,Cancelled"},
            "'Cancelled'",
            [{"A1": "s1 s2"}, SAT],
        ),
        (
            {"enrolments": "Branch,Roll No,Paper/CS,1,A1/EE,1,B2"},
            "start again in each group",
            [{"A1": "CS 1", "B2": "EE 1"}, {"A1": "1", "B2": "1"}],
        ),
        (
            {
                "enrolments": "student,Subject 1,Subject 2,Backlog/s1,GEO1,LAW2,OLD1/s2,GEO1,,",
                "exams": None,
            },
            "'Backlog'",
            [{"GEO1": "s1 s2", "LAW2": "s1", "OLD1": "s1"}, {"GEO1": "s1 s2", "LAW2": "s1"}],
        ),
        (
            {"enrolments": "student,module,Assessment/s1,A1,P1/s1,A1,P2", "exams": None},
            "several papers",
            [{"A1 P1": "s1", "A1 P2": "s1"}, {"A1": "s1"}],
        ),
    ],
)
def test_each_option_gives_its_enrolments(cli, office, tables, named, outcomes):
    office(**tables)
    message, options = offered(cli, "info", "in")
    assert named in message
    assert [sat(settled(cli, each)) for each in options] == outcomes


@pytest.mark.parametrize(
    ("tables", "minutes"),
    [
        ({"adjustments": "student,extra_time/s1,25%"}, [150, 120]),
        (
            {"students": "student,name/s1,Ann", "support": "Student ID,Extra time/S1,25%"},
            [150, 120],
        ),
        ({"students": "student,Extra time allowance/s1,25%"}, [150, 120]),
        ({"students": "student,Zeitzuschlag/s1,20 min/s2,"}, [140, 120]),
        ({"enrolments": "student,exam,AA/s1,A1,25%/s2,A1,/s1,B2,/s3,B2,"}, [150, 120]),
        ({"students": "student,extra_time/s1,30"}, [156, 150, 180]),
    ],
)
def test_each_option_gives_its_extra_time(cli, office, tables, minutes):
    office(**tables)
    options = offered(cli, "info", "in")[1][: len(minutes)]
    assert [lengths(settled(cli, each))["s1", "B2"] for each in options] == minutes


@pytest.mark.parametrize(
    ("header", "cell", "minutes"),
    [
        ("Extra time (minutes)", "30", 150),
        ("Extra time (%)", "30", 156),
        ("Extra time (min per hour)", "10", 140),
        ("Extra time (hours)", "0.5", 150),
        ("Extra time (factor)", "1.5", 180),
        ("extra_time", "0", 120),
    ],
)
def test_a_unit_in_a_header_is_believed(office, header, cell, minutes):
    office(students=f"student,{header}/s1,{cell}", exams="exam,Duration (minutes)/A1,120/B2,5")
    found = lengths(milp_exam.read("in"))
    assert (found["s1", "A1"], found["s3", "B2"]) == (minutes, 5)


def test_a_date_in_an_unread_column_may_fix_its_exam(cli, office):
    office(exams="exam,duration,date/A1,120,2027-05-12/B2,120,")
    fixed = [settled(cli, each).exams[0].allowed_periods for each in offered(cli, "info", "in")[1]]
    assert fixed == [{1}, None]


def test_names_are_matched_across_tables_whatever_their_case_spaces_and_zeros(office):
    office(
        enrolments="student,exam/00123,BIO101/ab1,BIO101/AB1,Law 2/AB1,ART3",
        exams="exam,duration,fixed date,room/Bio 101,120,2027-05-12,HALL/LAW-2,60,,/art3,60,,",
        students="student,extra_time/123,25%",
        staff="staff,exam/Dr Ryan,bio101/DR RYAN,law2",
        rules="exam,rule,other/law2,after,bio101",
    )
    instance = milp_exam.read("in")
    assert sat(instance) == {"BIO101": "00123 AB1", "Law 2": "AB1", "ART3": "AB1"}
    assert (lengths(instance)["00123", "BIO101"], len(instance.staff)) == (150, 1)
    assert (instance.exams[0].allowed_periods, instance.exams[0].allowed_rooms) == ({1}, {0})


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"exams": "exam,Duration (hours)/A1,2.30/B2,2"}, "2.30 may be a fraction of hours"),
        ({"exams": "exam,duration/A1,1200/B2,60"}, "write '1200 min'"),
        ({"students": "student,extra_time/s1,1/s2,0"}, "1 does not say how much"),
        ({"periods": PERIODS + "/2027-05-15,02:00,120"}, "Write 14:00, or '2:00 am'"),
        ({"enrolments": "name,exam/Ann Lee,A1/Ann Lee,A1/Bo Li,B2"}, "'Ann Lee' sits 'A1' twice"),
        ({"exams": "exam,duration,Computer/A1,120,yes/B2,60,yes"}, "headed by a type of room"),
        ({"exams": "exam,not before/A1,12 May"}, "'not before' is not read"),
        ({"exams": "exam,Dauer/A1,90/B2,120"}, "exams.duration=Dauer"),
        ({"rooms": "name,teachers,capacity/Hall,3,40"}, "rooms.invigilators=teachers"),
        ({"rules": "exam,rule,other,at_least,Einheit/A1,apart,B2,2,days"}, "rules.unit=Einheit"),
        ({"students": "student,notes/s1,gets 25% more"}, "holds percentages"),
        ({"students": "student,unavailable_periods/s1,2026-05-12"}, "far_dates=yes"),
        ({"closures": "closed on,why/2027-05-12,fair"}, "--ignore closures.csv"),
        ({"together": "set,members/1,A1;B2"}, "holds exams of this session"),
        ({"preferences": "staff,lunch/Ann,veg"}, "--ignore preferences.csv"),
        ({"enrolments": "student,exam/2.10101E+11,A1/s2,B2"}, "is a rounded number"),
        ({"enrolments": "exam,students/A1,1001-1030/B2,1001-1010"}, "a range of students"),
        ({"enrolments": "student,exam,ENRL_STAT/s1,A1,E/s2,B2,D"}, "which rows count"),
        ({"rooms": "room,seats,notes/Hall,9,/Lab,9,Closed for repairs"}, "which rows count"),
        ({"invigilators": "name,Mon,Tue/Ida,Y,N/Jo,Y,N"}, "'Tue' is not read"),
        ({"invigilators": "name,Leave From/Ida,2027-04-30/Jo,"}, "'Leave From' is not read"),
        ({"periods": "date,session/2027-05-10,1", "exams": "exam,fixed time/A1,9:00"}, "no times"),
        ({"periods": "period/1/2", "students": "student,needs/s1,morning"}, "have no times"),
    ],
)
def test_what_is_refused(cli, office, tables, cause):
    office(**tables)
    assert cause in offered(cli, "info", "in")[0]


@pytest.mark.parametrize(
    "option",
    [
        ("--ignore", "exams.nothing"),
        ("--ignore", "nothing.csv"),
        ("--only", "exams.duration=121"),
        ("--only", "exams.nothing=1"),
        ("--only", "exams.duration=120", "--only", "exams.duration=12"),
        ("--ignore", "staff.notes"),
        ("--column", "staff.staff=Who"),
    ],
)
def test_an_option_that_names_nothing_is_refused(cli, office, option):
    office()
    assert re.search("there is no|no row has", offered(cli, "info", "in", *option)[0])


def test_a_status_above_a_group_of_rows_is_of_them_all(cli, office, recwarn):
    office(enrolments="student,status,exam/s1,Enrolled,A1/,,B2/s2,Withdrawn,A1/,,B2")
    assert sat(settled(cli, offered(cli, "info", "in")[1][0])) == {"A1": "s1", "B2": "s1"}


def test_what_is_left_out_stays_out_and_may_still_be_named(cli, office):
    office(
        exams="exam,status,allowed_periods,rooms/A1,on,2,Hall; Lab/B2,off,,",
        lengths="exam,duration/A1,60/B2,60",
        rooms="room,seats,status/Hall,9,on/Lab,9,off",
        periods="date,start,status/2027-05-10,09:00,off/2027-05-11,09:00,on/2027-05-12,09:00,on",
    )
    only = [word for x in ("exams", "rooms", "periods") for word in ("--only", f"{x}.status=on")]
    instance = settled(cli, [*only, "--table", "exams=exams", "--table", "exams=lengths"])
    [exam], [_] = instance.exams, instance.rooms
    assert (exam.duration, exam.allowed_periods, exam.allowed_rooms) == (60, {1}, {0})
    assert [period.available for period in instance.periods] == [False, True, True]


def test_absences_need_no_year(office):
    office(invigilators="name,unavailable/Ida,10-12 May/Jo,Fri 14 May")
    assert [x.unavailable_periods for x in milp_exam.read("in").invigilators] == [{0, 1}, {2}]


def test_every_doubt_is_told_at_once_and_can_be_pasted(cli, office):
    office(
        enrolments="student,exam,Status/007,A1,ok/7,B2,ok/s2,A1,dropped",
        exams='exam,duration,"Day ""$X"""/A1,120,2027-05-12/B2,120,',
        extra="student,extra_time/7,25%",
    )
    options = offered(cli, "info", "in")[1]
    instance = settled(cli, [word for each in options[::2] for word in each])
    assert lengths(instance) == {("007", "A1"): 150, ("007", "B2"): 150}
    assert instance.exams[0].allowed_periods == {1}


def test_counts_of_pairs_fill_no_rooms_and_are_not_published(cli, office, recwarn):
    office(enrolments="exam1,exam2,count/A1,B2,2")
    [options] = offered(cli, "info", "in")[1]
    cli("solve", "in", "-o", "t.csv", *options)
    assert "counts of pairs" in cli("publish", "in", "t.csv", "-o", "pub", *options, code=1).output


def test_one_file_of_a_folder_is_read_alone_only_if_the_user_insists(cli, office):
    office(periods=None)
    when = "--days", "2027-05-10..2027-05-11", "--sittings", "9:00"
    message, [options] = offered(cli, "info", "in/enrolments.csv", *when)
    assert "name the folder" in message
    assert not settled(cli, [*when, *options], "in/enrolments.csv").rooms


def workbook(path, **sheets):
    with xlsxwriter.Workbook(path) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for k, row in enumerate(rows.split("/")):
                sheet.write_row(k, 0, row.split(","))


def test_a_second_sheet_of_a_tables_workbook_is_never_dropped(cli, office):
    office(enrolments=None)
    workbook("in/enrolments.xlsx", Science="student,exam/s1,A1", Arts="student,exam/s1,B2/s3,B2")
    outcomes = [sat(settled(cli, each)) for each in offered(cli, "info", "in")[1]]
    assert outcomes == [{"A1": "s1", "B2": "s1 s3"}, {"A1": "s1"}]


def test_sheets_of_duties_are_no_class_lists(cli):
    workbook("duties.xlsx", Maths="ID #,Tentti/1,ALG1/2,ALG1", Science="ID #,Tentti/3,BOT2/4,CIV3")
    when = "--days", "2027-05-10..2027-05-11", "--sittings", "9:00"
    assert "only numbers the rows" in offered(cli, "info", "duties.xlsx", *when)[0]


def test_convert_lists_what_was_not_read(cli, office):
    office(adjustments="student,extra_time/s1,25%", students="student,Nationality/s1,Irish")
    lost = cli("convert", "in", "-o", "plain", "--ignore", "adjustments.csv", "--json").facts[
        "lost"
    ]
    assert [x for x in ("adjustments.csv", "'Nationality'") if x not in " ".join(lost)] == []


def test_tables_of_an_earlier_version_keep_their_twins_and_their_nights(cli, office):
    office(
        enrolments="student,exam/007,A1/7,A1/ab,B2/AB,B2",
        periods="date,start,duration/2027-05-10,02:00,1440",
        settings="name,value/format_version,3",
    )
    for instance in milp_exam.read("in"), settled(cli, []):
        assert sat(instance) == {"A1": "007 7", "B2": "AB ab"}
        assert (instance.periods[0].start, instance.periods[0].duration) == (dt.time(2), 1440)


def test_sessions_with_no_times_are_given_none(cli, office):
    office(
        enrolments="student,exam/s1,A/s1,B/s1,C",
        exams="exam,duration/A,60/B,60/C,60",
        periods="date,session/2027-05-10,2/2027-05-10,1/2027-05-11,2",
        invigilators="invigilator/Ida",
    )
    said = cli("solve", "in", "-o", "t.csv", "--report", "report.html").output
    cli("publish", "in", "t.csv", "-o", "pub")
    cli("roster", "in", "t.csv", "-o", "roster.csv")
    said += cli("repair", "in", "t.csv", "--set", "clash=9", "--without", "period:3").output
    assert settled(cli, []).periods == milp_exam.read("in").periods
    files = [x for x in Path().rglob("*") if x.suffix in (".csv", ".html", ".ics")]
    assert [x for x in files if re.search(r"\b(09|14):00", x.read_text("utf-8"))] == []
    assert not re.search(r"\b(09|14):00", said)
    handed = [(x["date"], x["start"]) for x in read_rows(Path("pub/private/students.csv"))]
    assert handed == [
        ("2027-05-10", "session 1"),
        ("2027-05-10", "session 2"),
        ("2027-05-11", "session 2"),
    ]


TIMETABLE = "exam,date,start,room\nA1,2027-05-10,09:00,Hall\nB2,2027-05-12,09:00,Hall\n"


def test_an_invigilator_who_is_not_available_gets_no_duty(cli, office):
    office(invigilators="invigilator,available/V1,yes/V2,no")
    Path("t.csv").write_text(TIMETABLE)
    cli("roster", "in", "t.csv", "-o", "roster.csv")
    assert [row["invigilator"] for row in read_rows(Path("roster.csv"))] == ["V1", "V1"]


def test_an_earlier_roster_is_read_by_the_same_rules(cli, office):
    office(invigilators="invigilator/Ada Quill/Ben Rook")
    Path("t.csv").write_text(TIMETABLE)
    rows = "BEN ROOK,2027-05-10,09:00,hall\nADA  QUILL,2027-05-12,09:00,Hall\n"
    Path("old.csv").write_text(f"Who,date,start,room\n{rows}")
    command = "roster", "in", "t.csv", "-o", "new.csv", "--earlier", "old.csv"
    assert "--column roster.invigilator=HEADER" in offered(cli, *command)[0]
    assert cli(*command, "--column", "roster.invigilator=Who", "--json").facts["changed"] == 0
