"""Douglas–Rachford splitting (ADMM) for the LP of cuts with semidefinite constraints.

One half-step projects onto the semidefinite cone, and the other onto the cuts, by Hildreth's
method. Steps are cheap, and cuts can be added or dropped between any two, so it reaches sizes that
the simplex method cannot. With no cone, it is the proximal point method for the LP.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count

import numpy as np
from scipy import sparse

from milp_exam.engines.bounds.cuts import Cuts, Estimate
from milp_exam.engines.bounds.kernels import Rows, project
from milp_exam.engines.bounds.lifting import Lifting
from milp_exam.engines.bounds.rounding import rounded
from milp_exam.engines.bounds.spectral import Cone, best_kernel
from milp_exam.problem.arrays import Floats
from milp_exam.runtime.worker import clock

_STIFFNESS, _CONE_STIFFNESS = 0.5, 0.2
"""The factors of ADMM's penalty parameter, without and with the spectral constraint."""
_STEPS, _SWEEPS = 6, 4
"""The steps between two rounds of separation, and the passes over the cuts in each step."""
_RELAXING = 1.5
"""The over-relaxation factor of a Douglas–Rachford step on the spectral constraint."""
_LEAST_TURNS, _LONGEST_START = 6, 1.0
"""The rounds of separation that the LP gets even past its deadline, and their most seconds."""
_SETTLED = 1.0005
"""The search ends when doubling its time multiplies the bound by less than this."""


def by_splitting(
    cuts: Cuts, cone_size: int, deadline: float, lifted_size: int = 0, patience: float = 0
) -> Iterator[Estimate]:
    """Alternate ADMM steps with cut separation, until ``deadline`` or until the bound stalls.

    Yield the multipliers at growing intervals, and at the end. ``cone_size`` is the number of exam
    groups in the spectral constraint, and ``lifted_size`` the matrix order of the lifted
    relaxation; 0 leaves either out. A stall is ignored for the first ``patience`` share of the
    time.
    """
    splitting, relaxation = _Splitting(cuts, cone_size, lifted_size), cuts.relaxation
    most = int(np.clip(relaxation.n_pairs / 5, 200, 4000))
    began = last = clock.now()
    due, values = 0.1, [-np.inf, -np.inf]
    for turn in count():
        splitting.run(_STEPS, relaxation.cost, splitting.cone, splitting.lifting)
        now = clock.now()
        if turn < _LEAST_TURNS and not cone_size:
            # Loading the kernels can use up a short time slice before any cut is found.
            deadline = max(deadline, min(now + 3 * (now - last), began + _LONGEST_START))
        ending, last = 2 * now - last > deadline, now
        if ending or now - began > due:
            estimate = splitting.estimate()
            yield estimate
            values.append(max(estimate.value, values[-1]))
            stalled = values[-1] <= _SETTLED * values[-3] + 0.01
            steady = estimate.value >= 0.99 * values[-1]
            waited = now - began >= patience * (deadline - began)
            if ending or (stalled and steady and waited and cuts.cliques.complete):
                return
            due = 1.42 * (now - began)
            last = clock.now()
        # New cuts unsettle the multipliers, so none is added near the end.
        if deadline - now > 0.1 * (deadline - began):
            relaxation.forget(patience=3)
            cuts.separate(splitting.point, tries=5 * most, most=most)


class _Splitting:
    """The ADMM iterate for the LP of cuts, with its metric and optional semidefinite parts."""

    def __init__(self, cuts: Cuts, cone_size: int, lifted_size: int) -> None:
        relaxation = self.relaxation = cuts.relaxation
        n_pairs, clashes = relaxation.n_pairs, relaxation.problem.clashes
        scale = ((relaxation.degree + 1) / (relaxation.degree.mean() + 1)) ** 0.25
        kernel = best_kernel(relaxation.pair_cost) if cone_size else None
        self.cone = Cone(relaxation, kernel, scale, cone_size) if kernel else None
        self.lifting = Lifting(relaxation, lifted_size) if lifted_size else None
        self.metric = np.ones(len(relaxation.cost))
        self.metric[:n_pairs] = 2 * scale[clashes].prod(axis=1) ** 2
        weight = (relaxation.cost[:n_pairs].sum() + 1) / (self.metric[:n_pairs].sum() + 1)
        self.stiffness = weight / max(relaxation.pair_cost.mean(), 1e-3)
        self.stiffness *= _CONE_STIFFNESS if self.cone else _STIFFNESS
        for block in relaxation.blocks:
            stake = np.ptp(block.cost, axis=1)
            stake = np.maximum(stake, stake.mean() / 2 + 0.1)
            self.metric[block.columns] = stake[:, None] / self.stiffness
        self.point = relaxation.lower.copy()
        self.box = np.column_stack([relaxation.lower, relaxation.upper])
        n_totals = relaxation.totals.shape[0]
        self.totals = _rows(relaxation.totals, np.ones(n_totals), np.zeros(n_totals))

    def run(
        self, steps: int, cost: Floats, cone: Cone | None = None, lifting: Lifting | None = None
    ) -> None:
        """Take ``steps`` ADMM steps on the objective ``cost``, and update the cuts' multipliers.

        Each step makes a few passes over the cuts, and advances the semidefinite constraints
        ``cone`` and ``lifting`` if they are given.
        """
        relaxation = self.relaxation
        rows = _rows(relaxation.rows, relaxation.records["rhs"], relaxation.records["multiplier"])
        give = (relaxation.upper > relaxation.lower) / (self.stiffness * self.metric)
        if lifting:
            # A lifted pair's cost is pulled to both its last value and the lifted relaxation's.
            answer = lifting.give()
            pull = give[lifting.pairs] / (give[lifting.pairs] + answer)
            give[lifting.pairs] *= 1 - pull
            placement = relaxation.by_period(relaxation.reduced(cost), lifting.groups)
        force = rows.multiplier @ relaxation.rows + self.totals.multiplier @ relaxation.totals
        pushed = give * (force - cost)
        for _ in range(steps):
            target = self.point
            if cone:
                target[cone.pairs] = cone.reflect()
            if lifting:
                lifted = lifting.step(placement) + answer * lifting.weights
                target[lifting.pairs] += pull * (lifted - target[lifting.pairs])
            free = target + pushed
            for _ in range(_SWEEPS):
                project(rows, 0.0, free, give, self.box)
                project(self.totals, -np.inf, free, give, self.box)
            pushed = free - target
            self.point = free.clip(relaxation.lower, relaxation.upper)
            if lifting:
                lifting.weights = (lifted - self.point[lifting.pairs]) / answer
            if cone:
                cone.settle(self.point[cone.pairs], _RELAXING)
        relaxation.records["multiplier"] = rows.multiplier
        clock.spend(5e-4 + 5e-9 * steps * _SWEEPS * (len(rows.values) + len(cost)))

    def estimate(self) -> Estimate:
        """Return the best multipliers and bound near the iterate, which is left unchanged.

        The semidefinite multipliers are held fixed, while steps with a falling penalty parameter
        bring those of the linear cuts towards dual feasibility.
        """
        relaxation = self.relaxation
        cut, used, rhs = self.cone.cut(self.stiffness) if self.cone else (None, 0.0, 0.0)
        cost = np.asarray(relaxation.cost - used)
        if lifting := self.lifting:
            cost[lifting.pairs] -= lifting.weights
        stiffness, point = self.stiffness, self.point.copy()
        records, totals = relaxation.records.copy(), self.totals.multiplier.copy()
        best = Estimate(rhs + relaxation.value(cost), records.copy(), cut)
        for _ in range(8):
            self.stiffness /= 3
            self.run(2, cost)
            if (value := rhs + relaxation.value(cost)) > best.value:
                best = Estimate(value, relaxation.records.copy(), cut)
        if lifting:
            relaxation.records = best.records
            left = relaxation.reduced(cost)
            spare, placement = left[lifting.pairs], relaxation.by_period(left, lifting.groups)
            semidefinite, rhs = rounded(lifting, lifting.weights + spare, placement)
            rhs -= (spare[:, None] * self.box[lifting.pairs]).min(axis=1).sum()
            best = replace(best, value=best.value + rhs, semidefinite=semidefinite)
        self.stiffness, self.point, relaxation.records = stiffness, point, records
        self.totals.multiplier[:] = totals
        return best


def _rows(matrix: sparse.csr_array, rhs: Floats, multiplier: Floats) -> Rows:
    """Pack constraints for the `project` kernel, with copies of ``rhs`` and ``multiplier``."""
    first, columns = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32)
    return Rows(first, columns, matrix.data, rhs.copy(), multiplier.copy())
