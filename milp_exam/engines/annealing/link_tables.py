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
"""One direction of a link. Its table is indexed by the group's period, and then by the other's."""
_LEAST_SHARE_OF_A_LAYER = 0.1
"""A rule that is not on students gets a layer only if it has this share of the edges."""


class Links(NamedTuple):
    """The links of a problem, in flat arrays for the kernels."""

    by_owner: np.ndarray
    """Both directions of each link, indexed by link × direction."""
    by_group: np.ndarray
    """The same directions, sorted by the group that they leave."""
    first: np.ndarray
    """Where each group's directions begin in ``by_group``, and where the last ends."""
    tables: np.ndarray
    """The table of each rule, followed by its transpose."""


def split_rules(problem: Presolved, edges: Ints) -> tuple[list[PairRule], list[PairRule]]:
    """Divide the pair costs into those that get layers, and those that become links."""
    layered, linked = list[PairRule](), list[PairRule]()
    for rule in problem.pair_costs:
        is_dense = rule.is_on_students or len(rule.pairs) >= _LEAST_SHARE_OF_A_LAYER * len(edges)
        fits = not rule.cost.diagonal().any() and are_among(rule.pairs, edges).all()
        (layered if is_dense and fits else linked).append(rule)
    return layered, linked


def build_links(problem: Presolved, rules: list[PairRule], first_owner: int) -> Links:
    """Make the links of these rules, whose owners are numbered from ``first_owner``."""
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
