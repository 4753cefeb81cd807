"""An error of HiGHS is never lost and never a claim, and its work is counted."""

import highspy
import numpy as np
import pytest
from scipy import sparse

from milp_exam import build_model, solve_model
from milp_exam.engines.highs import HighsError, add_rows, lp_solution, new_highs
from milp_exam.engines.lns import step
from milp_exam.engines.lns.neighbourhoods import Chosen
from milp_exam.engines.mip.outcome import Solver
from milp_exam.engines.mip.solver import optimise
from milp_exam.problem.presolve import presolve
from milp_exam.rules.tabulate import tabulate
from milp_exam.runtime import worker
from milp_exam.tasks.generate import generate_planted
from samples import plain

INSTANCE = plain(["AB", "BC", "AC"], 4)
ERROR = highspy.HighsStatus.kError


def small_lp(coefficient=2.0, **options):
    return new_highs(
        cost=np.ones(2),
        matrix=sparse.csr_array([[1.0, coefficient]]),
        rows=(np.ones(1), np.full(1, np.inf)),
        columns=(np.zeros(2), np.ones(2)),
        integer=np.zeros(2, dtype=bool),
        options=options,
    )


def test_a_worker_goes_back_to_one_thread_after_a_solve_with_two(monkeypatch):
    monkeypatch.setattr(worker, "is_serving", lambda: True)
    models = [small_lp(), small_lp(threads=2), small_lp()]
    for highs in models * 2:
        highs.run()
        assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: small_lp(coefficient=1e16), "passModel"),
        (lambda: small_lp(thread=1), r"setOptionValue\('thread'\)"),
        (lambda: small_lp(time_limit=-1.0), "time_limit"),
        (lambda: add_rows(small_lp(), sparse.csr_array(np.ones((1, 3))), np.ones(1)), "addRows"),
        (lambda: small_lp().changeRowBounds(5, 0, 1), "changeRowBounds"),
    ],
)
def test_a_call_that_highs_refuses_raises(call, named):
    with pytest.raises(HighsError, match=named):
        call()


@pytest.mark.parametrize("method", ["passModel", "run"])
def test_a_failed_call_is_reported_and_proves_nothing(monkeypatch, method):
    real = getattr(highspy.Highs, method)

    def failing(*args):
        real(*args)  # So HiGHS holds an optimum, which would be there to take.
        return ERROR

    monkeypatch.setattr(highspy.Highs, method, failing)
    with pytest.warns(RuntimeWarning, match=f"HiGHS failed in {method}"):
        result = solve_model(INSTANCE, build_model(INSTANCE))
    assert (result.status, result.lower_bound, result.timetable) == ("unknown", 0, None)


def test_a_failed_lp_does_not_give_its_last_solution(monkeypatch):
    highs = small_lp()
    assert lp_solution(highs, 1).col_value == [0, 0.5]
    monkeypatch.setattr(highspy.Highs, "run", lambda _: ERROR)
    with pytest.warns(RuntimeWarning, match="HiGHS failed in run"):
        assert lp_solution(highs, 1) is None


def test_an_exception_in_a_callback_is_not_swallowed():
    with pytest.raises(ZeroDivisionError):
        optimise(build_model(INSTANCE), 10, on_solution=lambda: 1 / 0)


@pytest.mark.parametrize(
    ("name", "options", "exact"),
    [
        ("highs", {"threads": 2, "presolve": "off", "mip_heuristic_effort": 1.0}, True),
        ("highs", {"primal_feasibility_tolerance": 1e-7, "mip_abs_gap": 0}, True),
        ("highs", {"primal_feasibility_tolerance": 1e-10}, False),
        ("highs", {"mip_feasibility_tolerance": 1e-7}, False),
        ("highs", {"mip_rel_gap": 1e-4}, False),
        ("highs", {"presolve_pivot_threshold": 0.001}, False),
        ("highs", {"simplex_unscaled_solution_strategy": 0}, False),
        ("highs", {"solve_relaxation": True}, False),
        ("highs", {"small_matrix_value": 0.5}, False),
        ("appsi_highs", {"mip_feasibility_tolerance": 1e-9}, False),
        ("cbc", {"threads": 2, "randomCbcSeed": 4, "ratioGap": 0}, True),
        ("cbc", {"integerTolerance": 1e-9}, False),
        ("scip", {"constraints/logicor/eagerfreq": -1}, False),
    ],
)
def test_only_options_that_steer_or_are_unchanged_keep_the_proof(name, options, exact):
    assert Solver(name, options).is_exact == exact


@pytest.mark.parametrize("width", [4, 6, 8])
def test_a_step_counts_every_iteration_and_stops_near_its_limit(monkeypatch, width):
    """The root LP of the widest window takes 5,000 iterations, and its cuts many times as many."""
    instance, timetable = generate_planted(80, None, None, 1)
    real, effort = highspy.Highs.run, []

    def counting(highs):
        status = real(highs)
        effort.append(highs.getInfo().simplex_iteration_count * highs.getNumNz())
        return status

    monkeypatch.setattr(highspy.Highs, "run", counting)
    window = Chosen(np.flatnonzero(timetable.periods < width), np.arange(width))
    step.search_neighbourhood(
        presolve(tabulate(instance)), timetable, window, 30, None, 0.6, Solver(), seed=1
    )
    # An iteration takes about 10 ns for each nonzero, and a unit of work at most a few seconds.
    assert 0 < 1e-8 * sum(effort) < 3 * 0.6
    assert 1e-8 * sum(effort) < 3 * worker.clock.work < 3 * 2


def test_the_mips_of_a_step_share_its_time(monkeypatch):
    instance, timetable = generate_planted(80, None, None, 1)
    limits = []

    def slow(model, seconds, **options):
        limits.append(seconds)
        outcome = optimise(model, seconds, **options)
        worker.clock.spend(seconds)
        return outcome

    monkeypatch.setattr(step, "optimise", slow)
    window = Chosen(np.flatnonzero(timetable.periods < 3), np.arange(3))
    step.search_neighbourhood(
        presolve(tabulate(instance)), timetable, window, 30, None, 8.0, Solver(), seed=1
    )
    assert limits == [8, 2]
