import bz2
import csv
import datetime as dt
import gzip
import lzma
import random
import re
import zipfile
from xml.etree import ElementTree

import pytest

from inline import inline_workers
from milp_exam import (
    InputError,
    InputWarning,
    Timetable,
    evaluate,
    pareto,
    read,
    read_timetable,
    solve,
    write,
    write_timetable,
)
from milp_exam.formats.unitime import document
from milp_exam.problem.presolve import presolve
from milp_exam.rules.tabulate import tabulate
from samples import DATA, ROOT, needs_data

SAMPLE = ROOT / "instances" / "unitime.xml"
TEXT = SAMPLE.read_text(encoding="utf-8")


def edited(tmp_path, old, new, **settings):
    assert old in TEXT
    (path := tmp_path / "edited.xml").write_text(TEXT.replace(old, new, 1), encoding="utf-8")
    return read(path, settings=settings)


def score_of(path, **settings):
    instance = read(path, settings=settings)
    return evaluate(instance, read_timetable(instance, path))


@needs_data
def test_every_criterion_is_as_cpsolver_has_it():
    folder = DATA / "unitime" / "examples"
    for row in csv.DictReader((folder / "scores.csv").read_text().splitlines()):
        score = score_of(folder / row.pop("file"))
        assert (score.feasible, score.penalty) == (True, pytest.approx(float(row.pop("total"))))
        expected = {name: float(value) for name, value in row.items() if value}
        assert {name: score.criteria[name] for name in expected} == pytest.approx(expected)


def test_distances_are_geodesics_unless_the_legacy_is_asked_for(tmp_path):
    # Flinders Peak to Buninyong, the worked example of Geoscience Australia.
    points = iter(["-37.951033417,144.424867889", "-37.652821139,143.926495528", "0,0"])
    text = re.sub('coordinates="[^"]*"', lambda _: f'coordinates="{next(points)}"', TEXT)
    (path := tmp_path / "far.xml").write_text(text, encoding="utf-8")
    for ellipsoid, metres in ("WGS84", 54_972.271), ("LEGACY", 1000):
        score = score_of(path, **{"Distances.Ellipsoid": ellipsoid})
        assert score.criteria["RoomSplitDistancePenalty"] == pytest.approx(metres, abs=0.01)


def zipped(data, path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("export.xml", data)
    return path.read_bytes()


@pytest.mark.parametrize(
    ("ending", "saved"),
    [
        (".xml.gz", lambda _: gzip.compress(TEXT.encode())),
        (".xml.bz2", lambda _: bz2.compress(TEXT.encode())),
        (".xml.xz", lambda _: lzma.compress(TEXT.encode())),
        (".xml.zip", lambda path: zipped(TEXT, path)),
        (".XML", lambda _: TEXT.replace("\n", "\r\n").encode("utf-8-sig")),
        (".xml", lambda _: TEXT.encode("utf-16")),
        (".xml", lambda _: TEXT.replace("UTF-8", "ISO-8859-1").encode("latin-1")),
    ],
)
def test_it_is_the_same_however_it_was_saved(tmp_path, ending, saved):
    path = tmp_path / f"export{ending}"
    path.write_bytes(saved(path))
    instance = read(path)
    assert instance == read(SAMPLE)
    write_timetable(instance, given := read_timetable(instance, path), tmp_path / "out.xml.gz")
    assert read(tmp_path / "out.xml.gz") == instance
    assert read_timetable(instance, tmp_path / "out.xml.gz") == given


def test_writing_changes_the_assignments_and_no_other_byte(tmp_path):
    instance, out = read(SAMPLE), tmp_path / "out.xml"
    write_timetable(instance, given := read_timetable(instance, SAMPLE), out)
    assert out.read_text(encoding="utf-8") == TEXT
    write_timetable(instance, other := Timetable(given.periods[::-1], given.rooms), out)
    assert read_timetable(instance, out) == other
    assigned = re.compile(r"\s*<assignment>.*?</assignment>", re.S)
    assert assigned.sub("", out.read_text(encoding="utf-8")) == assigned.sub("", TEXT)


def test_the_older_forms_are_read_and_an_empty_exam_gains_its_assignment(tmp_path):
    (path := tmp_path / "old.xml").write_text(
        '<examtt><periods><period id="7" length="9" day="a" time="b" weight="3"/>'
        '<period id="8" length="9" day="a" time="c"/></periods>'
        '<rooms><room id="1" size="5" alt="2" groups="x,y" available="10"/>'
        '<room id="2" size="5" alt="2"/></rooms>'
        '<exams><exam id="1" length="9" groups="y"/><exam id="2" length="9" groups="z">'
        '<original-room id="2"/><best><period id="7"/></best></exam></exams>'
        '<students><student id="1" available="01"><exam id="1"/><exam id="2"/></student>'
        "</students></examtt>"
    )
    instance, timetable = read(path), Timetable([0, 1], [0, 1])
    names = "PeriodPenalty", "RoomPenalty", "StudentNotAvailableConflicts"
    assert [evaluate(instance, timetable).criteria[name] for name in names] == [3, -2, 1]
    assert evaluate(instance, timetable).feasible
    assert not evaluate(instance, Timetable([1, 0], [0, 1])).feasible
    write_timetable(instance, timetable, out := tmp_path / "out.xml")
    assert read_timetable(instance, out) == timetable
    assert ElementTree.parse(out).find(".//best/period").get("id") == "8"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("<examtt", '<!DOCTYPE x [<!ENTITY a "b">]><examtt', "line 3: a DOCTYPE is refused"),
        ("<examtt", '<!DOCTYPE x SYSTEM "other.dtd"><examtt', "a DOCTYPE is refused"),
        ("<periods>", "<a>" * 50, "nested more than 32 deep"),
        ("</examtt>", "", "not whole XML"),
        ('size="40"', 'size="many"', r"line \d+: <room> size must be a whole number"),
        ('size="40"', "", "<room> has no size"),
        ('<room id="2" name', '<room id="1" name', "has the same id as that in line"),
        ('<student id="1"><exam id="1"/>', '<student id="1"><exam id="99"/>', "99, which is not"),
        ('value="10.0"', 'value="NaN"', "must be a number"),
        ("<constraints>", '<constraints><near id="9"/>', "<near> is no kind of constraint"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause):
        edited(tmp_path, old, new)


def test_what_unpacks_beyond_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(document, "MOST_BYTES", 10**6)
    (path := tmp_path / "bomb.xml.gz").write_bytes(gzip.compress(b" " * 10**7))
    with pytest.raises(InputError, match="too large"):
        read(path)


def test_an_unknown_parameter_warns_and_an_unknown_setting_is_an_error(tmp_path):
    with pytest.warns(InputWarning, match="'moonWeight' is not known"):
        edited(tmp_path, "backToBackConflictWeight", "moonWeight")
    with pytest.raises(InputError, match="did you mean 'roomWeight'"):
        read(SAMPLE, settings={"room_weight": 1})


def test_what_cannot_be_solved_is_scored_and_refused_by_name(tmp_path):
    far = {"backToBackDistance": 10}
    assert score_of(SAMPLE, **far).penalty > score_of(SAMPLE).penalty
    for run, cause in (
        (lambda: solve(read(SAMPLE, settings=far)), "back-to-back by distance"),
        (lambda: solve(read(SAMPLE, settings={"roomWeight": -1})), "a negative roomWeight"),
        (lambda: solve(read(SAMPLE), fair=0.02), "`fair` cannot"),
        (lambda: pareto(read(SAMPLE)), "pareto cannot"),
        (lambda: read(SAMPLE).with_weights(two_in_a_row=3), "has its own weights"),
        (lambda: write(read(ROOT / "instances" / "tiny.exam"), tmp_path / "a.xml"), "XML is only"),
    ):
        with pytest.raises(InputError, match=cause):
            run()


def test_each_command_takes_the_file(cli, tmp_path):
    quick = "--time-limit", 3, "--workers", 1, "--json"
    theirs = cli("check", SAMPLE, "--json").facts
    ours = cli("solve", SAMPLE, "-o", "ours.xml", "--certificate", "c.json", *quick).facts
    both = cli("check", "ours.xml", "--beside", SAMPLE, "--json").facts
    assert ours["lower_bound"] <= ours["penalty"] == both["penalty"] < 0 < theirs["penalty"]
    assert both["beside"] == theirs
    assert 0 <= ours["gap"] < 0.01
    assert cli("verify", SAMPLE, "c.json", "--json").facts["certified_bound"] <= ours["penalty"]
    mended = cli("repair", SAMPLE, "--max-moves", 1, "--pin", 1, *quick).facts
    assert (mended["moved"], mended["penalty"] < theirs["penalty"]) == (1, True)
    page = cli("report", "ours.xml", "--certificate", "c.json", "--json").facts
    assert page["penalty"] == ours["penalty"]
    assert cli("info", SAMPLE, "--json").facts["exams"] == 5
    assert cli("convert", SAMPLE, "-o", "tables", "--json").facts["lost"]
    cli("convert", SAMPLE, "--timetable", "ours.xml", "-o", "ours.csv")
    assert cli("check", SAMPLE, "ours.csv", "--json").facts["penalty"] == ours["penalty"]
    assert len(read(tmp_path / "tables").exams) == 5


def exported(tmp_path, *changes):
    text = (ROOT / "instances" / "unitime.xml").read_text()
    for old, new in changes:
        text, count = re.subn(old, new, text)
        assert count
    (path := tmp_path / "export.xml").write_text(text)
    return path


def test_the_configuration_gives_the_settings_unless_they_are_set(tmp_path):
    path = exported(tmp_path, (">WGS84<", ">LEGACY<"), ('Conflicts">true', 'Conflicts">false'))
    assert {"Distances.Ellipsoid=LEGACY", "Student.AllowDirectConflicts=false"} <= set(
        read(path).provenance.lines
    )
    assert (
        "Distances.Ellipsoid=WGS84"
        in read(path, settings={"Distances.Ellipsoid": "WGS84"}).provenance.lines
    )


def test_periods_go_by_their_labels_and_old_timetables_by_their_ids(tmp_path):
    instance = read(exported(tmp_path, ('year="2030"', 'year="2029"')))
    first = instance.periods[0]
    assert (first.name, first.date, first.start) == (
        "Mon 05/06 9:00a - 11:00a",
        dt.date(2030, 5, 6),
        dt.time(9),
    )
    (tmp_path / "t.csv").write_text("exam,period,room\nAlgebra,3,Hall\n")
    assert read_timetable(instance, tmp_path / "t.csv").periods[0] == 2


def test_an_anonymised_export_that_lost_its_sharing_is_refused(tmp_path):
    path = exported(
        tmp_path,
        (r'(<exam id="\d+") name="\w+"', r"\1"),
        ("</assignment>", "</assignment><canShareRoom>77</canShareRoom>"),
    )
    with pytest.raises(InputError, match=r"export\.names=true"):
        read(path)
    assert read(path, settings={"Exams.RoomSharingClass": "simple"}).exams


def test_an_export_with_converted_ids_is_never_written_back(tmp_path):
    instance = read(exported(tmp_path, ('ConvertIds">false', 'ConvertIds">true')))
    with pytest.raises(InputError, match="unassign every exam"):
        write(instance, tmp_path / "ours.xml")
    assert not (tmp_path / "ours.xml").exists()


def test_a_bad_value_in_the_configuration_is_refused(tmp_path):
    with pytest.raises(InputError, match="AllowDirectConflicts"):
        read(exported(tmp_path, ('Conflicts">true', 'Conflicts">perhaps')))


def test_what_an_export_has_lost_gives_a_warning(tmp_path):
    change = "<parameters>", '<parameters><property name="mpp" value="true"/>'
    with pytest.warns(InputWarning, match="no exam has an <initial>"):
        read(exported(tmp_path, change))


def test_more_alternative_seats_do_no_harm_where_no_exam_wants_them(tmp_path):
    path = exported(tmp_path, ('alt="true"', 'alt="false"'), ('alt="20"', 'alt="64"'))
    assert read(path, settings={"Exams.RoomSharingClass": "simple"}).rooms[0].seats == 40


def test_overlapping_periods_are_solved(tmp_path):
    path = exported(tmp_path, ('start="720"', 'start="600"'))
    instance = read(path, settings={"checkForPeriodOverlaps": "true"})
    with inline_workers():
        result = solve(instance, time_limit=2, workers=1)
    assert result.evaluation.criteria["StudentDirectConflicts"] == 0
    rng, tables = random.Random(1), tabulate(instance)
    problem = presolve(tables)
    for _ in range(60):
        periods = [rng.randrange(3) for _ in instance.exams]
        trial = Timetable(periods, result.timetable.rooms, result.timetable.splits)
        clashes = evaluate(instance, trial).criteria["StudentDirectConflicts"]
        [limit] = (x for x in problem.limits if x.name == "StudentDirectConflicts")
        assert limit.cost(trial) == clashes * limit.price
