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
from milp_exam.proof.ledger import cost_range, spacing_costs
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
    columns: Ints
    """The index of each variable of the block among all the relaxation's variables."""


class Relaxation:
    """The LP: minimise cost·v subject to rows·v ≥ rhs, totals·v = 1 and lower ≤ v ≤ upper.

    ``rows`` are the cuts, and ``records`` has their right-hand sides and multipliers. ``totals``
    makes the shares of each exam group and each exam sum to one.
    """

    def __init__(self, problem: Presolved) -> None:
        self.problem = problem
        pairs, weights, self.pair_cost = spacing_costs(problem)
        self.n_pairs = len(problem.clashes)
        weight = np.zeros(self.n_pairs)
        np.add.at(weight, np.searchsorted(pair_keys(problem.clashes), pair_keys(pairs)), weights)
        self.degree = np.bincount(problem.clashes.ravel(), np.repeat(weight, 2), problem.n_groups)

        self.periods = _shares(problem.period_cost, problem.allowed, self.n_pairs)
        first_room = self.n_pairs + self.periods.cost.size
        self.rooms = _shares(problem.room_cost, problem.seating.usable, first_room, pooled=True)
        self.blocks = [block for block in (self.periods, self.rooms) if block.cost.size]
        """The blocks of assignment variables: one for periods, and one for rooms if any."""
        self.cost: Floats = np.concatenate([weight, *(block.cost.ravel() for block in self.blocks)])
        width = len(self.cost)
        self.lower, self.upper = np.zeros(width), np.zeros(width)
        self.lower[: self.n_pairs], self.upper[: self.n_pairs] = cost_range(self.pair_cost)
        for block in self.blocks:
            self.upper[block.columns] = block.allowed
        self.totals = sparse.vstack([rows_of(b.columns, 1.0, width) for b in self.blocks], "csr")
        self.rows = sparse.csr_array((0, width))
        self.records = np.zeros(0, dtype=CUT)

    def heaviest(self, count: int) -> Ints:
        """Return the ``count`` exam groups whose pairs have the most weight, heaviest first."""
        return np.argsort(-self.degree, kind="stable")[:count]

    def pairs_among(self, groups: Ints) -> tuple[Ints, tuple[Ints, ...]]:
        """Find the conflicting pairs within the exam ``groups``.

        Return the indices of their variables, and their two ends as positions in ``groups``.
        """
        position, clashes = np.full(self.problem.n_groups, -1), self.problem.clashes
        position[groups] = np.arange(len(groups))
        pairs = np.flatnonzero((position[clashes] >= 0).all(axis=1))
        return pairs, tuple(position[clashes[pairs]].T)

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

    def reduced(self, cost: Floats) -> Floats:
        """Return the reduced costs: ``cost`` minus each cut's row times its multiplier."""
        return np.asarray(cost - self.records["multiplier"] @ self.rows)

    def by_period(self, costs: Floats, groups: Ints) -> Floats:
        """Expand ``costs``, given by LP variable, to a table of exam ``groups`` × period.

        Each entry is the excess over the group's cheapest allowed period, or 0 if not allowed.
        """
        table = np.zeros((len(groups), self.problem.n_periods))
        for k, periods in enumerate(self.periods.classes):
            table[:, periods] = costs[self.periods.columns[groups, k, None]]
        allowed = self.problem.allowed[groups]
        table -= table.min(1, initial=np.inf, where=allowed, keepdims=True)
        return table * allowed

    def value(self, cost: Floats) -> float:
        """Return the Lagrangian bound that the multipliers give for the objective ``cost``."""
        reduced = self.reduced(cost)
        value = self.records["multiplier"] @ self.records["rhs"]
        value += np.minimum(reduced * self.lower, reduced * self.upper)[: self.n_pairs].sum()
        for block in self.blocks:
            value += np.where(block.allowed, reduced[block.columns], np.inf).min(axis=1).sum()
        return float(value)


def rows_of(columns: Ints, values: Any, width: int) -> sparse.csr_array:
    """Build a sparse matrix of ``width`` columns, whose row i has values[i] at columns[i].

    ``values`` is broadcast to the shape of ``columns``, and zeros are left out.
    """
    values = np.broadcast_to(values, columns.shape)
    kept = values != 0
    first = np.concatenate([[0], np.cumsum(kept.sum(axis=1))])
    entries = values[kept].astype(float)
    return sparse.csr_array((entries, columns[kept], first), (len(columns), width))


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
    by_class = cost[:, [places[0] for places in classes]]
    columns = first + np.arange(by_class.size).reshape(by_class.shape)
    return Shares(classes, by_class, open_to.reshape(-1, len(cost)).T, columns)
