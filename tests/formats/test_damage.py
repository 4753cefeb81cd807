"""Whatever is done to a file, reading it gives a result or our own error."""

import contextlib
import io
import re
import zipfile

import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

from milp_exam import (
    Exam,
    InputError,
    Instance,
    Period,
    Room,
    evaluate,
    generate,
    read,
    read_timetable,
    write,
    write_timetable,
)
from samples import office, random_timetable

pytestmark = pytest.mark.filterwarnings("ignore::milp_exam.InputWarning")

ODD = [
    *(b"", b"0", b"-1", b"1.5", b"1e400", b"nan", b"inf", b"9" * 9, b"9" * 30, b"9" * 5000),
    *(b"\n", b"\r", b",", b";", b'"', b"[", b":", b"\0", b"\xff", b"1-999999999", b"25:61"),
    *("²".encode(), "٣".encode(), b"9999-12-31", b"0001-01-01", b"XFD1048576"),
]
PLACES = st.integers(0, 10**6)
EDITS = st.lists(
    st.tuples(
        st.sampled_from(["word", "word", "word", "byte", "cut", "drop", "copy"]),
        PLACES,
        st.sampled_from(ODD) | st.binary(max_size=3),
    ),
    min_size=1,
    max_size=3,
)
OFFICE = generate(8, students=6, office=True)


def damaged(data, edits):
    for kind, place, odd in edits:
        pattern = {"word": rb"[\w.]+", "drop": rb".*\n", "copy": rb".*\n"}.get(kind, rb"(?s).")
        if found := list(re.finditer(pattern, data)):
            hit = found[place * 7919 % len(found)]
            middle = {"drop": b"", "cut": b"", "copy": 2 * hit[0]}.get(kind, odd)
            data = data[: hit.start()] + middle + (b"" if kind == "cut" else data[hit.end() :])
    return data


@contextlib.contextmanager
def changed(path, change):
    whole = path.read_bytes()
    path.write_bytes(change(whole))
    try:
        with contextlib.suppress(InputError):
            yield
    finally:
        path.write_bytes(whole)


def repacked(data, choice, edits):
    """A sound archive with one part damaged."""
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(result, "w") as new:
        names = [name for name in old.namelist() if name.startswith("xl/")]
        for name in old.namelist():
            harm = edits if name == names[choice % len(names)] else []
            new.writestr(name, damaged(old.read(name), harm))
    return result.getvalue()


def use(instance):
    assert evaluate(instance, random_timetable(instance, 1)).penalty >= 0


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    for name in "a.exam", "a.stu", "a.xlsx", "tables":
        write(OFFICE, folder / name)
    for ending in "sln", "csv", "xlsx":
        write_timetable(OFFICE, random_timetable(OFFICE, 1), folder / f"t.{ending}")
    toronto = read(folder / "a.stu", periods=6)
    write_timetable(toronto, random_timetable(toronto, 1), folder / "t.sol")
    return folder


@pytest.mark.parametrize("name", ["a.exam", "a.stu", "a.crs", "a.xlsx"])
@given(edits=EDITS)
def test_a_damaged_instance(saved, name, edits):
    with changed(saved / name, lambda data: damaged(data, edits)):
        use(read(saved / name, periods=6 if name in ("a.stu", "a.crs") else None))


@given(choice=PLACES, edits=EDITS)
def test_a_damaged_table(saved, choice, edits):
    tables = sorted((saved / "tables").iterdir())
    with changed(tables[choice % len(tables)], lambda data: damaged(data, edits)):
        use(read(saved / "tables"))


@given(choice=PLACES, edits=EDITS)
def test_a_damaged_sheet(saved, choice, edits):
    with changed(saved / "a.xlsx", lambda data: repacked(data, choice, edits)):
        use(read(saved / "a.xlsx"))


@pytest.mark.parametrize("name", ["t.sln", "t.sol", "t.csv", "t.xlsx"])
@given(edits=EDITS, lenient=st.booleans())
def test_a_damaged_timetable(saved, name, edits, lenient):
    instance = read(saved / "a.stu", periods=6) if name == "t.sol" else OFFICE
    with changed(saved / name, lambda data: damaged(data, edits)):
        timetable = read_timetable(instance, saved / name, lenient=lenient)
        assert evaluate(instance, timetable).penalty >= 0


def test_a_header_that_claims_a_billion_exams_is_refused(tmp_path):
    (tmp_path / "a.exam").write_text("[Exams:1000000000]\n60, 1\n")
    with pytest.raises(InputError, match="line 1: 1,000,000,000 exams are too many"):
        read(tmp_path / "a.exam")


def test_a_workbook_that_unpacks_to_gigabytes_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w") as archive:
        archive.writestr("xl/sharedStrings.xml", "")
        archive.infolist()[0].file_size = 3 * 10**9
    with pytest.raises(InputError, match=r"unpacks to 3\.0 GB"):
        read(tmp_path / "a.xlsx")


def test_a_stray_cell_in_the_far_corner_is_refused(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet("enrolments")
        sheet.write("A1", "student")
        sheet.write("XFD1048576", "x")
    with pytest.raises(InputError, match="column XFD and row 1048576"):
        read(tmp_path / "a.xlsx")


@pytest.mark.parametrize(
    ("part", "content", "cause"),
    [
        ("xl/worksheets/sheet1.xml", '<c r="A999999999"><v>1</v></c>', "row 999999999"),
        ("xl/sharedStrings.xml", '<sst uniqueCount="999999999">', "claims 999,999,999 texts"),
    ],
)
def test_a_workbook_that_claims_a_billion_of_anything_is_refused(tmp_path, part, content, cause):
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w") as archive:
        archive.writestr(part, content)
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "a.xlsx")


def test_an_instance_past_the_limits_is_refused():
    exams, periods = tuple(Exam(str(k), (0,)) for k in range(11_000)), (Period("1"),)
    with pytest.raises(InputError, match="2,001 rooms are too many"):
        Instance(exams, periods, ("a",), rooms=(Room("r", 1),) * 2001)
    crowded = Instance(exams, periods, ("a",))
    with pytest.raises(InputError, match="students sit up to 11,000 exams each"):
        evaluate(crowded, random_timetable(crowded, 1))


def write_ods(path, far_sheet, far_cell="<text:p>x</text:p>", down=10**6, across=16_000):
    def cell(content, repeats=1):
        kind = 'office:value-type="string"' * bool(content)
        return f'<table:table-cell table:number-columns-repeated="{repeats}" {kind}>{content}</table:table-cell>'  # noqa: E501

    def row(cells, repeats=1):
        return f'<table:table-row table:number-rows-repeated="{repeats}">{cells}</table:table-row>'

    sheets = {
        "enrolments": ["student,exam", "a,A"],
        "periods": ["date,start,duration", "2027-05-10,09:00,60"],
        "notes": ["a"],
    }
    content = ""
    for name, lines in sheets.items():
        rows = [row("".join(cell(f"<text:p>{c}</text:p>") for c in x.split(","))) for x in lines]
        rows.append(row(cell("", across), down))
        rows += [row(cell("", across) + cell(far_cell))] * (name == far_sheet)
        content += f'<table:table table:name="{name}">{"".join(rows)}</table:table>'
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", f"<office:spreadsheet>{content}</office:spreadsheet>")
    return path


def test_a_far_cell_matters_only_in_a_sheet_that_is_read(tmp_path):
    with pytest.raises(
        InputError, match="sheet 'periods': it reaches to column WQK and row 1000003"
    ):
        read(write_ods(tmp_path / "a.ods", "periods"))
    with pytest.raises(InputError, match="repeats too much text"):
        read(write_ods(tmp_path / "a.ods", "periods", '<text:s text:c="2000000000"/>', 1, 1))
    assert read(write_ods(tmp_path / "a.ods", "notes")).students == ("a",)

    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        book.add_worksheet("notes").write("XFD1048576", "x")
        for name, rows in (
            ("enrolments", ["student,exam", "a,A"]),
            ("periods", ["date,start,duration", "2027-05-10,09:00,60"]),
        ):
            sheet = book.add_worksheet(name)
            for k, line in enumerate(rows):
                sheet.write_row(k, 0, line.split(","))
    assert read(tmp_path / "a.xlsx").students == ("a",)


def test_merged_cells_and_formulas_are_found_past_repeated_ods_rows(tmp_path):
    def cell(text, attributes=""):
        content = f"<text:p>{text}</text:p></table:table-cell>"
        return f'<table:table-cell office:value-type="string" {attributes}>{content}'

    def enrolments(last):
        rows = [
            (1, cell("student") + cell("exam")),
            (3, "<table:table-cell/>"),
            (1, cell("a") + cell("A", 'table:number-rows-spanned="2"')),
            (1, cell("b") + "<table:covered-table-cell/>"),
            (1, cell("c") + last),
        ]
        row = '<table:table-row table:number-rows-repeated="{}">{}</table:table-row>'
        content = "".join(row.format(repeats, cells) for repeats, cells in rows)
        with zipfile.ZipFile(path := tmp_path / "a.ods", "w") as archive:
            archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
            archive.writestr("META-INF/manifest.xml", "<manifest/>")
            sheet = f'<table:table table:name="enrolments">{content}</table:table>'
            archive.writestr("content.xml", f"<office:spreadsheet>{sheet}</office:spreadsheet>")
        return read(path, days="2027-05-10", sittings="9:00")

    assert [exam.students for exam in enrolments(cell("A")).exams] == [(0, 1, 2)]
    with pytest.raises(InputError, match="cell B7: it holds a formula with no stored value"):
        enrolments('<table:table-cell table:formula="of:=B5"/>')


def test_a_number_with_thousands_of_digits_is_only_text(tmp_path):
    long = "9" * 5000
    rows = "".join(f"/{student},A/{student},B" for student in (long, 1, 2))
    periods = "date,start,duration/2027-05-10,09:00,60/2027-05-11,09:00,60"
    instance = office(tmp_path, enrolments=f"student,exam{rows}", periods=periods)
    assert long in instance.students
    (tmp_path / "t.csv").write_text(f"student,exam,period,duration\n1,A,1,{long}\n1,B,2,60\n")
    with pytest.raises(InputError, match="row 2, column 'duration': expected whole minutes"):
        read_timetable(instance, tmp_path / "t.csv")
