"""One forged cut, with any fields and a large multiplier, never proves more than the optimum.

A cut that does not hold gains in proportion to its multiplier, so a large one gives it away.
"""

import contextlib
import random
from dataclasses import replace

import pytest

import oracle
from milp_exam import Certificate, CertificateError, Room
from milp_exam.problem.presolve import presolve
from milp_exam.proof.certificate import (
    DENOMINATOR,
    UNIT,
    PackingCut,
    SeatCut,
    SpacingCut,
    SpectralCut,
)
from milp_exam.proof.relaxing import relaxed
from milp_exam.proof.verify import prove
from milp_exam.rules.tabulate import tabulate
from samples import plain

N_EXAMS, N_PERIODS, FORGERIES = 4, 3, 200
ROOMS = Room("hall", 3), Room("annexe", 1, 2)


def with_full_rooms():
    instance = plain(["AB", "BC", "A", "D"], N_PERIODS, rooms=ROOMS)
    first, *others = instance.periods
    return replace(instance, periods=(replace(first, penalty=3), *others))


def with_a_clash_that_must_be_paid():
    return plain(["ABCD"], N_PERIODS, rooms=ROOMS).with_weights(clash=40)


def forged_cuts(rng):
    """Draw a cut of each kind. Lists may be empty or repeat an item, and numbers be negative."""

    def some(count):
        if rng.random() < 0.15:
            return rng.choices(range(count), k=rng.randint(0, count))
        return rng.sample(range(count), rng.randint(1, count))

    multiplier = rng.choice([-1000, 1, 1000, 1000]) * DENOMINATOR
    exams = some(N_EXAMS)
    centres = rng.randint(0, len(exams))
    periods, rooms = (some(count) * (rng.random() < 0.7) for count in (N_PERIODS, len(ROOMS)))
    diagonal, mean = (rng.choice([0, 8, 16, 30, 60]) * UNIT for _ in range(2))
    entries = [multiplier // UNIT * k // 10 for k in (10, rng.choice([-20, -9, 0, 9, 20]), 10)]
    return {
        "spacing": SpacingCut(multiplier // UNIT, 0, exams[:centres], exams[centres:]),
        "packing": PackingCut(multiplier, some(N_PERIODS), exams),
        "seats": SeatCut(multiplier, periods, rooms, [1, 2], rng.choices(range(4), k=2)),
        "spectral": SpectralCut(diagonal, mean, exams[:2], [0, 1, 1], [0, 0, 1], entries),
    }


@pytest.mark.parametrize("kind", ["spacing", "packing", "seats", "spectral"])
@pytest.mark.parametrize("make", [with_full_rooms, with_a_clash_that_must_be_paid])
def test_a_forged_cut_is_refused_or_holds(make, kind):
    instance, rng = make(), random.Random(kind)
    problem, best = relaxed(presolve(tabulate(instance))), oracle.optimum(instance)
    bounds = []
    for _ in range(FORGERIES):
        period_prices = [[rng.choice([0, 0, 9 * UNIT]) for _ in range(N_PERIODS)]]
        certificate = Certificate(tolls=period_prices, **{kind: [forged_cuts(rng)[kind]]})
        with contextlib.suppress(CertificateError):
            bounds.append(prove(problem, certificate).bound)
            assert bounds[-1] <= best, vars(certificate)
    assert 0 < len(bounds) < FORGERIES
