"""The linear relaxation that the cuts are added to, and its way back to a certificate.

Its variables are the cost c of each clash, each group's share x of each class of like periods,
and each exam's share y of each class of like rooms.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from milp_exam.problem.arrays import Bools, Floats, Ints, pair_keys, split_by
from milp_exam.problem.presolve import Presolved
from milp_exam.proof.ledger import spacing_costs
from milp_exam.proof.right_hand_sides import MAX_CLIQUE

SPACING, PACKING, SEATS = range(3)
CUT = np.dtype(
    [
        ("family", "i1"),
        ("centres", "i1"),
        ("size", "i1"),
        ("detail", "i4"),  # The period price, the class of periods, or the seat cut.
        ("members", "i4", MAX_CLIQUE),
        ("key", "u8"),
        ("rhs", "f8"),
        ("multiplier", "f8"),
        ("idle", "i4"),
    ]
)
"""What is known of one cut, apart from its row."""


@dataclass(frozen=True, eq=False)
class Shares:
    """A block of variables by owner × class, each owner's adding up to one."""

    classes: list[Ints]
    cost: Ints
    allowed: Bools
    first: int

    @property
    def end(self) -> int:
        return self.first + self.cost.size

    def of(self, vector: Any) -> Any:
        return vector[self.first : self.end].reshape(self.cost.shape)


class Relaxation:
    """Minimise cost·v with rows·v ≥ right-hand side, each owner's shares adding up to one, and v in
    a box.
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
        self.records = np.concatenate([self.records, records])
        self.rows = sparse.vstack([self.rows, rows], "csr")

    def forget(self, patience: int) -> Ints:
        """Drop the cuts with no multiplier this many times running. Returns their positions."""
        self.records["idle"] = np.where(self.records["multiplier"] > 0, 0, self.records["idle"] + 1)
        stale = self.records["idle"] >= patience
        self.records, self.rows = self.records[~stale], self.rows[np.flatnonzero(~stale)]
        return np.flatnonzero(stale)

    def left(self, cost: Floats) -> Floats:
        """What the cuts leave of these costs."""
        return np.asarray(cost - self.records["multiplier"] @ self.rows)

    def by_period(self, costs: Floats, groups: Ints) -> Floats:
        """By group × period: its cost above its cheapest."""
        own = np.zeros((len(groups), self.problem.n_periods))
        for k, periods in enumerate(self.periods.classes):
            own[:, periods] = self.periods.of(costs)[groups, k, None]
        allowed = self.problem.allowed[groups]
        return np.asarray(
            (own - own.min(1, initial=np.inf, where=allowed, keepdims=True)) * allowed
        )

    def value(self, cost: Floats) -> float:
        """The bound that the multipliers give for these costs, in floating point."""
        left = self.left(cost)
        value = self.records["multiplier"] @ self.records["rhs"]
        value += np.minimum(left * self.lower, left * self.upper)[: self.n_pairs].sum()
        for block in (b for b in (self.periods, self.rooms) if b.cost.size):
            value += np.where(block.allowed, block.of(left), np.inf).min(axis=1).sum()
        return float(value)


def rows_of(columns: Ints, values: Any, width: int) -> sparse.csr_array:
    """One sparse row for each row of ``columns``, leaving out the entries whose value is zero."""
    values = np.broadcast_to(values, columns.shape)
    kept = values != 0
    first = np.concatenate([[0], np.cumsum(kept.sum(axis=1))])
    return sparse.csr_array(
        (values[kept].astype(float), columns[kept], first), (len(columns), width)
    )


def _shares(cost: Ints, allowed: Bools, first: int, pooled: bool = False) -> Shares:
    """Class places by their costs and, unless ``pooled``, by who may use them."""
    kinds: dict[bytes, int] = {}
    signature = cost if pooled else np.where(allowed, cost, -1)
    label = [kinds.setdefault(column.tobytes(), len(kinds)) for column in signature.T]
    classes = split_by(np.array(label, dtype=np.int64), len(kinds))
    open_to = np.array([allowed[:, places].any(axis=1) for places in classes], dtype=bool)
    return Shares(
        classes, cost[:, [places[0] for places in classes]], open_to.reshape(-1, len(cost)).T, first
    )
