"""The linear relaxation to which cuts are added, and the lower bound that its multipliers give.

Its variables are the cost c of each conflicting pair per unit of weight, each group's share x of
each class of equivalent periods, and each exam's share y of each class of equivalent rooms. A group
is a set of exams that must share a period.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from milp_exam.problem.arrays import Bools, Floats, Ints, pair_keys, split_by
from milp_exam.problem.presolved import Presolved
from milp_exam.proof.ledger import spacing_costs
from milp_exam.proof.right_hand_sides import MAX_CLIQUE

SPACING, PACKING, SEATS = range(3)
CUT = np.dtype(
    [
        ("family", "i1"),
        ("centres", "i1"),
        ("size", "i1"),
        ("detail", "i4"),  # The index of the period prices, class of periods or seat cut.
        ("members", "i4", MAX_CLIQUE),
        ("key", "u8"),
        ("rhs", "f8"),
        ("multiplier", "f8"),
        ("idle", "i4"),
    ]
)
"""The dtype of a cut's record: all that is known of the cut except its matrix row."""


@dataclass(frozen=True, eq=False)
class Shares:
    """A block of assignment variables, indexed by exam group × period class or exam × room class.

    The variables of each group or exam sum to one.
    """

    classes: list[Ints]
    """The periods or rooms in each class."""
    cost: Ints
    allowed: Bools
    first: int
    """The index of the block's first variable among all the relaxation's variables."""

    @property
    def end(self) -> int:
        return self.first + self.cost.size

    def of(self, vector: Any) -> Any:
        """Return this block's slice of ``vector``, a value for every variable, as a 2-D view."""
        return vector[self.first : self.end].reshape(self.cost.shape)


class Relaxation:
    """The LP: minimise cost·v subject to rows·v ≥ rhs, totals·v = 1 and lower ≤ v ≤ upper.

    ``rows`` are the cuts, and ``records`` has their right-hand sides and multipliers. ``totals``
    makes the shares of each exam group and each exam sum to one.
    """

    def __init__(self, problem: Presolved) -> None:
        self.problem, seating = problem, problem.seating
        pairs, weights, self.pair_cost = spacing_costs(problem)
        self.n_pairs = len(problem.clashes)
        weight = np.zeros(self.n_pairs)
        np.add.at(weight, np.searchsorted(pair_keys(problem.clashes), pair_keys(pairs)), weights)
        self.degree = np.bincount(problem.clashes.ravel(), np.repeat(weight, 2), problem.n_groups)

        self.periods = _shares(problem.period_cost, problem.allowed, self.n_pairs)
        fits = seating.usable
        self.rooms = _shares(problem.room_cost, fits, self.periods.end, pooled=True)
        blocks = self.periods, self.rooms
        apart = self.pair_cost[~np.eye(problem.n_periods, dtype=bool)].tolist() or [0]
        self.cost: Floats = np.concatenate([weight, *(block.cost.ravel() for block in blocks)])
        self.lower = np.zeros(len(self.cost))
        self.lower[: self.n_pairs] = min(apart)
        self.upper = np.concatenate(
            [np.full(self.n_pairs, float(max(apart))), *(b.allowed.ravel() for b in blocks)]
        )
        owners = [b.of(np.arange(len(self.cost))) for b in blocks if b.cost.size]
        self.totals = sparse.vstack(
            [rows_of(index, 1.0, len(self.cost)) for index in owners], "csr"
        )
        self.rows = sparse.csr_array((0, len(self.cost)))
        self.records = np.zeros(0, dtype=CUT)

    def add(self, records: np.ndarray, rows: sparse.csr_array) -> None:
        """Append cuts, given as their ``records`` and their matrix ``rows``."""
        self.records = np.concatenate([self.records, records])
        self.rows = sparse.vstack([self.rows, rows], "csr")

    def forget(self, patience: int) -> Ints:
        """Drop cuts with a zero multiplier ``patience`` times running. Return their indices."""
        self.records["idle"] = np.where(self.records["multiplier"] > 0, 0, self.records["idle"] + 1)
        stale = self.records["idle"] >= patience
        self.records, self.rows = self.records[~stale], self.rows[np.flatnonzero(~stale)]
        return np.flatnonzero(stale)

    def left(self, cost: Floats) -> Floats:
        """Return the reduced costs: ``cost`` minus each cut's row times its multiplier."""
        return np.asarray(cost - self.records["multiplier"] @ self.rows)

    def by_period(self, costs: Floats, groups: Ints) -> Floats:
        """Expand ``costs``, given by LP variable, to a table of exam ``groups`` × period.

        Each entry is the excess over the group's cheapest allowed period, or 0 if not allowed.
        """
        table = np.zeros((len(groups), self.problem.n_periods))
        for k, periods in enumerate(self.periods.classes):
            table[:, periods] = self.periods.of(costs)[groups, k, None]
        allowed = self.problem.allowed[groups]
        return np.asarray(
            (table - table.min(1, initial=np.inf, where=allowed, keepdims=True)) * allowed
        )

    def value(self, cost: Floats) -> float:
        """Return the Lagrangian bound that the multipliers give for the objective ``cost``."""
        left = self.left(cost)
        value = self.records["multiplier"] @ self.records["rhs"]
        value += np.minimum(left * self.lower, left * self.upper)[: self.n_pairs].sum()
        for block in (b for b in (self.periods, self.rooms) if b.cost.size):
            value += np.where(block.allowed, block.of(left), np.inf).min(axis=1).sum()
        return float(value)


def rows_of(columns: Ints, values: Any, width: int) -> sparse.csr_array:
    """Build a sparse matrix of ``width`` columns, whose row i has values[i] at columns[i].

    ``values`` is broadcast to the shape of ``columns``, and zeros are left out.
    """
    values = np.broadcast_to(values, columns.shape)
    kept = values != 0
    first = np.concatenate([[0], np.cumsum(kept.sum(axis=1))])
    return sparse.csr_array(
        (values[kept].astype(float), columns[kept], first), (len(columns), width)
    )


def _shares(cost: Ints, allowed: Bools, first: int, pooled: bool = False) -> Shares:
    """Build a block of assignment variables, numbered from ``first``, over classes of places.

    Places (periods or rooms) are in one class if their columns of ``cost`` are equal and, unless
    ``pooled``, so are their columns of ``allowed``.
    """
    kinds: dict[bytes, int] = {}
    signature = cost if pooled else np.where(allowed, cost, -1)
    label = [kinds.setdefault(column.tobytes(), len(kinds)) for column in signature.T]
    classes = split_by(np.array(label, dtype=np.int64), len(kinds))
    open_to = np.array([allowed[:, places].any(axis=1) for places in classes], dtype=bool)
    return Shares(
        classes, cost[:, [places[0] for places in classes]], open_to.reshape(-1, len(cost)).T, first
    )
