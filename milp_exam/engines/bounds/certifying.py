"""The search for a certificate, in a worker."""

from collections.abc import Iterator
from dataclasses import replace

from milp_exam.engines.bounds.cuts import Cuts
from milp_exam.engines.bounds.estimate import Estimate
from milp_exam.engines.bounds.linear import cutting_planes
from milp_exam.engines.bounds.splitting import by_splitting
from milp_exam.problem.presolve import Presolved
from milp_exam.proof.verify import MAX_SPECTRAL_GROUPS, prove
from milp_exam.runtime.worker import clock, note

_MOST_SIMPLEX_ENTRIES = 60_000


def certify(problem: Presolved, seconds: float, spectral_share: float, seed: int) -> None:
    """Send ever better certificates as notes, each with what the verifier makes of it.

    The linear relaxation comes first. Its cuts then start the spectral one, which has
    ``spectral_share`` of the time. Either ends early once it no longer gains.
    """
    began, cuts = clock.now(), Cuts(problem, seed)
    deadline = began + 0.97 * seconds - problem.n_groups / 1500
    best, sent, due = None, None, 0.0

    def send(estimate: Estimate) -> None:
        certificate = cuts.certificate(estimate.records)
        certificate.spectral.extend([estimate.spectral] if estimate.spectral else [])
        proof = prove(problem, certificate)
        note((replace(certificate, bound=proof.bound), proof))

    for estimate in _estimates(cuts, deadline, spectral_share):
        best = estimate if best is None or estimate.value > best.value else best
        if best is not sent and (now := clock.now()) > due:
            send(sent := best)
            due = clock.now() + 15 * (clock.now() - now)
    if best is not None and best is not sent:
        send(best)


def _estimates(cuts: Cuts, deadline: float, spectral_share: float) -> Iterator[Estimate]:
    began = clock.now()
    switch = deadline - spectral_share * (deadline - began)
    yield from by_splitting(cuts, 0, switch)
    cuts.relaxation.forget(patience=1)
    # The simplex method finishes what splitting only nears, where the LP is small enough for it.
    if cuts.relaxation.rows.nnz <= _MOST_SIMPLEX_ENTRIES:
        yield from cutting_planes(cuts, min(switch, 2 * clock.now() - began + 0.5))
    if spectral_share and (left := deadline - clock.now()) > 0:
        # An eigendecomposition a step, and a few hundred steps, must fit in the time.
        size = min(int(540 * (left / 20) ** (1 / 2.7)) + 2, MAX_SPECTRAL_GROUPS // 2)
        yield from by_splitting(cuts, size, deadline)
