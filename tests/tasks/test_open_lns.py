"""A researcher's own neighbourhoods, starts, solver options and logs."""

import numpy as np
import pytest

import oracle
from inline import inline_workers
from milp_exam import (
    InputError,
    Timetable,
    Windows,
    evaluate,
    reoptimise,
    repair,
    solve,
    write,
    write_timetable,
)
from milp_exam.tasks.generate import generate_planted
from samples import feasible_tiny, feasible_university, random_feasible, random_timetable

INSTANCE, PLANTED = generate_planted(60, None, None, 1)
SHORT = {"work_limit": 1, "workers": 1}


@pytest.fixture(autouse=True)
def in_this_process():
    with inline_workers():
        yield


def test_only_the_exams_and_periods_of_a_users_neighbourhood_change():
    def early_ones(instance, timetable, size, random):
        return random.choice(20, 12, replace=False), range(0, len(instance.periods), 2)

    result = repair(INSTANCE, PLANTED, neighbourhoods=[early_ones], **SHORT)
    retimed = np.flatnonzero(result.timetable.periods != PLANTED.periods)
    assert retimed.max() < 20
    assert not (result.timetable.periods[retimed] % 2).any()
    steps = result.steps_frame()
    assert set(steps["neighbourhood"]) == {"early_ones"}
    assert steps["gain"].min() <= 0 < steps["gain"].max()
    assert steps["variables"].min() > 0


def test_the_accepted_steps_of_a_descent_add_up_to_its_gain():
    result = repair(
        INSTANCE, PLANTED, neighbourhoods=[Windows(3, 2), "conflicts"], max_moves=20, **SHORT
    )
    steps = result.steps_frame()
    assert set(steps["neighbourhood"]) == {"windows(3, 2)", "conflicts"}
    by_steps = sum(gain for name, gain in result.gains["lns"].items() if name != "going back")
    assert steps.query("accepted")["gain"].sum() == by_steps > 0


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (["conflict"], "did you mean 'conflicts'"),
        ([lambda *_: [60]], "positions of exams, from 0 to 59, not 60"),
        ([lambda *_: None], "positions of exams, from 0 to 59, not None"),
        ([lambda *_: ([1], [0.5])], "positions of periods"),
        ([], "at least one"),
    ],
)
def test_a_wrong_neighbourhood_is_named(given, cause):
    with pytest.raises(InputError, match=cause):
        repair(INSTANCE, PLANTED, neighbourhoods=given, **SHORT)


@pytest.mark.parametrize("seed", range(12))
def test_reoptimise_finds_what_brute_force_does(seed):
    instance = feasible_university(seed) if seed % 2 else feasible_tiny(seed)
    _, given = random_feasible(instance, seed)
    free, window = oracle.tied_to(instance, 0) | oracle.tied_to(instance, 1), [0, 2]
    free |= {
        e for e, x in enumerate(instance.exams) if x.name in {instance.exams[f].name for f in free}
    }
    best = min(
        penalty
        for penalty, other in oracle.feasible_timetables(instance)
        if set(np.flatnonzero(other.differs(given))) <= free
        and set(other.periods[other.periods != given.periods]) <= set(window)
        and all(other.splits.get(e) == given.splits.get(e) for e in set(range(len(other))) - free)
    )
    step = reoptimise(instance, given, exams=sorted(free), periods=window)
    assert (step.penalty, step.objective_bound, step.changes.proved_best) == (best, best, True)


def test_an_option_that_loosens_the_gap_costs_the_proof():
    def proved(**options):
        step = reoptimise(INSTANCE, PLANTED, exams=range(4), solver_options=options)
        return step.changes.proved_best

    assert proved(presolve="off", mip_rel_gap=0)
    assert not proved(mip_rel_gap=0.5)
    assert not proved(mip_feasibility_tolerance=1e-3)
    assert not proved(mip_feasibility_tolerance=1e-9)
    assert proved(mip_feasibility_tolerance=1e-6)
    assert not proved(objective_bound=1e12)
    with pytest.raises(InputError, match="did you mean 'mip_rel_gap'"):
        proved(mip_gap=0.5)


@pytest.mark.parametrize("seed", range(3))
def test_solve_mends_its_start(seed):
    instance = feasible_tiny(seed)
    result = solve(instance, start=random_timetable(instance, seed), workers=1)
    assert (result.status, result.penalty) == ("optimal", oracle.optimum(instance))


def test_solve_is_never_worse_than_its_start():
    good = solve(INSTANCE, method="anneal", **SHORT)
    result = solve(INSTANCE, start=good.timetable, method="lns", work_limit=0.2, workers=1)
    assert result.penalty <= good.penalty


def test_the_command_line_saves_steps_and_the_log(cli, tmp_path):
    write(INSTANCE, "i.exam")
    write_timetable(INSTANCE, PLANTED, "t.sln")
    flags = "--neighbourhoods windows:3:2,conflicts --solver-option presolve=off --steps s.csv"
    flags += " --solver-log h.log --start t.sln --work-limit 0.5 --workers 1 --json"
    facts = cli("solve", "i.exam", *flags.split()).facts
    assert facts["penalty"] < evaluate(INSTANCE, PLANTED).penalty
    assert "windows(3, 2)" in (tmp_path / "s.csv").read_text()
    assert "Solving report" in (tmp_path / "h.log").read_text()


def test_exams_that_stay_must_keep_the_rules():
    crowded = Timetable([0] * 60, [0] * 60)
    with pytest.raises(InputError, match="the exams that stay must keep the hard rules"):
        reoptimise(INSTANCE, crowded, exams=[0])
