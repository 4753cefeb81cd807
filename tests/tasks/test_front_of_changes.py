"""The front of the penalty against changes to a timetable, and whether a search had settled."""

from pathlib import Path

import numpy as np
import pytest

import milp_exam
import oracle
from milp_exam import InputError, Timetable, evaluate, generate, pareto, repair, solve
from milp_exam.tasks.generate import generate_planted
from samples import feasible_tiny, plain, random_feasible, random_timetable


def changes(instance, start, timetable, name):
    if name == "moves":
        return int(timetable.differs(start).sum())
    moved = np.flatnonzero(timetable.periods != start.periods)
    return len({student for e in moved for student in instance.exams[e].students})


def unbeaten(pairs):
    pairs = set(pairs)
    return sorted(
        x for x in pairs if not any(y != x and y[0] <= x[0] and y[1] <= x[1] for y in pairs)
    )


@pytest.mark.parametrize("name", ["moves", "retimed"])
@pytest.mark.parametrize("seed", range(8))
def test_the_front_is_that_of_brute_force(name, seed):
    instance = feasible_tiny(30 + seed)
    start = random_timetable(instance, seed) if seed % 2 else random_feasible(instance, seed)[1]
    front = pareto(instance, start=start, objectives=[name, "penalty"], workers=1 + seed % 2)
    every = oracle.feasible_timetables(instance)
    expected = unbeaten((changes(instance, start, x, name), cost) for cost, x in every)
    assert [tuple(point.objectives.values()) for point in front.points] == expected
    assert front.complete
    for point in front.points:
        assert point.proved
        assert changes(instance, start, point.timetable, name) == point.objectives[name]
        assert oracle.score(instance, point.timetable) == point.objectives["penalty"]


@pytest.mark.parametrize("name", ["moves", "retimed"])
def test_a_larger_front_is_true_and_claims_no_proof_of_its_gains(name):
    instance, start = generate_planted(60, 900, None, 1)
    front = pareto(
        instance, start=start, objectives=[name, "penalty"], points=6, work_limit=6, workers=2
    )
    found = [tuple(point.objectives.values()) for point in front.points]
    assert found == unbeaten(found)
    assert 3 < len(found) <= 6
    assert not any([front.complete, *(point.proved for point in front.points[1:])])
    for point, (count, penalty) in zip(front.points, found, strict=True):
        score = evaluate(instance, point.timetable)
        assert (score.feasible, score.penalty) == (True, penalty)
        assert changes(instance, start, point.timetable, name) == count


@pytest.mark.parametrize(
    ("objectives", "start", "message"),
    [("moves,penalty", None, "give one as"), ("worst,penalty", Timetable([0, 1]), "moves,penalty")],
)
def test_changes_and_a_start_need_each_other(objectives, start, message):
    with pytest.raises(InputError, match=message):
        pareto(plain(["AB"], 4), objectives=objectives.split(","), start=start)


def test_the_command_writes_a_timetable_for_each_point_and_a_picture(cli):
    milp_exam.write(instance := plain(["AB", "BC"], 6), "in")
    milp_exam.write_timetable(instance, Timetable([1, 2, 3]), "t.csv")
    facts = cli("pareto", "in", "--start", "t.csv", "-o", "front", "--json").facts
    assert facts["points"][0]["objectives"] == {"moves": 0, "penalty": 32}
    assert facts["points"][-1]["objectives"] == {"moves": 3, "penalty": 2}
    for point in facts["points"]:
        checked = cli("check", "in", point["timetable"], "--json").facts
        assert checked["penalty"] == point["objectives"]["penalty"]
    assert "<svg" in Path("front/front.html").read_text()


def test_a_search_that_is_starved_of_time_says_so():
    instance, start = generate_planted(300, 4000, None, 1)
    for result in solve(instance, work_limit=1), repair(instance, start, work_limit=1):
        assert (result.status, result.settled, result.to_dict()["settled"]) == ("feasible", 0, 0)
        assert "more time would probably help" in result.summary()


def test_a_search_that_has_stopped_gaining_or_has_a_proof_is_settled():
    assert solve(plain(["AB", "BC"], 6)).settled
    instance = generate(30)
    good = solve(instance, method="anneal", work_limit=4, workers=2).timetable
    result = repair(instance, good, neighbourhoods=["independent_set"], work_limit=2, workers=1)
    assert (result.status, result.settled) == ("feasible", True)
