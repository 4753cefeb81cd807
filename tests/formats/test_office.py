import csv
import datetime as dt
import warnings
from dataclasses import replace

import pandas as pd
import pytest
from hypothesis import given

import oracle
from milp_exam import (
    InputError,
    InputWarning,
    Instance,
    evaluate,
    generate,
    read,
    read_timetable,
    write,
)
from samples import DATA, needs_data, public, random_timetable, seeds, tiny

CLEAN = {
    "enrolments": "student,exam\n007,Café\n8,Café\nNA,Café\n007,Maths\nNA,Art\n",
    "periods": "date,start,duration\n2027-05-14,09:00,120\n2027-05-14,14:00,180\n"
    "2027-05-15,09:00,90\n",
    "exams": "exam,duration\nCafé,120\nMaths,90\nArt,90\n",
    "rooms": "room,seats\nHall,1200\nAnnex,2\n",
    "rules": "exam,rule,other\nMaths,after,Café\n",
    "students": "student,cohort,needs\n007,first,morning; not consecutive\n",
    "settings": "name,value\ntwo_in_a_row,7\n",
}


@pytest.fixture
def tables(tmp_path):
    def folder(encoding="utf-8", change=str, **texts):
        for name, text in (CLEAN | texts).items():
            (tmp_path / f"{name}.csv").write_bytes(change(text).encode(encoding))
        return read(tmp_path)

    return folder


def test_names_stay_as_typed(tables):
    instance = tables()
    assert instance.students == ("007", "8", "NA")
    assert [(exam.name, exam.students) for exam in instance.exams] == [
        ("Café", (0, 1, 2)),
        ("Maths", (0,)),
        ("Art", (2,)),
    ]
    assert instance.needs == ((0, "morning"), (0, "not_consecutive"))
    assert instance.weights.two_in_a_row == 7


def test_enrolments_and_periods_are_enough(tmp_path):
    for name in "enrolments", "periods":
        (tmp_path / f"{name}.csv").write_text(CLEAN[name], encoding="utf-8")
    assert read(tmp_path).size == "3 exams, 3 students, 3 periods and 0 rooms"


@pytest.mark.filterwarnings("ignore:.*not Unicode")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace(";", " |").replace(",", ";").replace("\n", "\r\n"),
        lambda text: text.replace(",", "\t"),
        lambda text: "Exams, summer 2027\n\n" + text.replace("\n", "\n,,\n"),
        lambda text: "".join(f"note{k},{line}\n" for k, line in enumerate(text.splitlines())),
        lambda text: text.split("\n")[0].upper().replace(",", " , ") + text[text.index("\n") :],
    ],
    ids=["semicolons", "tabs", "title and empty rows", "extra column", "upper-case header"],
)
def test_how_the_tables_are_saved_makes_no_difference(tables, encoding, change):
    assert tables(encoding, change) == tables()


@pytest.mark.parametrize(
    "texts",
    [
        {"enrolments": CLEAN["enrolments"].replace("student,exam", "Student ID,Course") + "8,Café"},
        {"rooms": 'Venue,Capacity\nHall,"1,200"\nAnnex,2.0\n'},
        {"rooms": "room,seats\nHall,1.2E+03\nAnnex,2\n"},
        {"rules": "exam,rule,other\nCafe\u0301,before,Maths\n"},
        {
            "periods": "Day,Start time,Length\n15/05/2027,9am,1:30\n14/05/2027,2 pm,3h\n"
            "14/05/2027,9.00,120\n"
        },
    ],
)
def test_synonyms_spellings_order_and_repeats_make_no_difference(tables, texts):
    assert tables(**texts) == tables()


def test_an_ambiguous_date_names_the_setting_that_settles_it(tables):
    periods = "date,start,duration\n03/05/2027,09:00,120\n04/05/2027,09:00,120\n"
    with pytest.raises(InputError, match=r"row 2, column 'date'.*ambiguous.*date_order"):
        tables(periods=periods)
    settled = tables(periods=periods, settings="name,value\ndate_order,mdy")
    assert settled.periods[0].date == dt.date(2027, 3, 5)


def test_all_faults_are_told_in_one_go(tables):
    with pytest.raises(InputError) as error:
        tables(
            periods=CLEAN["periods"] + "2027-05-14,10:00,60\n" * 2,
            rooms="room,seats\nHall,many\nAnnex,2\n",
            rules="exam,rule,other\nMath,after,Café\nArt,same_period,Café\n",
            settings="name,value\ntwo_in_row,7\n",
        )
    for fault in (
        "periods.csv, row 6, column 'start': this period is the same as the one in row 5",
        "rooms.csv, row 2, column 'seats': expected a whole number",
        "rules.csv, row 2, column 'exam': unknown exam 'Math' (did you mean 'Maths'?)",
        "they share student NA",
        "(did you mean 'two_in_a_row'?)",
        "largest rooms seat",
    ):
        assert fault in str(error.value)


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        (
            {"rooms": CLEAN["rooms"] + "Total,1202\n"},
            "row 4, column 'room': this looks like a total",
        ),
        ({"periods": CLEAN["periods"].replace("180", "n/a")}, "row 3.*needs a duration"),
    ],
)
def test_what_could_be_misread_is_refused(tables, texts, cause):
    with pytest.raises(InputError, match=cause):
        tables(**texts)


def test_parts_divide_an_exams_students(tables):
    instance = tables(exams="exam,parts\nCafé,2\n", rooms="room,seats\nA,2\nB,2\n")
    assert [(exam.label, exam.students) for exam in instance.exams[:2]] == [
        ("Café (part 1)", (0,)),
        ("Café (part 2)", (1, 2)),
    ]


def test_a_misspelt_column_is_not_ignored_silently(tables):
    with pytest.raises(InputError, match=r"'exams\.difficulty': 'dificulty'"):
        tables(exams="exam,dificulty\nArt,3\n")


def rows_of(text):
    return list(csv.reader(text.splitlines()))


def frames():
    return {name: pd.DataFrame((r := rows_of(t))[1:], columns=r[0]) for name, t in CLEAN.items()}


def test_frames_are_read_as_files_are(tables):
    typed = frames()
    typed["periods"]["date"] = pd.to_datetime(typed["periods"]["date"])
    typed["rooms"]["seats"] = typed["rooms"]["seats"].astype(float)
    assert Instance.from_frames(**typed | {"settings": {"two_in_a_row": 7}}) == tables()


@pytest.mark.parametrize("ending", ["xlsx", "ods", "xls"])
def test_other_programs_workbooks_are_read(tables, tmp_path, ending):
    expected, path = tables(), tmp_path / f"book.{ending}"
    if ending == "xls":
        import xlwt

        book = xlwt.Workbook()
        for name, text in CLEAN.items():
            sheet = book.add_sheet(name)
            for k, row in enumerate(rows_of(text)):
                for column, cell in enumerate(row):
                    sheet.write(k, column, cell)
        book.save(path)
    else:
        typed = frames()
        typed["periods"]["date"] = pd.to_datetime(typed["periods"]["date"])
        typed["periods"]["duration"] = typed["periods"]["duration"].astype(int)
        with pd.ExcelWriter(path, engine={"xlsx": "openpyxl", "ods": "odf"}[ending]) as book:
            for name, frame in typed.items():
                frame.to_excel(book, sheet_name=name.title(), index=False, startrow=2, startcol=1)
    assert read(path) == expected


@pytest.mark.parametrize("target", ["tables", "book.xlsx"])
def test_an_office_round_trips(tmp_path, target):
    assert write(generate(40, office=True), tmp_path / target) == []
    assert read(tmp_path / target) == generate(40, office=True)


@given(seed=seeds)
def test_every_rule_survives_the_tables(tmp_path, seed):
    instance = tiny(seed)
    if oracle.optimum(instance) is not None:
        write(instance, tmp_path)
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            again = read(tmp_path)
        assert oracle.feasible_timetables(again) == oracle.feasible_timetables(instance)


@needs_data
@pytest.mark.parametrize("target", ["tables", "book.xlsx"])
def test_itc_set_1_scores_the_same_as_tables_and_back(tmp_path, target):
    instance = public("exam_comp_set1")
    write(instance, tmp_path / target)
    write(tables := read(tmp_path / target), tmp_path / "back.exam")
    timetables = [read_timetable(instance, p) for p in DATA.glob("timetables/*/exam_comp_set1.*")]
    for timetable in [*timetables, random_timetable(instance, 1)]:
        scores = [evaluate(each, timetable) for each in (tables, read(tmp_path / "back.exam"))]
        expected = evaluate(instance, timetable)
        for score in scores:
            assert score.breakdown == expected.breakdown
            assert len(score.violations) == len(expected.violations)


def test_a_newer_format_version_is_refused(tables):
    with pytest.raises(InputError, match="upgrade"):
        tables(settings="name,value\nformat_version,5\n")


def test_a_seat_limit_becomes_one_room(tables):
    instance = tables(rooms="room,seats\n", settings="name,value\nseat_limit,3\n")
    assert [room.seats for room in instance.rooms] == [3]
    assert replace(instance, rooms=(), periods=tables().periods).exams == tables().exams
