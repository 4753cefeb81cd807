import shutil
import subprocess
import sys

import pytest

import oracle
from milp_exam import InputError, evaluate, generate, solve, verify
from milp_exam.search.run import running
from samples import feasible_tiny, needs_data, plain, public, tiny


@pytest.mark.parametrize("seed", range(6))
def test_tiny_instances_are_settled_as_brute_force_does(seed):
    instance = tiny(seed)
    result, best = solve(instance, workers=1 + seed % 2), oracle.optimum(instance)
    assert (result.status, result.penalty) == ("infeasible" if best is None else "optimal", best)
    assert bool(result.conflict) == (best is None)


@needs_data
@pytest.mark.parametrize(("name", "optimum"), [("yue20013", 29), ("yue20023", 56)])
def test_the_small_yeditepe_instances_are_proved(name, optimum):
    result = solve(public(name), time_limit=120, workers=1)
    assert (result.status, result.penalty, result.lower_bound) == ("optimal", optimum, optimum)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "lns", "anneal"])
def test_each_method_improves_a_large_instance_and_accounts_for_it(method):
    instance = generate(80, office=True)
    result = solve(instance, work_limit=1, method=method, workers=2)
    first = result.history_frame()["penalty"].dropna().iloc[0]
    assert result.status == "feasible"
    assert evaluate(instance, result.timetable).penalty == result.penalty < first
    assert first - sum(result.to_dict()["gains"].values()) == result.penalty
    assert verify(instance, result.certificate) <= result.lower_bound < result.penalty
    assert len(result.exams_frame()) == 80
    assert result.students_frame()["penalty"].sum() <= result.penalty


@pytest.mark.skipif(not shutil.which("cbc"), reason="CBC is not installed")
def test_another_solver_proves_the_papers_formulation():
    instance = feasible_tiny(4)
    result = solve(instance, method="exact", formulation="mccollum", solver="cbc", workers=1)
    assert (result.status, result.penalty) == ("optimal", oracle.optimum(instance))


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text("import milp_exam as m; print(m.solve(m.generate(5), workers=2).status)")
    assert subprocess.check_output([sys.executable, script], text=True) == "optimal\n"


def test_a_bound_above_a_penalty_raises():
    instance = plain(["AB"], 2)
    with running(instance, 10, 1, 1, None) as run:
        run.offer(oracle.feasible_timetables(instance)[0][1], "given")
        with pytest.raises(AssertionError, match="lower bound of 17"):
            run.incumbent.raise_bound(17)


@pytest.mark.parametrize(
    "options", [{"method": "x"}, {"solver": "x"}, {"time_limit": 0}, {"workers": 0}, {"seed": -1}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(InputError):
        solve(plain(["AB"], 2), **options)
