"""Sparse pair rules, which the annealer holds as a list of *links* between two exam groups.

A pair rule costs or bans the periods of two exams by a period × period table. It is held in one of
two ways. A dense *layer* keeps, for each exam group and period, the weight of its neighbours there,
which makes the delta of a growing Kempe chain exact. That pays only for a rule on most of the
conflict graph's edges. Each pair of any other rule, and of every ban, is a link. What a link
charges is part of the delta table ``s.cost``, and its weight is kept among those of the limits.

A *tie* is a link that leaves its two groups few cheap pairs of periods, such as an oral exam that
is due three days after the written one. Neither group can go far unless the other goes too.
"""

from typing import NamedTuple

import numpy as np

from milp_exam.engines.annealing.records import fields_of, records
from milp_exam.problem.arrays import Ints, are_among, starts
from milp_exam.problem.pairs import PairRule, pairs_of
from milp_exam.problem.presolved import Presolved
from milp_exam.runtime.simd import WIDTH

LINK = fields_of("group", "other", "table", "owner")
"""The record of two exam groups whose periods a rule costs or bans, as seen from ``group``.

``table`` is the index of the rule's costs, by the period of ``group`` × that of ``other``.
``owner`` is the index of the pair's penalty weight among the blocks of limit constraints.
"""
_LEAST_SHARE_OF_A_LAYER = 0.1
"""The share of the conflict graph's edges that a pair rule must cover to be stored on that graph.

A rule whose cost students bear is stored there whatever its share.
"""
_LEAST_SHARE_OF_A_TIE = 0.75
"""The share of all pairs of periods that a rule must charge or ban for its links to be ties."""


class Links(NamedTuple):
    """The pairs of exam groups under rules that are not stored on the conflict graph's edges.

    These *sparse* pair rules are the bans on pairs of periods, and the costs that cover few pairs.
    """

    by_owner: np.ndarray
    """The two `LINK` records of each pair of exam groups, one as seen from each of its ends."""
    by_group: np.ndarray
    """The `LINK` records of all pairs, by the exam group from which each is seen, ties first."""
    first: np.ndarray
    """The offset of each exam group's pairs in ``by_group``, with a last entry for their end."""
    n_ties: np.ndarray
    """The number of ties of each exam group."""
    tables: np.ndarray
    """The period × period cost table of each rule, each followed by its transpose."""
    spans: np.ndarray
    """The (first, end) of the columns that hold all of a row's costs, by table × period.

    The first is the start of a SIMD vector.
    """


def _ties(rule: PairRule) -> bool:
    """Tell whether ``rule`` charges so many pairs of periods that its pairs must move together."""
    return bool((rule.cost > rule.cost.min()).mean() >= _LEAST_SHARE_OF_A_TIE)


def split_rules(problem: Presolved, edges: Ints) -> tuple[list[PairRule], list[PairRule]]:
    """Divide the rules of pair costs into those to store on the conflict graph, and the rest.

    A rule is stored on the graph if students bear it, or if it covers many of the ``edges`` and
    makes no ties. It must also have no pair outside them, and charge nothing for sharing a period.
    """
    layered, linked = list[PairRule](), list[PairRule]()
    for rule in problem.pair_costs:
        is_dense = len(rule.pairs) >= _LEAST_SHARE_OF_A_LAYER * len(edges) and not _ties(rule)
        fits = not rule.cost.diagonal().any() and are_among(rule.pairs, edges).all()
        (layered if (rule.is_on_students or is_dense) and fits else linked).append(rule)
    return layered, linked


def build_links(problem: Presolved, rules: list[PairRule], first_owner: int) -> Links:
    """Flatten the pairs of exam groups in ``rules`` into arrays for the kernels.

    Each pair has its penalty weight among those of the limit constraints, from ``first_owner`` on.
    """
    pairs, n_periods = pairs_of(rules), problem.n_periods
    rule_of = np.repeat(np.arange(len(rules)), [len(rule.pairs) for rule in rules])[:, None]
    owner = first_owner + np.arange(len(pairs))[:, None]
    by_owner = records(LINK, pairs, pairs[:, ::-1], 2 * rule_of + np.arange(2), owner)
    directions = by_owner.ravel()
    is_tie = np.array(list(map(_ties, rules)), dtype=bool)[directions["table"] // 2]
    both_ways = [cost for rule in rules for cost in (rule.cost, rule.cost.T)]
    tables = np.array(both_ways, dtype=np.int64).reshape(-1, n_periods, n_periods)
    charged = tables != 0
    end = charged.any(axis=2) * (n_periods - charged[:, :, ::-1].argmax(axis=2))
    return Links(
        by_owner=by_owner,
        by_group=directions[np.lexsort((~is_tie, directions["group"]))],
        first=starts(directions["group"], problem.n_groups),
        n_ties=np.bincount(directions["group"][is_tie], minlength=problem.n_groups),
        tables=tables,
        spans=np.dstack([charged.argmax(axis=2) // WIDTH * WIDTH, end]).astype(np.int32),
    )
