"""A failing disk or solver loses no timetable that was already found."""

import errno
import os
import re
from pathlib import Path

import pytest

import milp_exam
from milp_exam import evaluate, generate, read_timetable, write
from milp_exam.engines import jobs
from milp_exam.runtime import pool
from milp_exam.tasks.generate import generate_planted


@pytest.fixture
def instance(cli):
    write(instance := generate(60), "a.exam")
    return instance


def test_the_output_is_checked_before_the_run(cli, instance, monkeypatch):
    monkeypatch.setattr(milp_exam, "solve", lambda *_, **__: pytest.fail("the run began"))
    assert "cannot be written" in cli("solve", "a.exam", "-o", "gone/t.sln", code=2).stderr


def test_a_full_disk_keeps_the_old_file_and_sends_the_timetable_elsewhere(
    cli, instance, tmp_path, monkeypatch
):
    (folder := tmp_path / "full").mkdir()
    (folder / "t.sln").write_text("last year's")
    write_text = Path.write_text

    def fail_in_folder(path, *args, **options):
        if path.parent == folder:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return write_text(path, *args, **options)

    monkeypatch.setattr(Path, "write_text", fail_in_folder)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    told = cli("solve", "a.exam", "-o", "full/t.sln", "--time-limit", 2, code=2).stderr
    refuge = re.search(r"the timetable is in (\S+) instead", told)[1]
    assert evaluate(instance, read_timetable(instance, refuge)).feasible
    assert [path.read_text() for path in folder.iterdir()] == ["last year's"]


@pytest.mark.slow
def test_workers_that_die_in_every_solve_leave_the_timetable_that_was_given(monkeypatch):
    send = pool._Worker.send

    def die_on_a_step(worker, message):
        is_step = message[0] in (jobs.search_neighbourhood, jobs.walk)
        send(worker, (os._exit, None, 1, (), {}) if is_step else message)

    instance, start = generate_planted(60, None, None, 1)
    monkeypatch.setattr(pool._Worker, "send", die_on_a_step)
    with pytest.warns(RuntimeWarning, match="a worker failed"):
        result = milp_exam.repair(instance, start, method="lns", time_limit=30, workers=2)
    assert result.timetable == start


def test_workers_that_run_out_of_memory_do_not_mean_no_timetable(cli, instance, monkeypatch):
    send = pool._Worker.send

    def exhaust(worker, message):
        send(worker, (bytearray, None, 2**60, (), {}, True))

    monkeypatch.setattr(pool._Worker, "send", exhaust)
    run = cli("solve", "a.exam", "--workers", 1, "--quiet", "--time-limit", 600, code=3)
    assert (
        run.output == "error: the run could not be made, as a worker failed: it ran out of memory\n"
    )
