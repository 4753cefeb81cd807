"""Files as offices really have them: read as meant, or questioned, and never misread in silence."""

import csv
import datetime as dt
import random
import re
import warnings
import zipfile
from dataclasses import replace
from itertools import zip_longest

import openpyxl
import pytest
from hypothesis import given, settings

from milp_exam import InputError, evaluate, read, read_timetable, write
from samples import ROOT, seeds

LONG = "student,exam/u1,GEO1/u1,LAW2/u2,GEO1/u2,ART3/u3,LAW2/u3,ART3/u4,GEO1"
TRIANGLE = {"GEO1": {"u1", "u2", "u4"}, "LAW2": {"u1", "u3"}, "ART3": {"u2", "u3"}}
WIDE = "/u1,GEO1,LAW2/u2,GEO1,ART3/u3,LAW2,ART3/u4,GEO1,"
ROWS = [row.split(",") for row in LONG.split("/")[1:]]
DAYS = "2027-06-14", "2027-06-15"
PLACED = "exam,date,start,room/GEO1,{0},09:00,{2}/LAW2,{0},14:00,{2}/ART3,{1},09:00,{2}"


def daily(header, *rows):
    return "/".join([header, *(f"{day},{row}" for day in DAYS for row in rows)])


PERIODS = daily("date,start,duration", "09:00,180", "14:00,180")


def told(path, **options):
    """The instance, and its warnings as one text."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        return read(path, **options), "\n".join(str(each.message) for each in caught)


@pytest.fixture
def folder(tmp_path):
    def reading(options=None, **tables):
        for name, rows in ({"enrolments": LONG, "periods": PERIODS} | tables).items():
            if rows:
                (tmp_path / f"{name}.csv").write_text(rows.replace("/", "\n"), encoding="utf-8")
        return told(tmp_path, **options or {})

    return reading


def sitting(instance):
    return {x.name: {instance.students[s] for s in x.students} for x in instance.exams}


def beside(header, cell):
    return "/".join([header, *(cell.format(s=s, e=e, k=k) for k, (s, e) in enumerate(ROWS))])


@pytest.mark.parametrize(
    "enrolments",
    [
        "student,course,course2" + WIDE,
        "Student ID,Course 1,Course 2" + WIDE,
        "Student ID,Courses," + WIDE,
        "student,exam" + WIDE[:-1],
        'student,course/u1,"GEO1, LAW2"/u2,"GEO1, ART3"/u3,"LAW2, ART3"/u4,GEO1',
        "exam,students/GEO1,u1 u2 u4/LAW2,u1 u3/ART3,u2 u3",
        "student,GEO1,LAW2,ART3/u1,1,1,0/u2,1,0,1/u3,0,1,1/u4,1,0,0",
        "exam,u1,u2,u3,u4/GEO1,x,x,,x/LAW2,x,,x,/ART3,,x,x,",
        beside("rollno,exam", "{s},{e}"),
        beside("Matrikelnummer,Prüfung", "{s},{e}"),
        beside("Student ID,Course,Module Code", "{s},BA Maps,{e}"),
        beside("Student ID,Course Code,Module", "{s},BA{s},{e}"),
        beside("Roll No,Student,Course Code", "{s},Name A,{e}"),
        beside("id,student,exam", "{k},{s},{e}"),
        beside("id,name,exam,exam title", "{s},Ann,{e},Paper"),
    ],
)
def test_the_enrolments_of_a_triangle(folder, enrolments):
    instance, warned = folder(enrolments=enrolments)
    assert (sitting(instance), warned) == (TRIANGLE, "")


@pytest.mark.parametrize(
    "enrolments",
    [
        "student,exam/u1,GEO1/,LAW2/u2,GEO1/,ART3/u3,LAW2/,ART3/u4,GEO1",
        "exam,student/GEO1,/,u1/,u2/,u4/LAW2,/,u1/,u3/ART3,/,u2/,u3",
    ],
)
def test_a_name_above_its_group_is_filled_down_with_a_warning(folder, enrolments):
    instance, warned = folder(enrolments=enrolments)
    assert (sitting(instance), "filled from above" in warned) == (TRIANGLE, True)


def test_a_stray_gap_is_not_filled_and_a_comma_in_a_title_is_no_list(folder):
    with pytest.raises(InputError, match="row 9, column 'student': the cell is empty"):
        folder(enrolments=LONG + "/,ART3")
    titled = folder(enrolments=LONG.replace("LAW2", '"Law, Part 2"'))[0]
    assert "Law, Part 2" in sitting(titled)


def test_a_subject_is_joined_with_its_number(folder):
    rows = "Student ID,Subject,Course/u1,GEO,101/u1,LAW,101/u2,GEO,202/u2,ART,202/u3,GEO,101"
    instance = folder(enrolments=rows, exams="subject,course,duration/GEO,101,60/GEO,202,")[0]
    assert sorted(sitting(instance)) == ["ART 202", "GEO 101", "GEO 202", "LAW 101"]
    assert instance.exams[0].duration == 60


def test_two_likely_readings_are_shown_with_the_option_for_each(folder, cli):
    rows = "student,course,module/u1,A,M1/u1,B,M2/u2,A,M2/u2,B,M3"
    with pytest.raises(InputError, match=r"(?s)'course'}  gives 2 exams.*'module'}  gives 3"):
        folder(enrolments=rows)
    assert cli("info", ".", "--column", "enrolments.exam=module", "--json").facts["exams"] == 3
    joined = folder(enrolments=rows, settings="name,value/enrolments.exam,course+module")[0]
    assert len(joined.exams) == 4


def test_unknown_headers_can_be_named(folder):
    with pytest.raises(InputError, match=r"'enrolments\.student': 'HEADER'"):
        folder(enrolments=(rows := beside("Kto,Co", "{s},{e}")))
    named = {"settings": {"enrolments.student": "Kto", "enrolments.exam": "Co"}}
    assert sitting(folder(named, enrolments=rows)[0]) == TRIANGLE


def test_groups_and_counts_of_pairs_become_students(folder):
    rows = "student,size,exam/Year 1,30,GEO1/Year 1,30,LAW2/Year 2,20,GEO1/Year 2,20,ART3"
    sizes = {name: len(who) for name, who in sitting(folder(enrolments=rows)[0]).items()}
    assert sizes == {"GEO1": 50, "LAW2": 30, "ART3": 20}
    instance, warned = folder(enrolments="exam A,exam B,in common/GEO1,LAW2,4/GEO1,ART3,2")
    art, geo, law = sitting(instance).values()
    assert (len(geo & law), len(geo & art), len(law & art), "pairs" in warned) == (4, 2, 0, True)


@pytest.mark.parametrize(
    ("periods", "note"),
    [
        (daily("date,start,end", "09:00,12:00", "14:00,17:00"), ""),
        (daily("date,time", "09:00 AM to 12:00 PM", "02:00 PM to 05:00 PM"), ""),
        (daily("date,time", "9-12", "2-5pm"), ""),
        (daily("Date,Slot 1,Slot 2", "09:00,14:00"), ""),
        (daily("Date,09:00-12:00,14:00-17:00", "x,x"), ""),
        ("time,2027-06-14,2027-06-15/9:00,yes,yes/14:00,yes,yes", ""),
        (daily("date,start,duration", "9:00,180", "2:00,180"), "02:00 is read as 14:00"),
        (daily("date,start,duration", "9:00,3", "14:00,3"), "is in hours"),
    ],
)
def test_four_periods_of_three_hours(folder, periods, note):
    instance, warned = folder(periods=periods)
    assert (warned, note in instance.provenance.lines[1]) == ("", True)
    assert [replace(x, open_ended=False) for x in instance.periods] == list(folder()[0].periods)


def test_days_with_no_dates_are_days_all_the_same(folder, tmp_path, cli):
    rows = "slot_id,day,session/1,1,Morning/2,1,Afternoon/3,2,Morning/4,2,Afternoon"
    instance = folder(periods=rows)[0]
    assert [(p.date, p.day) for p in instance.periods] == [(None, d) for d in (1, 1, 2, 2)]
    (path := tmp_path / "t.txt").write_text(
        "exam,day,session\nGEO1,1,Morning\nLAW2,1,Afternoon\nART3,2,Morning"
    )
    score = evaluate(instance, read_timetable(instance, path))
    assert (score.breakdown["two_in_a_row"], score.breakdown["overnight"]) == (10, 5)
    assert (write(instance, tmp_path / "copy"), read(tmp_path / "copy")) == ([], instance)
    cli("solve", "copy", "-o", "t.csv", "--report", "r.html")
    assert "Day 2, Afternoon" in (tmp_path / "r.html").read_text()
    cli("check", "copy", "t.csv")


def test_periods_with_no_durations_hold_any_exam_and_none_may_be_given_twice(folder):
    exams = "exam,duration/GEO1,4/LAW2,2/ART3,1.5"
    instance, warned = folder(periods=daily("date,start", "9:00"), exams=exams)
    assert [exam.duration for exam in instance.exams] == [240, 120, 90]
    assert all(period.holds(240) for period in instance.periods)
    assert not warned
    with pytest.raises(InputError, match="the same as the one in row 2"):
        folder(periods=daily("date,start,duration", "07:00,90", "07:00,90"))


def test_fixed_dates_and_rooms_hold(folder):
    exams = "exam,fixed date,fixed time,room,allowed_periods/GEO1,{1},14:00,Oak,/LAW2,,,,{1}"
    rooms = "room,seats,unavailable_periods/Elm,9,1.0/Oak,9,"
    instance = folder(exams=exams.format(*DAYS), rooms=rooms)[0]
    geo, law, _ = instance.exams
    assert (geo.allowed_periods, geo.allowed_rooms, law.allowed_periods) == ({3}, {1}, {2, 3})
    assert instance.rooms[0].unavailable_periods == {0}


@pytest.mark.parametrize(
    ("tables", "rooms"),
    [
        ({"rooms": "room,capacity,exam capacity/Oak,4,2/Elm,6,3"}, {"Oak": 2, "Elm": 3}),
        ({"rooms": "room,rows,columns/Oak,2,3/Elm,3,4"}, {"Oak": 6, "Elm": 12}),
        ({"rooms": "building,room,size/North,101,5/South,101,6"}, {"North 101": 5, "South 101": 6}),
        ({"lecture_halls": "room,capacity/Oak,2/Elm,3"}, {"Oak": 2, "Elm": 3}),
    ],
)
def test_rooms(folder, tables, rooms):
    assert {room.name: room.seats for room in folder(**tables)[0].rooms} == rooms


def test_timetables_by_student_with_odd_spaces_and_after_a_log(folder, tmp_path):
    instance = folder(rooms="room,seats/Oak\xa0Hall,9")[0]
    by_exam = PLACED.format(*DAYS, "Oak Hall").split("/")
    by_student = [f"{s},{row}" for s, e in ROWS for row in by_exam if row.startswith(e)]
    for rows in by_exam, [f"student,{by_exam[0]}", *by_student]:
        (tmp_path / "t.csv").write_text("\n".join(rows))
        score = evaluate(instance, read_timetable(instance, tmp_path / "t.csv"))
        assert (score.feasible, score.penalty) == (True, 21)
    (tmp_path / "t.sln").write_text("steps = 12\ncost = 0\n" + "3, 0\n" * 8)
    with pytest.warns(match="solver's log"):
        logged = read_timetable(read(ROOT / "instances" / "tiny.exam"), tmp_path / "t.sln")
    assert logged.periods.tolist() == [3] * 8


def test_the_other_benchmark_layout_and_a_repeated_exam(tmp_path):
    files = {"x.exm": "0001 2\n0002 1", "x.slo": "3", "x.stu": "s1 0001\ns1 0002\ns2 0001"}
    files |= {"y.crs": "0001 3\n0002 2", "y.stu": "0001 0001 0002\n0001\n0002"}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    for name in "x.exm", "x.slo", "x.stu":
        assert read(tmp_path / name).size == "2 exams, 2 students, 3 periods and 0 rooms"
    instance, warned = told(tmp_path / "y.stu", periods=3)
    assert [exam.students for exam in instance.exams] == [(0, 1), (0, 2)]
    assert not warned


def test_one_file_is_enough_and_is_accounted_for(cli, tmp_path):
    (tmp_path / "e.csv").write_text(beside("Roll No,Notes,Paper", "{s},-,{e}").replace("/", "\n"))
    when = "--days", "2027-05-21..2027-05-24", "--sittings", "9:00,14:00"
    said = cli("solve", "e.csv", *when, "-o", "t.csv").stderr
    assert "3 exams, 4 students, 4 periods" in said
    assert "student from 'Roll No', exam from 'Paper'; ignored 'Notes'" in said
    assert "e.csv" in cli("info", "e.csv", *when, "--json").facts["understood"][0]
    cli("check", "e.csv", "t.csv", *when)
    assert "--days" in cli("info", "e.csv", code=2).output
    assert read("e.csv", days=when[1], sittings=when[3]).periods[2].date == dt.date(2027, 5, 24)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in ({"periods": PERIODS} | sheets).items():
        sheet = book.create_sheet(name)
        for row in rows.split("/"):
            sheet.append([cell or None for cell in row.split(",")])
    return book


def test_a_sheet_for_each_course_merged_cells_and_a_hidden_sheet(tmp_path):
    lists = {exam: "/".join(["Student ID", *who]) for exam, who in TRIANGLE.items()}
    workbook(**lists).save(path := tmp_path / "a.xlsx")
    assert (sitting(told(path)[0]), told(path)[1]) == (TRIANGLE, "")
    book = workbook(enrolments=LONG, exams="exam,allowed_periods/GEO1,1-2/LAW2,/ART3,")
    book["exams"].merge_cells("B2:B3")
    book["exams"].sheet_state = "hidden"
    book.save(path)
    instance, warned = told(path)
    assert [exam.allowed_periods for exam in instance.exams] == [{0, 1}, {0, 1}, None]
    assert "'exams': this sheet is hidden" in warned


@pytest.mark.parametrize(
    ("value", "cause"), [("#REF!", "#REF!"), ("#N/A", "#N/A"), ("=A1", "a formula with no stored")]
)
def test_a_cell_that_cannot_be_read_is_named(tmp_path, value, cause):
    book = workbook(enrolments=LONG, exams="exam,allowed_periods,notes/GEO1,1,x")
    book["exams"]["C2"] = value
    book.save(path := tmp_path / "a.xlsx")
    assert told(path)[0].exams[0].allowed_periods == {0}
    book["exams"]["B2"] = book["enrolments"]["A9"] = book["enrolments"]["B9"] = value
    book.save(path)
    with pytest.raises(InputError, match=f"(?s)cell A9.*'exams', cell B2: it holds {cause}"):
        read(path)


def test_errors_and_merges_in_other_workbooks(tmp_path):
    import pandas as pd
    import xlwt

    tables = {"enrolments": LONG, "periods": PERIODS, "exams": "exam,allowed_periods/GEO1,oops"}
    old = xlwt.Workbook()
    with pd.ExcelWriter(tmp_path / "draft.ods", engine="odf") as new:
        for name, text in tables.items():
            rows, sheet = [row.split(",") for row in text.split("/")], old.add_sheet(name, True)
            pd.DataFrame(rows).to_excel(new, sheet_name=name, index=False, header=False)
            for r, c in ((r, c) for r, row in enumerate(rows) for c in range(len(row))):
                sheet.write(r, c, rows[r][c])
    sheet.row(1).set_cell_error(1, "#REF!")
    old.save(tmp_path / "a.xls")
    draft = zipfile.ZipFile(tmp_path / "draft.ods")
    error = b'office:string-value="" calcext:value-type="error"'
    with draft, zipfile.ZipFile(tmp_path / "a.ods", "w") as book:
        for part in draft.namelist():
            book.writestr(part, re.sub(rb'office:[a-z-]*value="oops"', error, draft.read(part)))
    for name in "a.xls", "a.ods":
        with pytest.raises(InputError, match="'exams', cell B2: it holds"):
            read(tmp_path / name)


def layouts(sits):
    """The same enrolments, as rows, in every layout."""
    exams = sorted({exam for own in sits.values() for exam in own})
    takers = {exam: [s for s in sits if exam in sits[s]] for exam in exams}
    for key, other, groups, items in (
        ("student", "exam", sits, exams),
        (
            "exam",
            "student",
            takers,
            list(sits),
        ),
    ):
        width = max(map(len, groups.values()))
        yield [[key, other], *([k, x] for k, own in groups.items() for x in own)]
        yield [[key, other], *(r for k, own in groups.items() for r in zip_longest([k], own))]
        yield [
            [key, *(f"{other} {n + 1}" for n in range(width))],
            *([k, *groups[k]] for k in groups),
        ]
        yield [[key, f"{other}s"], *([k, *own] for k, own in groups.items())]
        yield [[key, f"{other}s"], *([k, "; ".join(own)] for k, own in groups.items())]
        yield [
            [key, *items],
            *([k, *("x" * (x in own) for x in items)] for k, own in groups.items()),
        ]


@settings(max_examples=settings.default.max_examples // 6)
@given(seed=seeds)
def test_every_layout_separator_and_encoding_gives_the_same_instance(tmp_path, seed):
    rng = random.Random(seed)
    exams = rng.sample(["Café 1", "MATH101", "Law, Part 2", "Économie", "CS 50", "007", "Art"], 5)
    students = rng.sample(["Zoë", "007", "NA", "s12", "O'Hara", "a b", "1234", "Núñez"], 6)
    sits = {s: rng.sample(exams, rng.randint(2, 4)) for s in students}
    found = []
    for rows in layouts(sits):
        for separator in ",;\t|":
            encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
            with (tmp_path / "e.csv").open("w", encoding=encoding, newline="") as file:
                csv.writer(file, delimiter=separator).writerows(rows)
            found.append(told(tmp_path / "e.csv", days="2027-06-14", sittings="9:00")[0])
    assert {s: sorted(e for e, who in sitting(found[0]).items() if s in who) for s in sits} == {
        s: sorted(own) for s, own in sits.items()
    }
    assert all(instance == found[0] for instance in found)
