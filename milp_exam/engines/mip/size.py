"""Estimates of a model's size, by which one that is too large is refused before it is built."""

from dataclasses import astuple, dataclass
from typing import get_args

import numpy as np

from milp_exam.engines.mip.outcome import Formulation
from milp_exam.problem.features import ON_PERIODS, ON_ROOMS, Support
from milp_exam.problem.pairs import PairRule
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.tables import Problem
from milp_exam.support.arguments import option
from milp_exam.support.errors import InputError, ModelTooLargeError

MIP = Support("the MIP", ON_PERIODS | ON_ROOMS)
"""The kinds of rule that the formulations can model. A problem with any other is refused."""
MAX_GIGABYTES = 1.5
"""The default limit on a model's estimated memory."""
_PROVABLE_ROWS = 6000
"""The most constraints in a model that is worth solving for a proof of optimality."""
_MOST_LEVELS, _HIGHEST_LEVEL = 12, 10_000


@dataclass(frozen=True)
class Size:
    """The estimated numbers of variables, constraints and nonzero coefficients of a model."""

    variables: int
    rows: int
    nonzeros: int

    def __add__(self, other: "Size") -> "Size":
        return Size(*map(sum, zip(astuple(self), astuple(other), strict=True)))

    @property
    def gigabytes(self) -> float:
        """Estimate the memory for Pyomo's model and the solver's copy, before the search starts."""
        return (500 * self.variables + 900 * self.rows + 110 * self.nonzeros) / 1e9

    def require_buildable(self, instance: str, formulation: str, most: float) -> None:
        """Raise `ModelTooLargeError` if the model would need more than ``most`` gigabytes."""
        if self.gigabytes > most:
            raise ModelTooLargeError(
                f"{instance}: the {formulation} model would have about {self.variables:,} "
                f"variables and {self.rows:,} rows, and need {self.gigabytes:.1f} GB (the limit "
                f"is {most} GB). Use LNS, which builds it in parts: {option('method', 'lns')}. "
                f"To export it, raise {option('max_gigabytes')}"
            )


def _limits_size(problem: Presolved | Problem) -> Size:
    """Estimate what the linear limit constraints and the user's own constraints add to a model."""
    limits, user = problem.limits, problem.user
    rows = sum(int(np.prod(limit.shape)) for limit in limits)
    entries = sum(len(limit.entries) * max(1, limit.where.shape[1]) for limit in limits)
    size = Size(rows // 2, rows, entries * problem.n_periods)
    return size + Size(len(user.upper), len(user.cap), len(user.terms)) if user else size


def has_many_levels(rule: PairRule) -> bool:
    """Tell whether the rule's table has too many values for a variable for each of them.

    One variable for the whole cost needs the values as coefficients, so they must not be huge.
    """
    return bool(rule.cost.max() <= _HIGHEST_LEVEL and len(np.unique(rule.cost)) > _MOST_LEVELS)


def strong_size(problem: Presolved) -> Size:
    """Estimate the size of the tightened (`strong`) MIP of ``problem``."""
    seating, n_periods = problem.seating, problem.n_periods
    fitting = seating.usable.sum(axis=1) * (1 + 2 * seating.splittable)
    places = int(fitting @ problem.allowed.sum(axis=1)[problem.group])
    variables, conflicts = int(problem.allowed.sum()) + places, len(problem.clashes) * n_periods
    rows = places * bool(seating.mixing_cost or seating.unmixed) + conflicts // 4
    rows += places * bool(seating.company)
    size = Size(variables, rows, 4 * places + 2 * conflicts) + _limits_size(problem)
    if seating.detail:
        rooms = seating.allowed.sum(axis=1)
        pairs = int((rooms * (rooms - 1) // 2) @ (seating.most - 1))
        size += Size(pairs, pairs, 2 * pairs * n_periods)
    for term in (*problem.pair_costs, *(rule.counting_breaches() for rule in problem.pair_bans)):
        pairs = len(term.pairs)
        if has_many_levels(term):
            size += Size(pairs, pairs * n_periods, pairs * int(np.count_nonzero(term.cost)))
            continue
        for near in (term.cost >= level for level in np.unique(term.cost[term.cost > 0])):
            rows, nonzeros = int(near.any(axis=1).sum()), int(near.sum()) + 4 * n_periods
            size += Size(pairs, 2 * pairs * rows, 2 * pairs * nonzeros)
    return size


def is_provable(problem: Presolved) -> bool:
    """Tell whether the MIP supports ``problem`` and is small enough to try for a proof."""
    return MIP.covers(problem) and strong_size(problem).rows <= _PROVABLE_ROWS


def mccollum_size(problem: Problem) -> Size:
    """Estimate the size of McCollum et al.'s MIP of ``problem``."""
    seating, n_periods = problem.seating, problem.n_periods
    places = problem.n_exams * n_periods * seating.n_rooms
    rules = [rule for rule in problem.pair_rules if not rule.joins]
    # Clash constraints are by student and not by pair of exams, so they are counted below.
    rules += [x.counting_breaches() for x in rules if x.banned is not None and x.name != "clash"]
    links = sum(len(rule.pairs) * np.count_nonzero(rule.cost) for rule in rules)
    rows = int(links + places * (seating.exclusive.sum() + bool(seating.mixing_cost)))
    rows += problem.enrolments.shape[1] * n_periods // 2
    pairs = sum(len(rule.pairs) for rule in rules if rule.line)
    variables = places + problem.n_exams * n_periods + pairs
    return Size(variables, rows, 4 * rows + 3 * places) + _limits_size(problem)


def require_buildable(
    name: str, tables: Problem, problem: Presolved, formulation: str, most: float = MAX_GIGABYTES
) -> None:
    """Raise if ``formulation`` is unknown, or its model would need over ``most`` gigabytes."""
    if formulation not in get_args(Formulation):
        raise InputError(f"unknown formulation {formulation!r}; choose strong, days or mccollum")
    size = mccollum_size(tables) if formulation == "mccollum" else strong_size(problem)
    size.require_buildable(name, formulation, most)
