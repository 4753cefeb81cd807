"""Separation of cuts on cliques of the conflict graph.

A spacing cut bounds the pair costs of a clique or a star from below, and may add a price for each
period used. A packing cut allows a clique no more members in a set of periods than there are
periods in the set. docs/bounds.md states both.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from math import comb

import numpy as np
from scipy import sparse

from milp_exam.engines.bounds.kernels import Graph, grow_cliques
from milp_exam.engines.bounds.relaxation import CUT, PACKING, SPACING, Relaxation, rows_of
from milp_exam.problem.arrays import Floats, Ints
from milp_exam.proof import right_hand_sides
from milp_exam.proof.certificate import UNIT
from milp_exam.proof.right_hand_sides import MAX_CLIQUE, MAX_PERIOD_PRICE, star_is_tractable
from milp_exam.runtime.worker import clock

_MOST_GROUPS = 3000
"""The number of heaviest exam groups among which cliques are sought, in a dense matrix."""
_MOST_RHS_WORK = 12 * 10**8
"""The most operations to spend on cliques' right-hand sides: a few seconds for the verifier."""
_PRICED_STARS = 8
"""How many vectors of period costs are tried as an extra term in the star cuts."""
_BATCHES = 8
"""The most families of clique cuts that one round of separation tries."""
_RHS_SHARE = 0.3
"""The share of the time for computing the right-hand sides of new families of clique cuts."""


@dataclass
class Shape:
    """A template for clique cuts, whose right-hand side depends only on the clique's size."""

    family: int
    """The kind of cut: SPACING (on a clique's pair costs) or PACKING (on its use of periods)."""
    centres: int
    """The number of clique members whose pair costs the cut counts: the centres of a star.

    It is MAX_CLIQUE if all count, and 0 for a packing cut, which has no pair costs.
    """
    detail: int
    """The index of the cut's coefficients by period or, in a packing cut, of its set of periods."""
    by_class: Floats
    """What a clique member adds to the left-hand side, indexed by the class of its period."""
    rhs_by_size: Floats
    """The right-hand side, indexed by the number of members in the clique."""
    success: float = 1.0
    """A moving average of the share of tries that found a violated cut."""


class CliqueCuts:
    """A randomised greedy separator that adds cuts on cliques of conflicting exams to an LP."""

    def __init__(self, relaxation: Relaxation, seed: int) -> None:
        self.relaxation, problem = relaxation, relaxation.problem
        self.period_prices: list[Ints] = []
        self._random = np.random.default_rng(seed)
        self._groups = np.sort(relaxation.heaviest(_MOST_GROUPS))
        self._position = np.full(problem.n_groups, -1)
        self._position[self._groups] = np.arange(len(self._groups))
        self._pairs, self._ends = relaxation.pairs_among(self._groups)
        count = len(self._groups)
        self._column = np.zeros((count, count), dtype=np.int32)
        self._column[*self._ends] = self._column[*self._ends[::-1]] = self._pairs
        adjacency = problem.adjacency[self._groups][:, self._groups]
        degree = np.diff(adjacency.indptr)
        self._graph = Graph(
            price=np.full((count, count), -1, dtype=np.float32),
            first=adjacency.indptr.astype(np.int32),
            neighbours=adjacency.indices.astype(np.int32),
            standing=np.sqrt(degree / max(1, degree.max())),
            candidates=np.zeros(count, dtype=np.int32),
            score=np.zeros(count),
            bias=np.zeros(count),
            seed=self._random.integers(2**63, size=1, dtype=np.uint64),
        )
        self._keys = self._random.integers(2**63, size=(2, problem.n_groups), dtype=np.uint64)
        self._shapes: list[Shape] = []
        self._to_come = self._all_shapes()
        self._began, self._spent = clock.now(), 0.0
        self.complete = False
        """Whether the right-hand sides of every family of clique cuts have been computed."""

    def separate(self, point: Floats, tries: int, most: int) -> int:
        """Add up to ``most`` of the cuts that ``point`` violates most, and return their number.

        About ``tries`` cliques are grown, mostly for the families of cuts that have succeeded of
        late.
        """
        while not self.complete and self._spent <= 0.05 + _RHS_SHARE * (clock.now() - self._began):
            self.add_shape()
        prices = point[self._pairs].clip(0)
        self._graph.price[*self._ends] = self._graph.price[*self._ends[::-1]] = prices
        relaxation = self.relaxation
        known = relaxation.records
        active = known[(known["multiplier"] > 0) & (known["size"] > 2)]
        effort = np.array([shape.success + 0.01 for shape in self._shapes])
        batches = self._random.multinomial(_BATCHES, effort / effort.sum())
        candidates = [
            self._grow(shape, point, active, count * tries // _BATCHES + 8)
            for shape, count in zip(self._shapes, batches, strict=True)
            if count
        ]
        records = np.concatenate(candidates)
        records = records[np.unique(records["key"], return_index=True)[1]]
        records = records[~np.isin(records["key"], known["key"])]
        rows = self._rows(records)
        depth = (records["rhs"] - rows @ point) / np.sqrt(rows.power(2).sum(axis=1) + 1e-9)
        deepest = np.argsort(-depth)[:most]
        relaxation.add(records[deepest], rows[deepest])
        return len(deepest)

    def add_shape(self) -> None:
        """Compute the right-hand sides of one more family of clique cuts, so it can be separated.

        Set `complete` if no family is left.
        """
        began = clock.now()
        if shape := next(self._to_come, None):
            self._shapes.append(shape)
        self.complete = shape is None
        self._spent += clock.now() - began

    def _grow(self, shape: Shape, point: Floats, active: np.ndarray, tries: int) -> np.ndarray:
        """Grow ``tries`` cliques, and return records of the cuts that ``point`` violates.

        The cuts follow the template ``shape``. Each clique starts from a random exam group, or from
        one of the ``active`` cuts with a few members dropped.
        """
        random = self._random
        members = np.zeros((tries, MAX_CLIQUE), dtype=np.int32)
        members[:, 0] = random.integers(len(self._groups), size=tries)
        sizes = np.ones(tries, dtype=np.int64)
        if len(active):
            parents = active[random.integers(len(active), size=tries // 2)]
            unused = np.arange(MAX_CLIQUE) >= parents["size"][:, None]
            rank = random.random(unused.shape) + unused
            shuffled = np.take_along_axis(parents["members"], rank.argsort(axis=1), 1)
            members[: len(parents)] = self._position[shuffled]
            kept = parents["size"] - random.integers(1, 5, len(parents))
            sizes[: len(parents)] = kept.clip(1, shape.centres or MAX_CLIQUE)
        member_cost = point[self.relaxation.periods.columns[self._groups]] @ shape.by_class
        noise = float(self.relaxation.pair_cost.mean()) if shape.centres else 0.3
        grow_cliques(
            self._graph, member_cost, shape.rhs_by_size, shape.centres, noise, members, sizes
        )
        clock.spend(2e-3 + tries * (4e-6 + 6e-8 * len(self._graph.neighbours) / len(member_cost)))
        shape.success = 0.4 * shape.success + 0.6 * float(np.mean(sizes > 0))

        records = np.zeros(np.count_nonzero(sizes), dtype=CUT)
        size = records["size"] = sizes[sizes > 0]
        inside = np.arange(MAX_CLIQUE) < size[:, None]
        records["members"] = self._groups[members[sizes > 0] * inside]
        records["family"], records["detail"] = shape.family, shape.detail
        records["rhs"] = shape.rhs_by_size[size]
        records["centres"] = np.minimum(size, shape.centres)
        is_leaf = (np.arange(MAX_CLIQUE) >= shape.centres).astype(int)
        records["key"] = (self._keys[is_leaf, records["members"]] * inside).sum(axis=1)
        records["key"] += np.uint64(2 * shape.detail + shape.family)
        return records

    def _rows(self, records: np.ndarray) -> sparse.csr_array:
        """Build the constraint matrix of the cuts in ``records``, with one row for each."""
        periods, n_columns = self.relaxation.periods, len(self.relaxation.cost)
        width, size = int(records["size"].max(initial=0)), records["size"][:, None]
        members = records["members"][:, :width]
        a, b = np.triu_indices(width, 1)
        pairs = self._column[self._position[members][:, a], self._position[members][:, b]]
        counted = (a < records["centres"][:, None]) & (b < size)
        by_class = np.zeros((len(records), len(periods.classes)))
        for shape in self._shapes:
            of_shape = (records["family"] == shape.family) & (records["detail"] == shape.detail)
            by_class[of_shape] = shape.by_class
        shares = periods.columns[members].reshape(len(records), width * by_class.shape[1])
        inside = np.arange(width) < size
        paid = by_class[:, None, :] * inside[:, :, None] * periods.allowed[members]
        on_periods = rows_of(shares, paid.reshape(shares.shape), n_columns)
        return rows_of(pairs, counted, n_columns) + on_periods

    def _all_shapes(self) -> Iterator[Shape]:
        """Yield a template for each family of clique cuts, the most useful first.

        Their right-hand sides are computed on demand.
        """
        cost, classes = UNIT * self.relaxation.pair_cost, self.relaxation.periods.classes
        n_periods = len(cost)
        for k, periods in enumerate(classes if len(classes) > 1 else ()):
            limit = np.full(min(n_periods, MAX_CLIQUE) + 1, -float(len(periods)))
            yield Shape(PACKING, 0, k, -np.eye(len(classes))[k], limit)
        self.period_prices = [np.zeros(n_periods, dtype=np.int64), *self._period_prices()]
        plan = [(0, centres) for centres in (MAX_CLIQUE, *range(1, 7))]
        priced = range(1, len(self.period_prices))
        plan += [*product(priced, [MAX_CLIQUE]), *product(priced[:_PRICED_STARS], range(1, 5))]
        minima, clique_work = right_hand_sides.minima_for(cost), right_hand_sides.clique_work(cost)
        work = 0
        for k, centres in plan:
            period_price = tuple(self.period_prices[k].tolist())
            if centres == MAX_CLIQUE:
                work += clique_work
                if work > _MOST_RHS_WORK:
                    continue
                least = minima(period_price, None)
                clock.spend(1e-9 * clique_work)
            elif star_is_tractable(n_periods, centres) and comb(n_periods, centres) < 30_000:
                # A star with at most one leaf is a clique, which another shape covers.
                least = [0] * (centres + 2) + minima(period_price, centres)[2:]
            else:
                continue
            by_class = self.period_prices[k][[periods[0] for periods in classes]] / UNIT
            yield Shape(SPACING, centres, k, by_class, np.array(least[: MAX_CLIQUE + 1]) / UNIT)

    def _period_prices(self) -> Iterator[Ints]:
        """Yield vectors of fixed-point coefficients by period, for adding to the clique cuts.

        They are the commonest patterns of period costs, at several scales near that of the pair
        costs.
        """
        problem, cost = self.relaxation.problem, self.relaxation.pair_cost
        cap = min(4 * UNIT * int(cost.max()), MAX_PERIOD_PRICE - 1)
        patterns: Counter[tuple[float, ...]] = Counter()
        period_cost = np.where(problem.allowed, problem.period_cost, np.inf)
        for row, weight in zip(period_cost, self.relaxation.degree, strict=True):
            patterns[tuple(row - row.min())] += weight
        seen = {bytes(8 * len(cost))}
        common = [np.array(row) for row, _ in patterns.most_common() if any(row)][:4]
        for scale in (4, 1, 16, 0.25, 2, 8, 0.5, 64):
            for row in common if cap else ():
                step = min(row[row > 0].min(), 1e9) / cost[cost > 0].min()
                period_price = np.minimum(np.rint(UNIT * scale * row / step), cap).astype(np.int64)
                if period_price.tobytes() not in seen:
                    seen.add(period_price.tobytes())
                    yield period_price
