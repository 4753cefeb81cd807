"""The choice of the cliques and pairs into which a decomposition splits the penalty."""

from collections.abc import Iterable, Iterator
from functools import cache, cached_property
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np

from milp_exam.problem.arrays import Floats, pair_array
from milp_exam.problem.graph import bit_set, maximal_cliques, neighbour_sets
from milp_exam.problem.presolved import Presolved
from milp_exam.proof.decomposition import MOST_MEMBERS, MOST_MEMORY, MOST_STATES
from milp_exam.proof.pair_tables import Pair, PairTables, Terms, either_way
from milp_exam.proof.windows import Window, count_states, reach_of, window_of

_MOST_RULES = 5
"""The number of rules, with the most pairs, that get cliques. Others are seen pair by pair."""
_MOST_CLIQUES = 500
"""The most maximal cliques that are listed in one graph."""
_FEW_STATES = 130
"""The number of states up to which a clique's dynamic program may as well remember more."""
_HARD = 50
"""The most that cliques may draw on a banned pair, as a multiple of their rule's top weight."""
_CROWDED = 1.1
"""The expected number of a clique's members within reach of each other from which it is tried."""
_LIKELY = 0.3
"""The probability from which a group counts as being in some periods, or a pair as costly."""


class Clique(NamedTuple):
    """Some exam groups, each two of which pay at least a multiple of one rule's table."""

    rule: int
    """The position of the rule. One past the last stands for the ban on clashes, with no cost."""
    groups: tuple[int, ...]


class Parts:
    """A source of cliques and pairs, which knows how much of each pair's costs a clique uses."""

    def __init__(self, problem: Presolved) -> None:
        self.problem, self.pairs = problem, PairTables(problem)
        self.tables = [either_way(rule) for rule in problem.pair_costs]
        self.tables.append(np.zeros((problem.n_periods,) * 2, dtype=np.int64))
        self.bare = len(problem.pair_costs)
        """The rule of the cliques that only keep their members in different periods."""
        self._reach = list(map(reach_of, self.tables))
        self.cost_of, self.supply = cache(self._cost_of), cache(self._supply)
        self._window = cache(lambda rule, *shape: window_of(self.tables[rule], *shape))

    def _cost_of(self, terms: Terms) -> Floats:
        """Return the table of a pair with these ``terms``, with infinity where it is banned."""
        cost, banned = self.pairs.total(terms)
        return np.where(banned, np.inf, cost).astype(np.float32)

    def _supply(self, terms: Terms, rule: int) -> float:
        """Return the largest multiple of the rule's table that a pair with ``terms`` pays."""
        (cost, banned), table = self.pairs.total(terms), self.tables[rule]
        most, charged = _HARD * self.problem.pair_costs[rule].weight.max(), (table > 0) & ~banned
        return float((cost[charged] / table[charged]).min(initial=most))

    @cached_property
    def _graphs(self) -> dict[int, list[int]]:
        """Map each rule that gets cliques to the graph of the pairs that pay some of its table."""
        edges = {self.bare: self.problem.clashes}
        rules = [k for k, table in enumerate(self.tables) if table.any()]
        rules.sort(key=lambda k: -len(self.problem.pair_costs[k].pairs))
        for rule in rules[:_MOST_RULES]:
            paying = (pair for pair, terms in self.pairs.terms.items() if self.supply(terms, rule))
            edges[rule] = pair_array(paying)
        return {rule: neighbour_sets(self.problem.n_groups, edges[rule]) for rule in edges}

    def may_share(self, groups: tuple[int, ...]) -> bool:
        """Tell whether any two of ``groups`` may be in one period."""
        return not self.pairs.clashes.issuperset(combinations(groups, 2))

    def memory(self, clique: Clique) -> int:
        """Choose how many exams the clique's dynamic program remembers.

        It is about as many as are within reach when they are evenly spread, or more if cheap.
        """
        size, reach = len(clique.groups), self._reach[clique.rule]
        span = np.ptp(np.flatnonzero(self.problem.allowed[list(clique.groups)].any(axis=0))) + 1
        shares, memory = self.may_share(clique.groups), 1
        while memory < min(size - 1, MOST_MEMORY if reach else 3 * shares + size // span):
            is_needed = memory < (size - 1) * reach / span
            if count_states(reach, memory + 1, shares) > (
                MOST_STATES if is_needed else _FEW_STATES
            ):
                break
            memory += 1
        return min(memory, MOST_MEMORY)

    def window(self, clique: Clique) -> Window:
        """Return the dynamic program of ``clique``. Cliques of one shape share the same object."""
        return self._window(clique.rule, self.memory(clique), self.may_share(clique.groups))

    def largest(self) -> Iterator[Clique]:
        """Yield the maximal cliques of each rule that spans periods, and of the conflict graph."""
        everyone = bit_set(range(self.problem.n_groups))
        for rule in sorted(self._graphs):
            if self._reach[rule] or rule == self.bare:
                yield from self._within(rule, everyone)
            else:  # Sharing a period costs something only in a clique that has too few.
                too_many = self.problem.allowed.any(axis=0).sum()
                yield from (x for x in self._within(rule, everyone) if len(x.groups) > too_many)

    def overlaps(self, cliques: Iterable[Clique]) -> Iterator[Clique]:
        """Yield what each of ``cliques`` has in common with another, and what is then left of it.

        Two cliques compete for their common pairs. These smaller ones use what the loser leaves.
        """
        spanning = (clique for clique in cliques if self._reach[clique.rule])
        for one, other in combinations(islice(spanning, _MOST_CLIQUES), 2):
            a, b = set(one.groups), set(other.groups)
            if one.rule == other.rule and len(a & b) > 1:
                pieces = (tuple(sorted(groups)) for groups in (a & b, a - b, b - a))
                yield from (Clique(one.rule, groups) for groups in pieces if len(groups) > 1)

    def crowded(self, chance: Floats) -> Iterator[Clique]:
        """Yield the cliques of groups that are likely to be within a rule's reach of each other.

        ``chance`` is the probability of each exam group being in each period.
        """
        so_far = np.column_stack([np.zeros(len(chance)), chance.cumsum(axis=1)])
        for rule in self._graphs.keys() - {self.bare}:
            width = min(self._reach[rule] + 1, self.problem.n_periods)
            inside = so_far[:, width:] - so_far[:, :-width]
            for near in inside.T[:: max(1, width // 2)]:
                likely = np.flatnonzero(near > (2 if width > 1 else 1) * _LIKELY).tolist()
                for clique in self._within(rule, bit_set(likely)):
                    is_new = width > 1 or self.may_share(clique.groups)
                    if is_new and near[list(clique.groups)].sum() > _CROWDED:
                        yield clique

    def costly_pairs(self, chance: Floats) -> list[Pair]:
        """List the pairs that are likely to pay, or to break a ban, with the likeliest first.

        ``chance`` is as in `crowded`. A pair with only a clash and one rule is left to cliques.
        """
        by_terms: dict[Terms, list[Pair]] = {}
        for pair, terms in self.pairs.terms.items():
            rules = [k for k, *_ in terms if k != self.bare + len(self.problem.pair_bans)]
            if rules[1:] or (rules and not self._is_for_cliques(rules[0])):
                by_terms.setdefault(terms, []).append(pair)
        risk: dict[Pair, float] = {}
        for terms, pairs in by_terms.items():
            (cost, banned), (first, second) = self.pairs.total(terms), chance[pair_array(pairs).T]
            paying = (first @ (banned | (cost > 0)) * second).sum(axis=1)
            risk |= {pair: x for pair, x in zip(pairs, paying, strict=True) if x > _LIKELY}
        return sorted(risk, key=risk.__getitem__, reverse=True)

    def _is_for_cliques(self, rule: int) -> bool:
        if rule == self.bare or rule not in self._graphs:
            return False
        return np.array_equal(self.tables[rule], self.problem.pair_costs[rule].cost)

    def _within(self, rule: int, groups: int) -> Iterator[Clique]:
        """Yield maximal cliques of the rule's graph among the bit set ``groups``."""
        for clique in islice(maximal_cliques(self._graphs[rule], groups), _MOST_CLIQUES):
            if len(clique) > 1:
                yield Clique(rule, tuple(sorted(clique[:MOST_MEMBERS])))
