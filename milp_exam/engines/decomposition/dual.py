"""The Lagrangian dual of one decomposition: its variables, its value and its supergradients.

Each part has a price for each period, and a multiplier of its pair costs. Multipliers are held as
*shares*, from 0 to 1, of the most that the part's pairs could supply. The shares that draw on one
pair must not add up to more than all of it.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy import sparse

from milp_exam.engines.decomposition.kernels import Batch, Program, place_cliques, place_pairs
from milp_exam.engines.decomposition.parts import Clique, Parts
from milp_exam.problem.arrays import Floats, incidence, ints
from milp_exam.proof.certificate import CliquePart, Decomposition, PairPart
from milp_exam.proof.decomposition import SCALE, group_costs
from milp_exam.proof.pair_tables import Pair
from milp_exam.runtime.worker import clock

_CACHE = 2**18
"""The number of entries in the table of a batch of cliques, unless one alone needs more."""
_LEAST_SHARE = 1e-9
"""The least share of a pair's own part, which keeps its bans from being multiplied by 0."""


class Dual:
    """The dual for some ``cliques`` and ``pairs``, which are its parts in that order."""

    def __init__(self, parts: Parts, cliques: Sequence[Clique], pairs: Sequence[Pair]) -> None:
        self._parts, self.cliques, self.pairs, problem = parts, cliques, pairs, parts.problem
        rows = [*(x.groups for x in cliques), *((g,) for pair in pairs for g in pair)]
        row = np.repeat(np.arange(len(rows)), ints(map(len, rows)))
        members = incidence(row, ints(g for x in rows for g in x), (len(rows), problem.n_groups))
        self._members, self._charged = members.astype(np.float32), members.T.tocsr().astype("f4")
        self._usable = members @ problem.allowed > 0
        self._costs = np.where(problem.allowed, group_costs(problem), np.inf).astype(np.float32)
        self.prices = np.zeros(self._usable.shape, dtype=np.float32)
        """The price of each period, with a row for each clique and then two for each pair."""
        self.shares = np.zeros(len(cliques) + len(pairs))
        terms = {x: k for k, x in enumerate(dict.fromkeys(parts.pairs.terms[x] for x in pairs))}
        shape = len(terms), problem.n_periods, problem.n_periods
        self._tables = np.array(list(map(parts.cost_of, terms)), dtype=np.float32).reshape(shape)
        self._table_of = ints(terms[parts.pairs.terms[pair]] for pair in pairs)
        self.draws, self._most = self._draws()
        """The fraction of a pair's costs that a part takes at a share of 1, by pair × part."""
        top = self._tables.max(axis=(1, 2), where=self._tables < np.inf, initial=0)[self._table_of]
        self.worth = self._most * np.append([parts.tables[x.rule].max() for x in cliques], top)
        """The most that one pair of each part can cost, at a share of 1."""
        self._sizes = np.append(ints(len(x.groups) for x in cliques), [2] * len(pairs)).astype(int)
        self._programs = self._by_window()

    def _draws(self) -> tuple[sparse.csr_array, Floats]:
        """Return how the parts draw on the pairs, and each part's multiplier at a share of 1."""
        parts, most = self._parts, np.ones(len(self.shares))
        number = {pair: k for k, pair in enumerate(self.pairs)}
        entries = [(1.0, k, len(self.cliques) + k) for k in range(len(self.pairs))]
        for c, (rule, groups) in enumerate(self.cliques):
            inside = list(combinations(groups, 2)) if rule != parts.bare else []
            supply = {pair: parts.supply(parts.pairs.terms[pair], rule) for pair in inside}
            most[c] = min(supply.values(), default=0)
            entries += [(most[c] / supply[x], number.setdefault(x, len(number)), c) for x in supply]
        amount, pair, part = np.array(entries).reshape(-1, 3).T
        at, shape = (pair.astype(int), part.astype(int)), (len(number), len(most))
        return sparse.csr_array((amount, at), shape), most

    def _by_window(self) -> list[Program]:
        """Sort the cliques by dynamic program and size, into batches that fit a cache."""
        alike = defaultdict[int, list[int]](list)
        windows = list(map(self._parts.window, self.cliques))
        for c in np.argsort(-self._sizes[: len(windows)], kind="stable").tolist():
            alike[id(windows[c])].append(c)
        programs, scratch = [], np.empty(_CACHE, dtype=np.float32)
        for waiting in alike.values():
            placing, ageing, cost, _ = windows[waiting[0]]
            while waiting:
                size = int(self._sizes[waiting[0]])
                one = (len(cost) + 1) * cost.shape[1] * (size + 1)
                near = np.count_nonzero(self._sizes[waiting] > size // 2)
                lanes = int(np.clip(_CACHE // one, 1, near))
                scratch = scratch if one <= len(scratch) else np.empty(one, dtype=np.float32)
                least = scratch[: one * lanes].reshape(len(cost) + 1, cost.shape[1], -1)
                terms = np.empty((2, size * lanes), dtype=np.float32)
                steps = placing, ageing, cost.astype(np.float32)
                programs.append(Program(ints(waiting[:lanes]), *steps, least, terms))
                waiting = waiting[lanes:]
        return programs

    def place(self) -> Batch:
        """Place every part on its own, at least cost under the present prices and shares."""
        multiplier = (self._most * self.shares.clip(_LEAST_SHARE)).astype(np.float32)
        prices = np.where(self._usable, self.prices, np.float32(np.inf))
        outputs = np.zeros_like(prices), np.zeros(len(multiplier)), np.zeros(len(multiplier))
        batch = Batch(multiplier, self._sizes, prices, *outputs)
        for program in self._programs:
            place_cliques(batch, program)
            clock.spend(1e-5 + 3e-10 * program.least.size + 2e-8 * program.cost.size)
        place_pairs(batch, len(self.cliques), self._tables, self._table_of, prices[0].copy())
        clock.spend(2e-4 + 2e-10 * len(self.pairs) * prices.shape[1] ** 2 + 2e-8 * prices.size)
        return batch

    def slopes(self, temperature: float) -> tuple[float, Floats, Floats, Floats]:
        """Return the dual's value, its supergradients in prices and in shares, and the chances.

        The *chances* are each exam group's softmin over periods at this ``temperature``. They
        replace its cheapest period in the supergradient, which smooths the ascent.
        """
        batch, left = self.place(), self._costs - self._charged @ self.prices
        cheapest = left.min(axis=1, keepdims=True)
        chance = np.exp(np.maximum((cheapest - left) / np.float32(temperature), -30))
        chance /= chance.sum(axis=1, keepdims=True)
        by_prices = (batch.counts - self._members @ chance) * self._usable
        value = float(batch.value.sum() + cheapest.sum(dtype=float))
        return value, by_prices, batch.spacing * self._most, chance

    def fit_shares(self) -> None:
        """Scale the shares until no pair is overdrawn, and each part has one that is nearly so."""
        drawing = (self.draws > 0).T.astype(float)
        for _ in range(20 if self.draws.nnz else 0):
            load = (drawing * (self.draws @ self.shares)).max(axis=1).toarray().ravel()
            self.shares = np.divide(self.shares, load, out=0 * load, where=load > 0)

    def proof(self, whole: bool) -> Decomposition:
        """Round the present variables to a certificate's fixed point, leaving out idle parts."""
        parts, leader = self._parts, self._parts.problem.leader
        prices = np.rint(SCALE * self.prices.astype(float)).astype(np.int64).tolist()
        multipliers = (SCALE * self._most * self.shares).astype(np.int64).tolist()
        cliques = [
            CliquePart(leader[list(x.groups)].tolist(), x.rule, multiplier, parts.memory(x), row)
            for x, multiplier, row in zip(self.cliques, multipliers, prices, strict=False)
            if multiplier or any(row)
        ]
        ends = prices[len(self.cliques) :]
        pairs = [
            PairPart(leader[list(pair)].tolist(), ends[2 * k : 2 * k + 2])
            for k, pair in enumerate(self.pairs)
        ]
        return Decomposition(int(whole), cliques, pairs)
