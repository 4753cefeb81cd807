"""A feature that nobody has heard of is refused or relaxed by every engine."""

from dataclasses import dataclass, fields, replace

import numpy as np
import pytest

from milp_exam import InputError, Timetable
from milp_exam.engines import jobs
from milp_exam.engines.annealing.chain import Chain
from milp_exam.engines.baselines.catalogue import constructor_named
from milp_exam.engines.bounds.effort import Effort
from milp_exam.engines.lns.neighbourhoods import conflicts
from milp_exam.engines.mip import mccollum
from milp_exam.engines.mip.size import is_provable
from milp_exam.engines.params import LnsParams
from milp_exam.engines.tree.components import find_components
from milp_exam.engines.tree.enumeration import is_enumerable
from milp_exam.problem.presolve import presolve
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.students import classify
from milp_exam.problem.symmetry import find_symmetries
from milp_exam.problem.tables import Problem, Seating
from milp_exam.proof.relaxing import relaxed
from milp_exam.proof.scope import is_searchable
from milp_exam.rules.restrictions import MoveCap
from milp_exam.rules.tabulate import tabulate
from milp_exam.runtime import worker
from milp_exam.runtime.job import Deferred
from milp_exam.scoring.announcement import announcement_of
from milp_exam.scoring.goals import Goal
from milp_exam.scoring.violations import find_violations
from samples import plain

INSTANCE = plain(["ABC", "CD"], 4)
TABLES, START = tabulate(INSTANCE), Timetable([0, 1, 2, 0])
BASE = presolve(TABLES)
TOLD = announcement_of(INSTANCE, TABLES, START)


def with_curfew(tables, kind):
    """The same tables with one more field, as a developer would add it."""

    @dataclass(frozen=True, eq=False)
    class Extended(kind):
        curfew: object = None

    return Extended(**{f.name: getattr(tables, f.name) for f in fields(kind)}, curfew=np.ones(4))


@pytest.fixture(params=["Problem", "Presolved", "Seating"])
def problem(request):
    return {
        "Problem": presolve(with_curfew(TABLES, Problem)),
        "Presolved": with_curfew(BASE, Presolved),
        "Seating": replace(BASE, seating=with_curfew(BASE.seating, Seating)),
    }[request.param]


GOAL, MIP, MASK = Goal(slopes={"penalty": 1}), (1, "highs", 1), np.ones(4, dtype=bool)
FIRST_FIT = constructor_named("largest-degree")
REFUSING = {
    "compile_kernels": (["sweep"],),
    "is_compiled": (),
    "construct": (None, 1, 1),
    "anneal": (Chain(START), (0, 1), 1, 1),
    "steer": (Chain(START), (0, 1), 1, 1, GOAL),
    "anneal_near": (START, MoveCap(TOLD.published, 2), 1, 1, 1),
    "walk": (START, (0, 1), 1, LnsParams(), *MIP[1:]),
    "with_rooms": (START, START, *MIP),
    "baseline_start": (FIRST_FIT, 1, 1),
    "baseline_search": ("any", FIRST_FIT, START, 1, 1, False),
    "search_neighbourhood": (START, conflicts, 4, None, *MIP),
    "approach_goal": (START, conflicts, 4, GOAL, *MIP),
    "recombine": (START, [Timetable([3, 1, 2, 0])], None, *MIP),
    "bound_moves": (TOLD.published, *MIP),
    "bound_retimings": (TOLD.published, *MIP),
    "least_notices": (TOLD.notices, START, *MIP),
    "reinsert": (START, TOLD.published, MASK, np.ones(4), 0, *MIP),
    "seat_periods": (START, TOLD.published, np.array([3, 1, 2, 0]), *MIP),
    "solve_whole": ("strong", None, START, None, *MIP),
    "solve_goal": (GOAL, START, *MIP),
    "doll_search": (START, 1),
}
RELAXING = {
    "certify": (0.3, Effort(), 1),
    "decompose": (True, 0.3),
    "prove_by_days": (None, 0.3, 0.3, False, 1),
    "search_component": (find_components(TABLES, BASE)[0], 1, 1),
}
THROUGH_OTHERS = {"isolate", "first_conflict", "meet_user_rows", "repeat_search"}
"""They count within the base tables, or call `construct`, the MIP or the search."""
WITHOUT_A_PROBLEM = {"improve_roster"}


def test_no_engine_is_left_out_here():
    known = {name for name, job in vars(jobs).items() if isinstance(job, Deferred)}
    assert known == {*REFUSING, *RELAXING, *THROUGH_OTHERS, *WITHOUT_A_PROBLEM}


@pytest.mark.parametrize("name", REFUSING)
def test_an_engine_that_makes_timetables_refuses_it_by_name(problem, name):
    problem = replace(problem, students=classify(TABLES, BASE.group, np.zeros(2, dtype=int)))
    with pytest.raises(InputError, match="cannot handle curfew"):
        getattr(jobs, name)(problem, *REFUSING[name])


@pytest.mark.parametrize("name", RELAXING)
def test_a_bound_is_that_of_the_base_problem(problem, name, monkeypatch):
    def said(subject):
        notes = []
        monkeypatch.setattr(worker, "_reply", lambda kind, x: kind == "note" and notes.append(x))
        worker.clock.start_job(counted=True)
        return repr([getattr(jobs, name)(subject, *RELAXING[name]), *(x[-1] for x in notes)])

    assert problem.base().features == frozenset()
    assert said(problem) == said(relaxed(problem)) == said(BASE)


def test_nothing_that_could_lose_its_optimum_is_tried(problem):
    assert find_symmetries(BASE).mirrors
    assert is_provable(BASE) & is_searchable(BASE) & is_enumerable(BASE, 1000)
    symmetries = find_symmetries(problem)
    assert (symmetries.mirrors, symmetries.twins) == ([], [])
    assert not any([is_provable(problem), is_searchable(problem), is_enumerable(problem, 1000)])


def test_the_evaluator_and_the_papers_model_refuse_it():
    tables = with_curfew(TABLES, Problem)
    with pytest.raises(InputError, match="the evaluator cannot handle curfew"):
        find_violations(INSTANCE, tables, START)
    with pytest.raises(InputError, match="the MIP cannot handle curfew"):
        mccollum.build(tables)
