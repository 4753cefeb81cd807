"""The reader finds the enrolments among other columns and files, or refuses."""

import random
import tempfile
import warnings
from pathlib import Path

import pytest
import xlsxwriter
from hypothesis import given, settings, strategies

from milp_exam import InputError, evaluate, read, read_timetable, write
from samples import ROOT

SEVEN = "s1,GEO1/s1,LAW2/s2,LAW2/s2,ART3/s3,GEO1/s3,ART3/s4,GEO1"
PLAIN = f"student,exam/{SEVEN}"
DAYS = {"days": "2027-05-17..2027-05-21", "sittings": "9:00,14:00"}


def reading(folder, settings=None, **tables):
    """The instance, and its warnings as one text."""
    for name, rows in tables.items():
        (folder / f"{name}.csv").write_text(rows.replace("/", "\n") + "\n", encoding="utf-8")
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        instance = read(folder, settings=settings, **({} if "periods" in tables else DAYS))
    return instance, " ".join(str(each.message) for each in said)


def counts(instance):
    names = {exam.name for exam in instance.exams}
    return len(names), len(instance.students), sum(len(exam.students) for exam in instance.exams)


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({"students": PLAIN, "exams": "Exam/GEO1/LAW2/ART3"}, (3, 4, 7)),
        ({"enrolments": "student,course,course/a,G1,L2/b,G1,A3/c,L2,A3/d,G1,"}, (3, 4, 7)),
        ({"enrolments": "student,Term,Courses/a,1,G1;L2/a,2,A3;M4/b,1,G1;A3/b,2,L2;M4"}, (4, 2, 8)),
        ({"enrolments": "student,Courses/a,G1;L2/b,L2;A3/c,G1; A3 L2/d,G1"}, (3, 4, 8)),
        ({"enrolments": PLAIN, "dump": "x,y" + "/1,2" * 9}, (3, 4, 7)),
        ({"enrolments": "student,exam/a,A/b,A/c,B/d,B/e,C/f,C"}, (3, 6, 6)),
        ({"enrolments": PLAIN, "students": "student,extra_time/s9,25%"}, (3, 4, 7)),
        ({"enrolments": PLAIN + "/S4,law 2"}, (3, 4, 8)),
        (
            {
                "enrolments": "ALG101, BOT202, CIV303/ALG101, DAT404/BOT202/"
                "CIV303, DAT404, ALG101/BOT202"
            },
            (4, 5, 10),
        ),
        (
            {"enrolments": "Courses/ALG101 BOT202/BOT202 CIV303/CIV303 ALG101/BOT202 CIV303"},
            (3, 4, 8),
        ),
        ({"enrolments": ",Eng,Bio,Chem/s1,e1,b1,/s2,e1,,c1/s3,e2,b1,/s4,e2,,c1"}, (4, 4, 8)),
        (
            {
                "first-year": "Course_Code,Course_Title,Students/G1,Maps,2/L2,Torts,1",
                "students": "Student_ID,Group,Courses/s1,A,G1;L2/s2,A,G1",
            },
            (2, 2, 3),
        ),
    ],
)
def test_what_is_read_with_no_question(tmp_path, tables, expected):
    instance, said = reading(tmp_path, **tables)
    assert (counts(instance), said) == (expected, "")


@pytest.mark.parametrize(
    ("tables", "offered", "told"),
    [
        (
            {
                "enrolments": "id,admn,course/"
                + "/".join(f"{k},{row}" for k, row in enumerate(SEVEN.split("/")))
            },
            "'enrolments.student': 'admn'",
            {"enrolments.student": "admn"},
        ),
        (
            {
                "enrolments": "entry,name,course/"
                + SEVEN.replace(",", ",Vale,").replace("4,Vale", "4,Roth")
            },
            "'enrolments.student': 'entry'",
            {"enrolments.student": "entry"},
        ),
        (
            {"papers": "id,codes/1,X/2,Y", "intake": f"entry,sub_code/{SEVEN}"},
            r"'enrolments.file': 'intake.csv'(.|\n)*'entry' \(s1, s2, s3\)",
            {"enrolments.file": "intake", "enrolments.student": "entry"},
        ),
    ],
)
def test_a_refusal_offers_the_option_that_settles_it(tmp_path, tables, offered, told):
    with pytest.raises(InputError, match=offered):
        reading(tmp_path, **tables)
    assert counts(reading(tmp_path, told)[0]) == (3, 4, 7)


def test_columns_are_named_whatever_their_sheet_is_called(tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "export.xlsx") as book:
        book.add_worksheet("Ohje").write_row(0, 0, ["Lue tämä"])
        sheet = book.add_worksheet("Taul1")
        for k, row in enumerate(f"Opiskelija,Tentti/{SEVEN}".split("/")):
            sheet.write_row(k, 0, row.split(","))
    with pytest.raises(InputError, match=r"'Opiskelija' \(s1, s2, s3\), 'Tentti'"):
        read(path, **DAYS)
    told = {"enrolments.student": "Opiskelija", "enrolments.exam": "Tentti"}
    assert counts(read(path, settings=told, **DAYS)) == (3, 4, 7)


def test_two_columns_are_joined_in_any_table(tmp_path):
    courses = "Subj,Numb,Title/GEO,1,Maps/LAW,2,Torts/ART,3,Ink"
    instance, _ = reading(tmp_path, {"exams.exam": "Subj+Numb"}, enrolments=PLAIN, courses=courses)
    assert [(exam.name, exam.title) for exam in instance.exams][:2] == [
        ("GEO1", "Maps"),
        ("LAW2", "Torts"),
    ]


def test_rooms_rights_and_periods_as_people_type_them(tmp_path):
    instance, _ = reading(
        tmp_path,
        enrolments=PLAIN,
        periods="Slot/Wednesday Morning/Wednesday Afternoon/Thursday Morning",
        rooms="room,seats,available/East,４０,true/Elm,60,false",
        exams="exam,duration/GEO1,120/LAW2,60/ART3,60",
        students="student,extra_time/s3,15 min/s4,15 min per hour",
    )
    assert [period.day for period in instance.periods] == [2, 2, 3]
    assert [(room.seats, len(room.unavailable_periods)) for room in instance.rooms] == [
        (40, 0),
        (60, 3),
    ]
    assert [exam.duration for exam in instance.exams[:3]] == [120, 135, 150]


def test_a_slot_beside_a_day_counts_within_it(tmp_path):
    instance, _ = reading(tmp_path, enrolments=PLAIN, periods="Day,Slot/1,1/1,2/2,1/2,2/3,1/3,2")
    (tmp_path / "t.csv").write_text("Course Code,Day,Slot\nART3,3,1\nGEO1,1,1\nLAW2,2,1\n")
    assert read_timetable(instance, tmp_path / "t.csv").periods.tolist() == [4, 0, 2]


def test_bare_lines_of_a_log_are_skipped(tmp_path):
    instance, timetable = read(ROOT / "instances/small.exam"), ROOT / "instances/small.sln"
    (tmp_path / "t.sln").write_text(
        f"Input file:\nspring.exam\n=====\nCost = 0\n{timetable.read_text()}"
    )
    with pytest.warns(UserWarning, match="4 lines of it skipped"):
        assert evaluate(instance, read_timetable(instance, tmp_path / "t.sln")).feasible


@pytest.mark.parametrize(
    ("page", "names"),
    [
        (
            "cp1250",
            "Dějiny umění,Český jazyk,Účetnictví,Řízení podniku,Počítačové sítě,Veřejné finance",
        ),
        ("cp1251", "Линейная алгебра,История искусства,Русский язык,Общая химия,Физика"),
        ("cp1252", "Algèbre linéaire,Français,Comptabilité,Économie,Chimie générale,Mécanique"),
        (
            "cp1257",
            "Matematinė analizė,Tiesinė algebra,Lietuvių kalba,Įmonių valdymas,Viešieji finansai",
        ),
    ],
)
def test_a_code_page_is_found(tmp_path, page, names):
    exams = names.split(",")
    rows = "".join(f"{k // 2},{exams[k % len(exams)]}\n" for k in range(200))
    (tmp_path / "enrolments.csv").write_bytes(f"student,exam\n{rows}".encode(page))
    assert {exam.name for exam in reading(tmp_path)[0].exams} == set(exams)


def test_plain_tables_are_read_with_no_guess(tmp_path):
    instance, _ = reading(tmp_path, enrolments=PLAIN)
    write(instance, tmp_path / "plain")
    (tmp_path / "plain" / "exams.csv").unlink()
    (tmp_path / "plain" / "enrolments.csv").write_text("student,exam\na,X1;Y2\nb,Z3;W4\n")
    assert [exam.name for exam in read(tmp_path / "plain").exams] == ["X1;Y2", "Z3;W4"]


def hidden(rng):
    """Known enrolments among misleading columns and files: the tables, and each exam's size."""
    exams = [f"{rng.choice(['GEO', 'LAW', 'ART'])}{100 + k}" for k in range(rng.randint(4, 7))]
    sits = {f"27A{k:02}": rng.sample(exams, rng.randint(2, 3)) for k in range(rng.randint(6, 14))}
    names = {student: rng.choice(["Vale", "Dunn", "Roth", "Ames", "Kerr"]) for student in sits}
    layout, mark = (
        rng.choice(["rows", "rows", "lists", "matrix"]),
        rng.choice([";", "|", " ", " and ", "+"]),
    )
    code = rng.choice(["course_code", "Exam", "modules", "sub_code", "kurs"])
    rows = [(s, e) for s in sits for e in sits[s]]
    if layout != "rows":
        rows = [(s, mark.join(sits[s])) for s in sits]
    columns = {
        rng.choice(["student_id", "entry_no", "admn_no", "Student", "id"]): [s for s, _ in rows]
    }
    columns |= (
        {e: [int(e in sits[s]) for s, _ in rows] for e in exams}
        if layout == "matrix"
        else {code: [e for _, e in rows]}
    )
    extras = {
        rng.choice(["id", "uid", "index"]): range(1, len(rows) + 1),
        rng.choice(["name", "last_name"]): [names[s] for s, _ in rows],
        "Bursary": [len(names[s]) + int(s[-1]) & 1 for s, _ in rows],
        "programme": [f"BA{len(sits[s])}" for s, _ in rows],
        "term": [1] * len(rows),
    }
    columns = {k: v for k, v in extras.items() if rng.random() < 0.5} | columns
    lines = [columns, *zip(*columns.values(), strict=True)]
    tables = {
        rng.choice(["enrolments", "students", "intake"]): "/".join(
            ",".join(map(str, x)) for x in lines
        )
    }
    if rng.random() < 0.5:
        tables["shared"] = rng.choice(
            [f"id,codes/1,{exams[0]}/2,{exams[1]}", "student/27A00/27A01"]
        )
    sizes = {e: sum(e in own for own in sits.values()) for e in exams}
    return tables, len(sits), {e: size for e, size in sizes.items() if size}


@settings(max_examples=15 * settings().max_examples)
@given(strategies.integers(0, 10**6))
def test_hidden_enrolments_are_read_right_or_refused(seed):
    tables, students, sizes = hidden(random.Random(seed))
    with tempfile.TemporaryDirectory() as folder:
        try:
            instance, _ = reading(Path(folder), **tables)
        except InputError:
            return
    found = {exam.name: len(exam.students) for exam in instance.exams if exam.students}
    assert (found, len(instance.students)) == (sizes, students), tables
