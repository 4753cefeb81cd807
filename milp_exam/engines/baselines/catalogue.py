"""The baselines by name. It loads none of them, so that the parent and `--help` stay quick."""

import re
from typing import NamedTuple

from milp_exam.problem.features import Feature, Support
from milp_exam.support.errors import InputError

CONSTRUCTORS = {
    "largest-degree": "alsuwaylimi:largest_degree",
    "largest-weighted-degree": "alsuwaylimi:largest_weighted_degree",
    "largest-enrolment": "alsuwaylimi:largest_enrolment",
    "saturation-degree": "alsuwaylimi:saturation_degree",
    "random-order": "alsuwaylimi:random_order",
    "obsi": "alsuwaylimi:obsi",
    "squeaky-wheel": "muklason:squeaky_wheel",
    "greedy-1": "mumford:greedy_1",
    "greedy-2": "mumford:greedy_2",
    "greedy-3": "mumford:greedy_3",
    "cluster": "schutman:cluster",
}
"""Each fills an empty builder, as far as it can."""


class Search(NamedTuple):
    function: str
    constructor: str
    """The one that its paper starts from."""
    objectives: tuple[str, ...] = ()
    front: str = ""
    """The function that trades those objectives."""


SEARCHES = {
    "evolution": Search("alsuwaylimi:evolution", "obsi"),
    "hyper-heuristic": Search(
        "muklason:hyper_heuristic", "squeaky-wheel", ("penalty", "unfairness"), "muklason:front"
    ),
    "moea": Search("mumford:moea", "greedy-2", ("periods", "penalty"), "mumford:front"),
    "first-improvement": Search("schutman:first_improvement", "cluster"),
    "best-improvement": Search("schutman:best_improvement", "cluster"),
}


class Constructor(NamedTuple):
    name: str
    function: str
    parameters: tuple[float, ...] = ()


def constructor_named(name: str) -> Constructor | None:
    """``cluster:0.5`` is the cluster constructor with α = 0.5."""
    if name.startswith("cluster:"):
        if not re.fullmatch(r"0?\.[0-9]+|0|1(\.0*)?", alpha := name.removeprefix("cluster:")):
            raise InputError(f"{name}: α must be from 0 to 1, as in cluster:0.7")
        return Constructor(name, CONSTRUCTORS["cluster"], (float(alpha),))
    return Constructor(name, CONSTRUCTORS[name]) if name in CONSTRUCTORS else None


def is_baseline(name: str) -> bool:
    return name in SEARCHES or constructor_named(name) is not None


BASELINES = Support("a baseline", frozenset({Feature.LOOSE_PAIRS, Feature.SOFT_LIMITS}))
"""They pay any price, but place each exam in one room, by clashes and seats alone."""
