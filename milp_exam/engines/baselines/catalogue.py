"""The published heuristics' names and entry points. None is imported, so start-up is fast."""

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
"""The ``module:function`` of each published heuristic that builds a timetable, by name.

Each fills an empty partial timetable if it can.
"""


class Search(NamedTuple):
    """A published search heuristic: its entry points, and the constructor that it starts from."""

    function: str
    """The ``module:function`` of the search that lowers the penalty."""
    constructor: str
    """The name of the constructor that the search's paper starts from."""
    objectives: tuple[str, ...] = ()
    """The objectives that its multi-objective form trades, if it has one."""
    front: str = ""
    """The ``module:function`` of its multi-objective form, or empty if it has none."""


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
    """A published constructor: its name, its ``module:function`` and any numeric parameters."""

    name: str
    function: str
    parameters: tuple[float, ...] = ()


def constructor_named(name: str) -> Constructor | None:
    """Return the published construction heuristic called ``name``, or None.

    A name such as ``cluster:0.5`` sets that heuristic's parameter α to 0.5.
    """
    if name.startswith("cluster:"):
        if not re.fullmatch(r"0?\.[0-9]+|0|1(\.0*)?", alpha := name.removeprefix("cluster:")):
            raise InputError(f"{name}: α must be from 0 to 1, as in cluster:0.7")
        return Constructor(name, CONSTRUCTORS["cluster"], (float(alpha),))
    return Constructor(name, CONSTRUCTORS[name]) if name in CONSTRUCTORS else None


def is_baseline(name: str) -> bool:
    """Tell whether ``name`` is that of a published constructor or search."""
    return name in SEARCHES or constructor_named(name) is not None


BASELINES = Support(
    "a baseline", frozenset({Feature.LOOSE_PAIRS, Feature.SOFT_LIMITS, Feature.COMPANY})
)
"""The features that published heuristics support: soft costs, but no further hard rules.

They accept any cost, but place each exam in one room, by clashes and seats alone.
"""
