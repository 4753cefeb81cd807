import numpy as np
import pytest

from milp_exam import generate
from milp_exam.scoring.fairness import cohorts_of, measure_fairness


def measured(*cohorts):
    members = [k for k, cohort in enumerate(cohorts) for _ in cohort]
    return measure_fairness(np.concatenate(cohorts), np.array(members))


@pytest.mark.parametrize(
    ("cohorts", "overall", "within"),
    [
        (([4, 4], [2, 2]), 0.9, 1.0),
        (([4, 2], [4, 2]), 0.9, 0.9),
        (([8, 8, 9], [2, 2, 2]), 0.725, 0.998),
        (([8, 8, 2], [8, 2, 2]), 0.735, 0.742),
        (([7, 7, 9], [4, 3, 3]), 0.852, 0.983),
    ],
)
def test_the_examples_of_muklason_section_4(cohorts, overall, within):
    fairness = measured(*cohorts)
    assert (fairness.jain, fairness.cohort_jain) == pytest.approx((overall, within), abs=6e-4)


def test_the_other_measures_follow_their_definitions():
    penalties = np.random.default_rng(0).integers(0, 50, 25)
    fairness = measured(penalties)
    differences = np.abs(penalties[:, None] - penalties)
    assert fairness.gini == pytest.approx(differences.mean() / (2 * penalties.mean()))
    assert fairness.jain == pytest.approx(1 / (1 + fairness.relative_deviation**2))
    assert fairness.worst == max(penalties)
    assert fairness.worst_tenth == pytest.approx(sum(sorted(penalties)[-3:]) / 3)


def test_no_penalty_at_all_is_wholly_fair():
    assert measured([0, 0], [0]).jain == measured([0, 0], [3]).cohort_jain == 1


def test_clusters_are_repeatable_and_follow_programmes():
    cohort, names = cohorts_of(generate(100))
    programme = cohorts_of(generate(100, office=True))[0]
    assert np.array_equal(cohort, cohorts_of(generate(100))[0])
    pure = sum(np.bincount(programme[cohort == k]).max() for k in range(len(names)))
    assert pure > 0.7 * len(cohort)
