"""Programs and files from earlier releases keep working.

stored/ was written by 434f207, and each folder in it that is named after a commit, by that commit.
"""

import json
import shutil

import pytest

import milp_exam
from release import surface
from release.surface import STORED

RELEASED = json.loads(surface.SURFACE.read_text())


def test_public_names_keep_their_arguments():
    now = surface.python_names()
    for name, before in RELEASED["python"].items():
        assert name in now
        if before is None:
            continue
        by_position = [p for p in before if p[1] != "KEYWORD_ONLY"]
        assert now[name][: len(by_position)] == by_position, name
        # A default may become None, which means that the best for the other arguments is chosen.
        assert all(p in now[name] or [*p[:2], "None"] in now[name] for p in before), name
        assert all(p in before or p[2] is not None for p in now[name]), f"{name} needs more"


def test_commands_keep_their_flags():
    now = surface.flags()
    for command, flags in RELEASED["flags"].items():
        assert set(flags) <= set(now[command]), command


def test_json_keeps_its_keys(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    now = surface.json_keys()
    for call, keys in RELEASED["json"].items():
        assert set(keys) <= set(now[call]), call


@pytest.mark.parametrize(
    ("instance", "periods", "timetable", "penalty", "certificate", "bound"),
    [
        ("tables", None, "timetable.csv", 466, "tables.json", 294),
        ("workbook.xlsx", None, "timetable.xlsx", 466, "tables.json", 294),
        ("itc.exam", None, "itc.sln", 227, "itc.json.gz", 181),
        ("plain.stu", 5, "plain.sol", 54, "plain.json", 54),
    ],
)
def test_stored_files_keep_their_figures(instance, periods, timetable, penalty, certificate, bound):
    loaded = milp_exam.read(STORED / instance, periods=periods)
    score = milp_exam.evaluate(loaded, milp_exam.read_timetable(loaded, STORED / timetable))
    assert (score.feasible, score.penalty) == (True, penalty)
    assert milp_exam.verify(loaded, STORED / certificate) == bound


def test_a_stored_certificate_with_many_cuts_verifies():
    assert milp_exam.verify(milp_exam.read(STORED / "cuts.exam"), STORED / "cuts.json.gz") == 812


@pytest.mark.parametrize(("folder", "certified"), [(STORED, 181), (STORED / "54e48cf", 191)])
def test_stored_bench_results_are_kept_and_not_run_again(tmp_path, folder, certified):
    shutil.copytree(folder / "bench", tmp_path / "bench")
    ran = []
    table = milp_exam.bench([STORED / "itc.exam"], tmp_path / "bench", workers=1, on_row=ran.append)
    assert ran == []
    assert table[["penalty", "certified_bound"]].to_numpy().tolist() == [[227, certified]]


@pytest.mark.parametrize(
    ("instance", "periods", "timetable", "penalty", "certificate", "bound"),
    [
        ("tables", None, "timetable.csv", 1210, "tables.json", 25),
        ("workbook.xlsx", None, "timetable.xlsx", 1210, "tables.json", 25),
        ("carter.stu", 5, "carter.sol", 1544, "carter.json.gz", 1544),
        ("unitime.xml", None, "unitime.solved.xml.gz", -21.06, "unitime.json.gz", -32),
    ],
)
def test_files_of_54e48cf_keep_their_figures(
    instance, periods, timetable, penalty, certificate, bound
):
    folder = STORED / "54e48cf"
    loaded = milp_exam.read(folder / instance, periods=periods)
    stored = milp_exam.read_timetable(loaded, folder / timetable)
    score = milp_exam.evaluate(loaded, stored)
    assert (score.feasible, round(score.penalty, 2)) == (True, penalty)
    assert round(milp_exam.verify(loaded, folder / certificate), 2) == bound
    assert bool(stored.student_rooms) == timetable.startswith("timetable")
