"""The pair rules that the annealer holds as lists of arcs, and not as dense layers.

A *layer* keeps, for each group and period, the weight of its neighbours there, which makes the
delta of a Kempe chain exact. That pays only for a rule on most of the conflict graph's edges. Each
pair of any other rule, and of every ban, is a *link*. It has an owner among the limits, whose
excess is the entry of its table at the pair's periods, so links are priced as limits are.
"""

from typing import NamedTuple

import numpy as np

from milp_exam.engines.annealing.records import fields_of, records
from milp_exam.problem.arrays import Ints, are_among, starts
from milp_exam.problem.pairs import PairRule, pairs_of
from milp_exam.problem.presolve import Presolved

LINK = fields_of("group", "other", "table", "owner")
"""The record of one direction of a link (one pair of groups in a sparse pair rule).

Its table is indexed by the period of ``group``, and then by the period of ``other``.
"""
_LEAST_SHARE_OF_A_LAYER = 0.1
"""The share of the conflict edges that a rule not on students needs to get a dense layer."""


class Links(NamedTuple):
    """A problem's links (the pairs of its sparse pair rules), in flat arrays for the kernels."""

    by_owner: np.ndarray
    """Both directions of each link, indexed by link × direction."""
    by_group: np.ndarray
    """Both directions of each link, sorted by the group that they leave."""
    first: np.ndarray
    """The offset of each group's directions in ``by_group``, with a last entry for their end."""
    tables: np.ndarray
    """The period × period cost table of each rule, each followed by its transpose."""


def split_rules(problem: Presolved, edges: Ints) -> tuple[list[PairRule], list[PairRule]]:
    """Divide the pair costs into two lists: rules held as dense layers, and rules held as links.

    A layer needs every pair to be among the conflict graph's ``edges``, and a diagonal of 0.
    """
    layered, linked = list[PairRule](), list[PairRule]()
    for rule in problem.pair_costs:
        is_dense = rule.is_on_students or len(rule.pairs) >= _LEAST_SHARE_OF_A_LAYER * len(edges)
        fits = not rule.cost.diagonal().any() and are_among(rule.pairs, edges).all()
        (layered if is_dense and fits else linked).append(rule)
    return layered, linked


def build_links(problem: Presolved, rules: list[PairRule], first_owner: int) -> Links:
    """Make a link for each pair of ``rules``, with limit owners numbered from ``first_owner``."""
    pairs, n_periods = pairs_of(rules), problem.n_periods
    table = 2 * np.repeat(np.arange(len(rules)), [len(rule.pairs) for rule in rules])
    owner = first_owner + np.arange(len(pairs))
    forward = np.column_stack([pairs, table, owner])
    backward = np.column_stack([pairs[:, ::-1], table + 1, owner])
    by_owner = records(LINK, np.stack([forward, backward], axis=1))
    directions = by_owner.ravel()
    tables = [cost for rule in rules for cost in (rule.cost, rule.cost.T)]
    return Links(
        by_owner=by_owner,
        by_group=directions[np.argsort(directions["group"], kind="stable")],
        first=starts(directions["group"], problem.n_groups),
        tables=np.array(tables, dtype=np.int64).reshape(-1, n_periods, n_periods),
    )
