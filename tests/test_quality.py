"""An engine that gets much worse fails here. Each threshold is about 8 % from what three seeds
give.
"""

import pytest

from inline import inline_workers
from milp_exam import bound, repair, solve
from milp_exam.tasks.generate import generate_planted

INSTANCE, PLANTED = generate_planted(120, None, None, 1)


@pytest.fixture(autouse=True)
def in_this_process():
    with inline_workers():
        yield


def test_the_annealer():
    assert solve(INSTANCE, method="anneal", work_limit=1.5, workers=1).penalty <= 25_100


def test_the_lns():
    assert repair(INSTANCE, PLANTED, method="lns", work_limit=10, workers=1).penalty <= 28_000


def test_the_bound():
    assert bound(INSTANCE, work_limit=1.5, workers=1).certified_bound >= 14_200
