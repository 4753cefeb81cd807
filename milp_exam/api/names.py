"""The names of methods and objectives, for type checkers and editors."""

from typing import Literal

BaselineName = Literal[
    "largest-degree",
    "largest-weighted-degree",
    "largest-enrolment",
    "saturation-degree",
    "random-order",
    "obsi",
    "squeaky-wheel",
    "greedy-1",
    "greedy-2",
    "greedy-3",
    "cluster",
    "evolution",
    "hyper-heuristic",
    "moea",
    "first-improvement",
    "best-improvement",
]
Method = Literal["auto", "exact", "lns", "anneal", BaselineName]
FrontMethod = Literal["tchebycheff", "epsilon", "hyper-heuristic", "moea"]
Measure = Literal[
    "unfairness", "cohort-unfairness", "worst", "worst-tenth", "squares", "cohort-deviation"
]
ObjectiveName = Literal["penalty", Measure, "periods"]
