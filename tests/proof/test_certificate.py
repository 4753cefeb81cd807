import contextlib
import gzip
import json
import random
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

import oracle
from milp_exam import CertificateError, Room, Weights, bound, verify
from milp_exam.proof.certificate import (
    DENOMINATOR,
    UNIT,
    Certificate,
    PackingCut,
    SeatCut,
    SpacingCut,
    SpectralCut,
    fingerprint,
)
from milp_exam.rules.tabulate import tabulate
from samples import feasible_tiny, plain, seeds

INSTANCE = plain(["ABC", "ABD", "CD", "AE"], 6, rooms=(Room("r", 4),))


@pytest.fixture(scope="module")
def text(tmp_path_factory):
    path = tmp_path_factory.mktemp("certificate") / "proof.json"
    bound(INSTANCE, work_limit=5, workers=1).certificate.write(path)
    return path.read_text()


def verified(text, folder, instance=INSTANCE):
    (folder / "proof.json").write_text(text)
    return verify(instance, folder / "proof.json")


def test_a_certificate_proves_what_it_claims(text, tmp_path):
    assert 0 < verified(text, tmp_path) == json.loads(text)["bound"] <= oracle.optimum(INSTANCE)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"bound": 10**6}, "claims 1000000, but proves"),
        ({"version": 5}, "its version is 5"),
        ({"spacing": [[1.5, 0, [0, 1], []]]}, "malformed"),
        ({"spacing": [[-1, 0, [0, 1], []]]}, "negative"),
        ({"spacing": [[1, 0, [1, 4], []]]}, "do not all clash"),
        ({"spacing": [[1, 0, [1, 1], []]]}, "do not all clash"),
        ({"spectral": [[99999, 0, [0, 1], [1], [0], [5]]]}, "not semidefinite"),
    ],
)
def test_an_altered_certificate_is_rejected_with_the_cause(text, tmp_path, change, cause):
    with pytest.raises(CertificateError, match=cause):
        verified(json.dumps(json.loads(text) | change), tmp_path)


def test_a_truncated_certificate_is_rejected(text, tmp_path):
    with pytest.raises(CertificateError, match="cut short"):
        verified(text[:-20], tmp_path)


def test_a_certificate_is_tied_to_the_weights_but_not_to_names(text, tmp_path):
    assert verified(text, tmp_path, replace(INSTANCE, students=tuple("wxyz"))) > 0
    with pytest.raises(CertificateError, match="other data or weights"):
        verified(text, tmp_path, INSTANCE.with_weights(period_spread=1))


@given(seeds)
def test_a_forged_certificate_never_proves_more_than_is_true(seed):
    instance, rng = feasible_tiny(seed), random.Random(seed)
    n_periods, digest = len(instance.periods), fingerprint(tabulate(instance))

    def some(count, least=1):
        return rng.sample(range(count), rng.randint(min(least, count), min(3, count)))

    for _ in range(30):
        size, exams = rng.choice([1, 2, 5]) * DENOMINATOR, some(5, 2)
        split, entry = rng.randint(1, len(exams)), rng.randint(1, 9) * DENOMINATOR // UNIT // 9
        places = rng.choice([(some(n_periods), []), ([], some(len(instance.rooms)))])
        kernel = rng.randint(10, 60) * UNIT, rng.randint(0, 20) * UNIT
        cuts = {
            "spacing": SpacingCut(size // UNIT, 0, exams[:split], exams[split:]),
            "packing": PackingCut(size, some(n_periods), some(5)),
            "seats": SeatCut(size, *places, [1, 2, 3, 4], rng.choices(range(4), k=4)),
            "spectral": SpectralCut(
                *kernel, exams[:2], [0, 1, 1], [0, 0, 1], [entry + 9, entry, entry + 9]
            ),
        }
        period_prices = [[rng.choice([0, 0, 3 * UNIT]) for _ in range(n_periods)]]
        chosen = {name: [cut] for name, cut in cuts.items() if rng.random() < 0.4}
        with contextlib.suppress(CertificateError):
            proved = verify(instance, Certificate(digest, 0, period_prices, **chosen))
            assert proved <= oracle.optimum(instance)


def test_the_verifier_loads_no_solver():
    code = "import sys, milp_exam.proof.verify; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"highspy", "pyomo", "numba", "scipy.optimize"}.isdisjoint(loaded)


def test_an_object_gets_the_type_checks_of_a_file():
    instance = plain(["ABC"], 4, weights=Weights())
    cut = PackingCut(np.int64(2**62), [0, 1, 2], [])
    with pytest.raises(CertificateError, match=r"packing\[0\].multiplier is missing or malformed"):
        verify(instance, Certificate(fingerprint(tabulate(instance)), packing=[cut]))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(("item", "count"), [(b"[],", 2_000_000), (b" ", 70_000_000)])
def test_an_oversized_file_is_refused_before_it_is_parsed(tmp_path, pack, item, count):
    (path := tmp_path / "proof.json").write_bytes(pack(b"[" + item * count + b"[]]"))
    with pytest.raises(CertificateError, match="too large to check"):
        verify(INSTANCE, path)


def test_a_small_file_that_would_take_minutes_is_refused():
    instance = plain(["AB"], 40).with_weights(period_spread=18)
    period_prices = [[k] * 40 for k in range(100)]
    cuts = [SpacingCut(1, k, [0, 1], []) for k in range(100)]
    with pytest.raises(CertificateError, match="too long to check"):
        verify(instance, Certificate(fingerprint(tabulate(instance)), 0, period_prices, cuts))
