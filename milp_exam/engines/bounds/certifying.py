"""The worker job that tries each relaxation in turn, to find a certificate of a lower bound."""

import math
from collections.abc import Iterator
from dataclasses import replace

from milp_exam.engines.bounds.cuts import Cuts, Estimate, cutting_planes
from milp_exam.engines.bounds.effort import Effort
from milp_exam.engines.bounds.lifting import core_of, fold_of
from milp_exam.engines.bounds.relaxation import Relaxation
from milp_exam.engines.bounds.slots import may_gain_by_slots, with_slots
from milp_exam.engines.bounds.splitting import by_splitting
from milp_exam.problem.presolved import Presolved
from milp_exam.proof.certificate import Certificate
from milp_exam.proof.ledger import MAX_SPECTRAL_GROUPS
from milp_exam.proof.verify import prove
from milp_exam.runtime.worker import clock, note

_MOST_SIMPLEX_ENTRIES = 60_000
"""The most nonzeros that the cuts may have for their LP to be given to the simplex method."""
_LIFTED_STEPS, _MOST_LIFTED_ENTRIES = 105, 3_400_000
"""The steps that the semidefinite relaxation needs, and the most entries in its certificate."""
_LEAST_LIFTED_SHARE, _LEAST_SHARE_WITH_PERIOD_PRICES = 0.4, 0.5
"""The least share of all pair weight that the lifted semidefinite relaxation must cover.

The second value applies where periods have costs. The relaxation covers only the heaviest exam
groups, and with less it seldom beats the linear cuts and the spectral bound.
"""
_LEAST_SHARE_TO_TRY = 0.28
"""The least share of all pair weight that the lifted semidefinite relaxation must cover.

This value applies to a worker job that leaves the spectral bound to another.
"""
_BOLDER = 1.5
"""The multiple of the time left for which the spectral bound's matrix is sized.

It applies when the lifted semidefinite relaxation is not worth running.
"""
_SLOTS_PAY = 1.05
"""The factor by which a trial of the knapsack bound must raise the bound to get all the time."""


def certify(problem: Presolved, seconds: float, effort: Effort, seed: int) -> None:
    """Search for lower bounds for ``seconds``, and send each better one to the parent as a note.

    A note is (certificate, the verifier's `Proof` of it). ``effort`` divides the time among the
    relaxations. Each starts from the cuts of the one before, and one that stops improving leaves
    its time to the next.
    """
    began, cuts = clock.now(), Cuts(problem, seed)
    deadline, sender = began + 0.985 * seconds - problem.n_groups / 1500, _Sender(problem, cuts)
    whole = deadline - began
    sender.follow(_linear(cuts, began + effort.linear * whole, effort.patience))
    if effort.slots and may_gain_by_slots(cuts.relaxation.problem):
        before, cut = sender.bound, sender.certificate
        sender.send(with_slots(problem, cut, min(deadline, clock.now() + effort.slots * whole)))
        if sender.bound > _SLOTS_PAY * before:
            sender.send(with_slots(problem, cut, deadline - problem.n_groups / 1000))
    switch = began + (effort.linear + effort.spectral) * whole
    if effort.spectral and (left := switch - clock.now()) > 0:
        sender.follow(by_splitting(cuts, _cone_size(left), switch, patience=effort.patience))
    if effort.lifted and (left := deadline - clock.now()) > 0.03 * whole:
        priced = len(cuts.cliques.period_prices) > 1
        share = _LEAST_LIFTED_SHARE if effort.spectral else _LEAST_SHARE_TO_TRY
        share = _LEAST_SHARE_WITH_PERIOD_PRICES if priced else share
        size = _lifted_size(cuts.relaxation, left, share)
        # A certificate with a semidefinite cut takes a few seconds to make and check.
        end = deadline - 2 * (size / 1000) ** 2
        if size or effort.spectral:
            cone_size = _cone_size(left / 8 if size else left)
            sender.follow(by_splitting(cuts, cone_size, end, size, effort.patience))
        elif priced:  # Where periods have costs, the cuts do the most.
            sender.follow(_linear(cuts, deadline, effort.patience))
        else:
            sender.follow(by_splitting(cuts, _cone_size(_BOLDER * left), deadline, patience=1))


class _Sender:
    """A filter that verifies certificates, and sends the parent those that raise the bound."""

    def __init__(self, problem: Presolved, cuts: Cuts) -> None:
        self._problem, self._cuts, self._value = problem, cuts, -math.inf
        self.certificate, self.bound = Certificate(), -1

    def follow(self, estimates: Iterator[Estimate]) -> None:
        """Send a certificate for the best of ``estimates``, and for earlier ones as time allows.

        Verifying the earlier ones takes about a sixteenth of the time at most.
        """
        waiting, due = None, 0.0
        for estimate in estimates:
            if estimate.value > self._value:
                waiting, self._value = estimate, estimate.value
            if waiting and (now := clock.now()) > due:
                self.send(self._cuts.certificate(waiting))
                waiting, due = None, clock.now() + 15 * (clock.now() - now)
        if waiting:
            self.send(self._cuts.certificate(waiting))

    def send(self, certificate: Certificate | None) -> None:
        """Verify ``certificate``, and send it with its proof if it beats the best bound so far."""
        clock.spend(2e-6 * len(self._problem.clashes) + 3e-5 * len(self._cuts.relaxation.records))
        if certificate and (proof := prove(self._problem, certificate)).bound > self.bound:
            self.certificate, self.bound = replace(certificate, bound=proof.bound), proof.bound
            note((self.certificate, proof))


def _linear(cuts: Cuts, deadline: float, patience: float) -> Iterator[Estimate]:
    """Solve the LP of ``cuts`` by ADMM and then, if small, by simplex, yielding dual solutions.

    A stalled bound is ignored for the first ``patience`` share of the time.
    """
    began = clock.now()
    yield from by_splitting(cuts, 0, deadline, patience=patience)
    cuts.relaxation.forget(patience=1)
    # The simplex method finishes what splitting only nears, where the LP is small enough for it.
    if cuts.relaxation.rows.nnz <= _MOST_SIMPLEX_ENTRIES:
        yield from cutting_planes(cuts, min(deadline, 2 * clock.now() - began + 0.5))


def _cone_size(seconds: float) -> int:
    """Return how many exam groups the spectral bound can cover in ``seconds``.

    It needs a few hundred steps, with one eigendecomposition in each.
    """
    return min(int(540 * (seconds / 20) ** (1 / 2.7)) + 2, MAX_SPECTRAL_GROUPS // 2)


def _lifted_size(relaxation: Relaxation, seconds: float, least_share: float) -> int:
    """Return the largest matrix order for the semidefinite relaxation that fits ``seconds``.

    The result must also fit in a certificate. Return 0 if the exam groups that it covers hold no
    more than ``least_share`` of the total pair weight, which is too little to help.
    """
    fold = fold_of(relaxation)
    parts, rows_a_group = 1 + fold.odd.any(), fold.row.max() + 1
    timely = 900 * (seconds / _LIFTED_STEPS / parts / 0.15) ** (1 / 2.7)
    groups = int(min(timely, (2 * _MOST_LIFTED_ENTRIES / parts) ** 0.5) // rows_a_group)
    inside, _ = relaxation.pairs_among(core_of(relaxation, max(groups, 1)))
    weights = relaxation.cost[: relaxation.n_pairs]
    useful = relaxation.pair_cost.std() > 0 and weights[inside].sum() > least_share * weights.sum()
    return int(min(groups, len(relaxation.degree)) * rows_a_group) if useful else 0
