"""Runs stop by a target or by patience, say why, and log their course."""

import logging
import math
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from importlib import metadata

import pytest

import milp_exam
from milp_exam import InputError, evaluate, generate, read, repair, solve, write, write_timetable
from samples import ROOT, plain

INSTANCE = generate(80, seed=1)


@cache
def first():
    return solve(INSTANCE, target_penalty=1e12, work_limit=100, workers=1)


def test_a_generous_target_takes_the_first_timetable_and_claims_nothing():
    result = first()
    facts = result.to_dict()
    assert [stage for _, stage, *_ in result.history] == ["construct"]
    assert (facts["status"], facts["stopped_by"]) == ("feasible", "target_penalty")
    assert not any(facts[key] for key in ("interrupted", "timed_out", "proved_by"))
    assert "stopped by target penalty" in result.summary()
    assert "interrupted" not in result.summary()


def test_repair_stops_at_the_first_timetable_within_the_target():
    target = first().penalty - 0.5
    result = repair(INSTANCE, first().timetable, target_penalty=target, work_limit=20, workers=1)
    assert result.penalty <= target
    assert result.stopped_by == "target_penalty"
    assert not result.changes.proved_best


def test_a_target_that_is_out_of_reach_changes_nothing():
    runs = [solve(INSTANCE, target_penalty=t, work_limit=0.5, workers=1) for t in (None, -1)]
    assert runs[0].timetable == runs[1].timetable
    assert runs[1].stopped_by is None


def test_a_target_is_in_unitimes_units_to_the_last_digit():
    instance = read(ROOT / "instances/unitime.xml")
    start = solve(instance, target_penalty=1e12, work_limit=5, workers=1)
    options = {"start": start.timetable, "work_limit": 0.5, "workers": 1}
    same = solve(instance, target_penalty=start.penalty, **options)
    assert (same.penalty, same.stopped_by) == (start.penalty, "target_penalty")
    lower = solve(instance, target_penalty=start.penalty - 1e-7, **options)
    assert lower.penalty < start.penalty or lower.stopped_by is None


def test_a_target_waits_for_a_timetable_that_keeps_each_students_cap():
    worst = int(first().evaluation.student_penalties.max()) - 1
    result = solve(
        INSTANCE, target_penalty=1e12, max_student_penalty=worst, work_limit=9, workers=1
    )
    assert result.stopped_by == "target_penalty"
    assert evaluate(INSTANCE, result.timetable).student_penalties.max() <= worst


@pytest.mark.parametrize("workers", [1, 2])
def test_patience_cools_the_anneal_that_it_cuts_short(workers):
    seen, large = [], generate(300, seed=1)
    result = solve(large, patience=1.5, work_limit=100, workers=workers, on_progress=seen.append)
    assert (result.stopped_by, result.interrupted, result.status) == ("patience", False, "feasible")
    assert seen[-1].seconds < 20
    assert result.penalty < min(p.penalty for p in seen if p.penalty and p.seconds < 1)


def test_patience_lets_a_single_worker_search_after_the_bound():
    result = repair(INSTANCE, first().timetable, patience=0.3, work_limit=500, workers=1)
    assert result.stopped_by == "patience"
    assert result.penalty < first().penalty
    assert not result.changes.proved_best


def test_patience_waits_for_the_first_anneal_under_a_cap_on_moves():
    result = repair(
        INSTANCE, first().timetable, max_moves=9, patience=0.1, work_limit=14, workers=1
    )
    assert result.stopped_by == "patience"
    assert result.penalty < first().penalty


def test_a_proof_that_comes_first_is_kept():
    result = solve(generate(5, periods=6, seed=1), patience=50, work_limit=100, workers=1)
    assert (result.status, result.proved_by, result.stopped_by) == ("optimal", "certificate", None)


def test_runs_on_an_executor_get_the_criteria():
    with ThreadPoolExecutor(1) as threads:
        result = solve(INSTANCE, target_penalty=1e12, work_limit=5, executor=threads, runs=2)
    assert (result.stopped_by, result.interrupted) == ("target_penalty", False)


@pytest.mark.parametrize(
    "wrong",
    [
        {"patience": 0},
        {"patience": math.nan},
        {"patience": "1"},
        {"target_penalty": math.nan},
        {"target_penalty": 5, "fair": 0.1},
    ],
)
def test_a_wrong_criterion_is_refused(wrong):
    with pytest.raises(InputError, match=r"patience|target"):
        solve(INSTANCE, **wrong)


def test_the_commands_take_the_criteria(cli):
    write(INSTANCE, "a.exam")
    write_timetable(INSTANCE, first().timetable, "a.sln")
    options = "--workers", 1, "--work-limit", 20, "--json"
    for command in ("solve", "a.exam"), ("repair", "a.exam", "a.sln"):
        assert cli(*command, *options, "--target-penalty", 1e9).facts["stopped_by"]
        assert "patience must be" in cli(*command, "--patience", -1, code=2).output


def test_the_log_tells_of_stages_gains_and_the_end(caplog):
    with caplog.at_level(logging.INFO, "milp_exam"):
        result = solve(INSTANCE, work_limit=1, workers=1)
    events = [r.getMessage().partition(" s: ")[2] for r in caplog.records if r.name == "milp_exam"]
    assert events[0] == "stage construct starts"
    assert "stage anneal starts" in events
    assert f"lower bound {result.lower_bound}" in events
    assert any(event.startswith(f"penalty {result.penalty}, by ") for event in events)
    assert sum(not event.startswith("stage") for event in events) == len(result.history) + 1
    assert events[-1] == "the run ends: the limit is reached"


def test_the_log_is_silent_by_default_and_names_other_endings(caplog):
    solve(plain(["AB"], 2), workers=1)
    assert not caplog.records
    with caplog.at_level(logging.INFO, "milp_exam"):
        solve(plain(["AB"], 2), workers=1)
        solve(plain(["AB"], 1), workers=1)
        solve(INSTANCE, target_penalty=1e12, workers=1)
    endings = [text.partition("ends: ")[2] for text in caplog.messages if "ends: " in text]
    assert endings == ["the bound is met", "no timetable exists", "stopped by target_penalty"]


def test_a_results_repr_has_its_penalty_and_the_package_has_a_version():
    assert f"penalty={first().penalty}," in repr(first())
    assert milp_exam.__version__ == metadata.version("milp-exam")
