"""The spectral lower bound: a semidefinite constraint on the costs of conflicting pairs.

Conflicting groups never share a period, so the diagonal of the period × period cost matrix F is
free. Choose d and μ such that K = F + d·I has K − μ·J ⪰ 0, where J is all ones. Then every
timetable has Y − μ·J ⪰ 0, where Y[g,h] is K at the periods of g and h: d on the diagonal, and the
pair's cost c for each conflict.
"""

import numpy as np
from scipy import linalg

from milp_exam.engines.bounds.relaxation import Relaxation
from milp_exam.problem.arrays import Floats, Ints
from milp_exam.proof.certificate import DENOMINATOR, UNIT, SpectralCut
from milp_exam.proof.right_hand_sides import is_semidefinite, semidefinite_margin
from milp_exam.runtime.worker import clock


def best_kernel(cost: Ints) -> tuple[int, int] | None:
    """Return integers (d, μ) such that UNIT·cost + d·I − μ·J is positive semidefinite, or None.

    ``cost`` is a pair's cost by period × period, J is all ones, and UNIT is the fixed-point scale.
    Summing that matrix over the periods of k exams shows that their pair costs add up to at least
    k·(k·μ − d) / (2·UNIT). The pair (d, μ) maximises this for k at two thirds of the periods.
    """
    if not cost.any():
        return None
    least, size = max(-linalg.eigvalsh(cost)[0], cost.max()), max(2.0, 2 * len(cost) / 3)
    options = []
    for d in least * (1 + np.geomspace(0.002, 1, 20)):
        mean = 1 / linalg.solve(cost + d * np.eye(len(cost)), np.ones(len(cost))).sum()
        options.append((size * mean - d, int(UNIT * d) + 1, int(0.9995 * UNIT * mean)))
    for _, diagonal, mean in sorted(options, reverse=True):
        if is_semidefinite(UNIT * cost + diagonal * np.eye(len(cost), dtype=np.int64) - mean):
            return diagonal, mean
    return None


def on_the_cone(matrix: np.ndarray) -> np.ndarray:
    """Return the positive semidefinite matrix that is nearest to the symmetric ``matrix``."""
    clock.spend(1e-4 + 0.12 * (len(matrix) / 1000) ** 2 + 0.05 * (len(matrix) / 1000) ** 3)
    values, vectors = linalg.eigh(matrix, driver="evd", check_finite=False)
    upper = vectors[:, values > 0] * np.sqrt(values[values > 0])
    return np.asarray(upper @ upper.T)


class Cone:
    """The Douglas–Rachford state of the constraint Y − μ·J ⪰ 0 on the heaviest exam groups.

    Y is the group × group matrix of pair costs. Its rows and columns are held scaled.
    """

    def __init__(
        self, relaxation: Relaxation, kernel: tuple[int, int], scale: Floats, size: int
    ) -> None:
        """Cover the ``size`` heaviest exam groups, whose rows and columns are scaled by ``scale``.

        ``kernel`` is the pair (d, μ) from `best_kernel`.
        """
        self._relaxation, self._kernel = relaxation, kernel
        self._diagonal, self._mean = kernel[0] / UNIT, kernel[1] / UNIT
        self._groups = relaxation.heaviest(size)
        self.pairs, self._at = relaxation.pairs_among(self._groups)
        self._scale = np.outer(scale[self._groups], scale[self._groups]).astype(np.float32)
        self._state = np.diag(np.diag(self._scale)) * np.float32(self._diagonal - self._mean)
        self._inside = self._reflected = self._settled = self._state

    def reflect(self) -> Floats:
        """Reflect the state through its projection onto the cone, and return its pair costs."""
        self._inside = on_the_cone(self._state)
        self._reflected = 2 * self._inside - self._state
        return np.asarray(self._reflected[self._at] / self._scale[self._at] + self._mean)

    def settle(self, pair_costs: Floats, relaxing: float) -> None:
        """Finish a Douglas–Rachford step, moving the state towards a matrix of ``pair_costs``.

        That matrix has a fixed diagonal. Pairs that do not conflict keep their reflected costs,
        clipped at 0. ``relaxing`` is the over-relaxation factor.
        """
        settled = np.maximum(self._reflected, np.float32(-self._mean) * self._scale)
        scaled = (pair_costs - self._mean) * self._scale[self._at]
        settled[self._at] = settled[self._at[::-1]] = scaled
        np.fill_diagonal(settled, (self._diagonal - self._mean) * np.diag(self._scale))
        self._settled = settled
        self._state = self._state + np.float32(relaxing) * (settled - self._inside)

    def cut(self, stiffness: float) -> tuple[SpectralCut, Floats, float]:
        """Round the constraint's multipliers to a semidefinite integer matrix, and make a cut.

        Return the cut, its coefficient on each variable of the relaxation, and its right-hand side.
        ``stiffness`` is the splitting's penalty parameter.
        """
        scaled = stiffness * (self._reflected - self._settled).astype(float)
        lowest = linalg.eigvalsh(scaled, subset_by_index=[0, 0])[0]
        scaled[np.diag_indices_from(scaled)] -= lowest
        matrix = np.rint(scaled * self._scale * DENOMINATOR / UNIT).astype(np.int64)
        # Add the checker's margin to the diagonal, and n/2 to outweigh the rounding just done.
        margin = int(2 * semidefinite_margin(matrix) + len(matrix) / 2 + 1)
        matrix[np.diag_indices_from(matrix)] += margin
        rows, columns = np.nonzero(np.tril(matrix))
        exams = self._relaxation.problem.leader[self._groups].tolist()
        (diagonal, mean), entries = self._kernel, matrix[rows, columns].tolist()
        cut = SpectralCut(diagonal, mean, exams, rows.tolist(), columns.tolist(), entries)
        used = np.zeros(len(self._relaxation.cost))
        used[self.pairs] = 2 * matrix[self._at] * UNIT / DENOMINATOR
        rhs = (self._mean * matrix.sum() - self._diagonal * matrix.trace()) * UNIT / DENOMINATOR
        return cut, used, float(rhs)
