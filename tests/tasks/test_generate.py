import pytest

from milp_exam import InputError, evaluate, generate
from milp_exam.tasks.generate import generate_planted


@pytest.mark.slow
@pytest.mark.parametrize("exams", [4, 12, 100, 700])
@pytest.mark.parametrize("office", [False, True])
def test_the_planted_timetable_is_feasible(exams, office):
    for seed in range(3):
        planted = generate_planted(exams, None, None, seed)[1]
        assert evaluate(generate(exams, seed=seed, office=office), planted).feasible


def test_a_seed_gives_one_instance_with_every_kind_of_rule():
    instance = generate(seed=5)
    assert instance == generate(seed=5) != generate(seed=6)
    assert {rule.kind for rule in instance.rules} == {"after", "same_period", "different_period"}
    assert any(exam.exclusive for exam in instance.exams)


def test_a_silly_size_is_refused():
    with pytest.raises(InputError, match="exams must be from 4"):
        generate(0)
