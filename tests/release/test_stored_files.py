"""The files that each release wrote still open whole, and keep their figures.

Each folder in stored/ is named after a release's commit, and holds what that commit wrote from
small made-up inputs. The figures below are that commit's own. Never rewrite either. For a new
release, add a folder and its rows.
"""

import csv
import shutil
import warnings

import pytest
from icalendar import Calendar

import milp_exam
from samples import STORED

TORONTO_PERIODS = 5
"""Toronto's format holds no periods. Every stored instance in it has this many."""
LISTS = "students periods rooms rules needs rights staff limits travel invigilators"


def rows_of(path, columns=None):
    """Return the sorted rows of a CSV file, cut down to these columns if any are given."""
    table = csv.DictReader(path.read_text("utf-8-sig").splitlines())
    return sorted(tuple(row[name] for name in columns or table.fieldnames) for row in table)


def header_of(path):
    return path.read_text("utf-8-sig").splitlines()[0].split(",")


def events_in(folder):
    """Return every event in a folder of calendars, with all that a student would see of it."""
    fields = "uid", "dtstart", "dtend", "summary", "location", "status"
    return sorted(
        (path.name, *(event[name].to_ical() if name in event else b"" for name in fields))
        for path in folder.glob("*.ics")
        for event in Calendar.from_ical(path.read_bytes()).walk("VEVENT")
    )


def read_instance(path):
    return milp_exam.read(path, periods=TORONTO_PERIODS if path.suffix == ".stu" else None)


def office_timetable(instance, path):
    """Return the timetable from which a release made its roster, calendars and published folder."""
    return milp_exam.read_timetable(instance, path.with_name("timetable.csv"))


# Each function below opens one kind of file, which is a copy, and returns its figure.


def sizes(instance, _):
    counts = {
        "exams": len({exam.name for exam in instance.exams}),
        "enrolments": sum(len(exam.students) for exam in instance.exams),
        **{name: len(getattr(instance, name)) for name in LISTS.split()},
    }
    return ", ".join(f"{count} {name}" for name, count in counts.items() if count)


def penalty(instance, path):
    score = milp_exam.evaluate(instance, milp_exam.read_timetable(instance, path))
    assert score.feasible
    return round(score.penalty, 2)


def seats_kept(instance, path):
    """Count the students' seats, each of which must be written again as it was told."""
    again = path.with_name("again.csv")
    milp_exam.write_timetable(instance, milp_exam.read_timetable(instance, path), again)
    told = path.with_name("timetable.students.csv")
    assert rows_of(again.with_suffix(".students.csv"), header_of(told)) == rows_of(told)
    return len(rows_of(told))


def bound(instance, path):
    return round(milp_exam.verify(instance, path), 2)


def duties_kept(instance, path):
    roster = milp_exam.roster(instance, office_timetable(instance, path), earlier=path)
    roster.write(again := path.with_name("again.csv"))
    told = path.with_suffix(".csv")
    assert roster.changed == 0
    assert rows_of(again, header_of(told)) == rows_of(told)
    return len(roster.duties)


def events_kept(instance, folder):
    """Count the events. Writing them again must neither move, cancel nor double any."""
    told = events_in(folder)
    milp_exam.write_calendars(instance, office_timetable(instance, folder), folder)
    assert events_in(folder) == told
    return len(told)


def rows_kept(instance, folder):
    """Count the published rows. Publishing again must change none of them, and no event."""
    told = {path: (header_of(path), rows_of(path)) for path in folder.rglob("*.csv")}
    files, events = set(folder.rglob("*")), events_in(folder / "private" / "calendars")
    milp_exam.publish(instance, office_timetable(instance, folder), folder)
    assert files <= set(folder.rglob("*"))
    assert events_in(folder / "private" / "calendars") == events
    for path, (header, rows) in told.items():
        assert rows_of(path, header) == rows
    return sum(len(rows) for _, rows in told.values())


def bench_figures(instance, folder):
    """Return the penalty and the certified bound of a run that must not be made again."""
    methods = [method for (method,) in rows_of(folder / "table.csv", ["method"])]
    ran, source = [], folder.with_name("itc.exam")
    table = milp_exam.bench([source], folder, methods=methods, workers=1, on_row=ran.append)
    assert ran == []
    runs = table.set_index("method")
    [timetable] = folder.glob("*.sol")
    assert penalty(instance, timetable) == runs["penalty"]["auto"]
    for certificate in folder.glob("*.json.gz"):
        assert bound(instance, certificate) == runs["certified_bound"]["bound"]
    return runs["penalty"]["auto"], runs["certified_bound"]["auto"]


# By release and instance: each file that belongs to the instance, how it is opened, and its figure.
# An office's CSV tables and its workbook hold one instance, so the same files belong to both.
OFFICE = "tables", "workbook.xlsx"
RELEASES = {
    "434f207": {
        OFFICE: [
            (
                "",
                sizes,
                "10 exams, 74 enrolments, 24 students, 6 periods, 2 rooms, 3 rules, 1 needs",
            ),
            ("timetable.csv", penalty, 466),
            ("timetable.xlsx", penalty, 466),
            ("timetable.csv", seats_kept, 74),
            ("tables.json", bound, 294),
        ],
        ("itc.exam",): [
            ("", sizes, "10 exams, 76 enrolments, 24 students, 6 periods, 2 rooms, 3 rules"),
            ("itc.sln", penalty, 227),
            ("itc.json.gz", bound, 181),
            ("bench", bench_figures, (227, 181)),
        ],
        ("plain.stu",): [
            ("", sizes, "5 exams, 10 enrolments, 4 students, 5 periods"),
            ("plain.sol", penalty, 54),
            ("plain.json", bound, 54),
        ],
        ("cuts.exam",): [("cuts.json.gz", bound, 812)],
    },
    "54e48cf": {
        OFFICE: [
            (
                "",
                sizes,
                "10 exams, 124 enrolments, 40 students, 6 periods, 3 rooms, 3 rules, 1 needs, "
                "1 rights, 1 staff, 1 limits",
            ),
            ("timetable.csv", penalty, 1210),
            ("timetable.xlsx", penalty, 1210),
            ("timetable.csv", seats_kept, 124),
            ("timetable.xlsx", seats_kept, 124),
            ("tables.json", bound, 25),
        ],
        # This release ran `bench` on the instance that 434f207 wrote, of which this is a copy.
        ("itc.exam",): [("bench", bench_figures, (227, 191))],
        ("carter.stu",): [
            ("", sizes, "8 exams, 187 enrolments, 60 students, 5 periods"),
            ("carter.sol", penalty, 1544),
            ("carter.json.gz", bound, 1544),
        ],
        ("unitime.xml",): [
            ("", sizes, "5 exams, 18 enrolments, 8 students, 6 periods, 3 rooms, 1 rules"),
            ("unitime.solved.xml.gz", penalty, -21.06),
            ("unitime.json.gz", bound, -32),
        ],
    },
    "b0d43ce": {
        OFFICE: [
            (
                "",
                sizes,
                # The fifth room stands for no room, which the oral exam takes.
                "7 exams, 19 enrolments, 6 students, 6 periods, 5 rooms, 3 rules, 1 needs, "
                "1 rights, 1 staff, 1 limits, 1 travel, 7 invigilators",
            ),
            ("timetable.csv", penalty, 81),
            ("timetable.xlsx", penalty, 81),
            ("timetable.csv", seats_kept, 19),
            ("timetable.xlsx", seats_kept, 19),
            ("tables.json", bound, 81),
            ("tables.cuts.json", bound, 46),
            ("roster.csv", duties_kept, 12),
            ("roster.xlsx", duties_kept, 12),
            ("calendars", events_kept, 19),
            ("published", rows_kept, 43),
        ],
        ("itc.exam",): [
            ("", sizes, "9 exams, 126 enrolments, 40 students, 6 periods, 1 rooms, 3 rules"),
            ("itc.sln", penalty, 278),
            ("itc.json.gz", bound, 278),
            ("bench", bench_figures, (278, 278)),
        ],
        ("carter.stu",): [
            ("", sizes, "8 exams, 91 enrolments, 30 students, 5 periods"),
            ("carter.sol", penalty, 674),
            ("carter.csv", penalty, 674),
            ("carter.json.gz", bound, 674),
        ],
        ("unitime.xml",): [
            ("", sizes, "5 exams, 18 enrolments, 8 students, 6 periods, 3 rooms, 1 rules"),
            ("unitime.solved.xml.gz", penalty, -21.06),
            ("unitime.json.gz", bound, -22),
        ],
        ("proofs/cuts.exam",): [
            ("proofs/cuts.json.gz", bound, 184),
            ("proofs/spectral.json.gz", bound, 182),
            ("proofs/squares.json.gz", bound, 200),
            ("proofs/slots.json.gz", bound, 192),
        ],
        ("proofs/packing.exam",): [("proofs/packing.json.gz", bound, 336)],
        ("proofs/days.exam",): [("proofs/days.json.gz", bound, 187)],
        ("proofs/whole-days.exam",): [("proofs/whole-days.json.gz", bound, 143)],
    },
}
CASES = [
    (release, source, name or source, opener, figure)
    for release, instances in RELEASES.items()
    for sources, files in instances.items()
    for source in sources
    for name, opener, figure in files
]


@pytest.mark.parametrize(("release", "source", "name", "opener", "figure"), CASES)
def test_a_stored_file_opens_whole_and_keeps_its_figure(
    release, source, name, opener, figure, tmp_path
):
    folder = shutil.copytree(STORED / release, tmp_path / release)
    with warnings.catch_warnings(action="error", category=milp_exam.InputWarning):
        assert opener(read_instance(folder / source), folder / name) == figure


def test_every_stored_file_has_a_row():
    named = {STORED / release / name for release, *names, _, _ in CASES for name in names}
    named |= {path.with_suffix(ending) for path in named for ending in (".crs", ".students.csv")}
    files = (path for path in STORED.rglob("*") if path.is_file())
    assert [path for path in files if named.isdisjoint([path, *path.parents])] == []
