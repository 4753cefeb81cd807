"""The one place that decides which exact methods and which bounds are worth trying on a problem.

Each engine says what it can hold at all. This module weighs that against the chance of a proof.
"""

from dataclasses import dataclass
from functools import cached_property

from milp_exam.engines.mip.size import MIP, is_provable
from milp_exam.engines.tree.components import Component, find_components
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.tables import Problem
from milp_exam.proof.decomposition import has_small_costs
from milp_exam.proof.right_hand_sides import is_within_reach
from milp_exam.proof.scope import is_searchable

_MOST_GROUPS_TO_SEARCH_AT_ONCE = 16
_MOST_GROUPS_WITHOUT_ANNEALING = 32
_MOST_GROUPS_TO_PROVE_BY_DAYS = 300
_LONGEST_DAY = 8
_MOST_PAIRS_TO_DECOMPOSE = 100_000
_MOST_COST_ACROSS_DAYS = 0.05


@dataclass(frozen=True, eq=False)
class Methods:
    """The exact methods and the bounds that suit one problem."""

    problem: Problem
    presolved: Presolved

    @cached_property
    def whole_mip(self) -> bool:
        """Tell whether the MIP of the whole problem is small enough to give a proof."""
        return is_provable(self.presolved)

    @cached_property
    def exhaustive_search(self) -> bool:
        """Tell whether Russian doll search of the whole problem is worth a try."""
        return not self.presolved.contradictory and is_searchable(self.presolved)

    @property
    def search_at_once(self) -> bool:
        """Tell whether the problem is so tiny that it is searched before the annealer compiles."""
        return self.presolved.n_groups <= _MOST_GROUPS_TO_SEARCH_AT_ONCE

    @property
    def proof_without_annealing(self) -> bool:
        """Tell whether the LNS and the cuts may well meet sooner than the annealer compiles."""
        is_small = self.presolved.n_groups <= _MOST_GROUPS_WITHOUT_ANNEALING
        return is_small and self.quick_proof and MIP.covers(self.presolved)

    @property
    def quick_proof(self) -> bool:
        """Tell whether the whole problem's MIP or exhaustive search may prove the optimum."""
        return self.whole_mip or self.exhaustive_search

    @cached_property
    def bound_by_days(self) -> bool:
        """Tell whether to bound by column generation, in which a column is one day's exams.

        That suits if days are short, and nearly all costs between two exams arise within a day.
        """
        base, same_day = self.presolved.base(), self.presolved.day[:, None] == self.presolved.day
        cost = sum(float(rule.weight.sum()) * rule.cost for rule in base.pair_costs) + 0 * same_day
        is_short = same_day.sum(axis=1).max() <= _LONGEST_DAY
        return bool(is_short and cost[~same_day].sum() < _MOST_COST_ACROSS_DAYS * cost.sum())

    @property
    def proof_by_days(self) -> bool:
        """Tell whether column generation over days has a fair chance of proving the optimum."""
        return self.bound_by_days and self.presolved.n_groups <= _MOST_GROUPS_TO_PROVE_BY_DAYS

    @cached_property
    def decomposition(self) -> bool:
        """Tell whether to bound by dual decomposition, as cuts would miss much of the pair costs.

        Cuts see only one rule, and only over a short distance.
        """
        rules = self.presolved.pair_costs
        missed = any(not x.is_on_students or not is_within_reach(x.cost) for x in rules)
        is_small = sum(len(x.pairs) for x in rules) <= _MOST_PAIRS_TO_DECOMPOSE
        return missed and is_small and has_small_costs(self.presolved)

    @property
    def cuts_beside_decomposition(self) -> bool:
        """Tell whether cuts bound the students' costs, and a decomposition adds the other rules."""
        return self.decomposition and len({x.is_on_students for x in self.presolved.pair_costs}) > 1

    @cached_property
    def components(self) -> list[Component]:
        """List the components of the conflict graph that are small enough to search exactly.

        The list is empty if the problem has rules beyond the benchmarks', since these, like a
        penalty for clashes, can tie the components together.
        """
        return [] if self.presolved.features else find_components(self.problem, self.presolved)

    @cached_property
    def share_in_components(self) -> float:
        """Return the share of the conflict graph's edge weight in exactly searchable components."""
        degree = self.presolved.weighted_degree
        inside = sum(degree[component.groups].sum() for component in self.components)
        return float(inside / max(1, degree.sum()))

    def proof_by_components(self, whole: Presolved) -> bool:
        """Tell whether solving each conflict-graph component alone solves the problem ``whole``."""
        return self.share_in_components == 1 and not (whole.features or whole.seating.n_rooms)
