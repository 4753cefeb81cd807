"""Every claim about 2,000 tiny sessions with late changes agrees with brute force."""

from collections import Counter

import pytest

from sessions.claims import try_story
from sessions.kinds import every_kind, kinds_in
from sessions.stories import story_of

QUICK, EVERY, BATCH = 160, 2000, 40
LEAST_SHARE_PROVED = 0.9
"""On the route of a small session. Without it, claiming nothing would pass every check."""
LEAST_SHARE_OF_EXACT_BOUNDS = 0.7
"""`bound` does not promise to reach the optimum."""


def batches():
    for first in range(0, EVERY, BATCH):
        marks = [pytest.mark.slow] if first >= QUICK else []
        yield pytest.param(range(first, first + BATCH), marks=marks, id=f"from-{first}")


@pytest.mark.parametrize("seeds", list(batches()))
def test_every_claim_agrees_with_brute_force(seeds, tmp_path):
    trials = [try_story(story_of(seed), tmp_path / str(seed)) for seed in seeds]
    mismatches = [mismatch for trial in trials for mismatch in trial.mismatches]
    assert not mismatches, "\n".join(mismatches)

    proofs = sum((trial.proofs for trial in trials if not trial.story.is_large), Counter())
    for claim in {claim for claim, _ in proofs}:
        reached, missed = proofs[claim, True], proofs[claim, False]
        share = LEAST_SHARE_OF_EXACT_BOUNDS if claim == "bound" else LEAST_SHARE_PROVED
        assert reached + 1 >= share * (reached + missed), claim


def test_the_quick_seeds_draw_every_kind():
    stories = [story_of(seed) for seed in range(QUICK)]
    assert every_kind() - set().union(*map(kinds_in, stories)) == set()
    assert 0.75 * QUICK <= sum(bool(story.timetables) for story in stories) < QUICK


@pytest.mark.slow
def test_every_kind_is_drawn_on_both_routes():
    drawn = {False: set(), True: set()}
    for story in map(story_of, range(400)):
        drawn[story.is_large] |= kinds_in(story)
    assert [every_kind() - kinds for kinds in drawn.values()] == [set(), set()]
