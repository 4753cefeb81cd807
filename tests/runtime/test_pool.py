import math
import operator
import os
import time

import pytest

from milp_exam.runtime.clock import Clock
from milp_exam.runtime.job import Job
from milp_exam.runtime.pool import Pool


def results_of(*jobs, failures=0):
    results = []

    def lane():
        for job in jobs:
            results.append((yield job))

    with Pool(1, Clock()) as pool:
        pool.drive([lane()], lambda: False, None)
    assert len(pool.failures) == failures
    return results


ADD = Job(operator.add, (2,), subject=1)


def test_a_job_that_overruns_is_ended_and_the_lane_goes_on():
    assert results_of(Job(time.sleep, overdue=0.1, subject=900), ADD) == [None, 3]


@pytest.mark.parametrize("job", [Job(os._exit, subject=1), Job(math.sqrt, subject=-1)])
def test_a_worker_that_dies_or_raises_is_replaced(job):
    assert results_of(job, ADD, failures=1) == [None, 3]
