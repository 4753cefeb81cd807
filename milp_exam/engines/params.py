"""The settings that decide how the engines search. One set of defaults serves every instance.

benchmarks/refinements.py measures what each refinement earns, and results/README.md has its table.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, fields


class _Validated:
    """A base for settings, which checks that none is negative and that no share is above 1."""

    def __post_init__(self) -> None:
        for setting in fields(self):  # type: ignore[arg-type]
            value = getattr(self, setting.name)
            most = 1 if setting.name.endswith("share") else float("inf")
            if not 0 <= value <= most:
                raise ValueError(f"{setting.name} must be from 0 to {most}, not {value}")


@dataclass(frozen=True)
class AnnealingParams(_Validated):
    """The settings of simulated annealing.

    A *group* is exams that must share a period. Its *variation* is the standard deviation of its
    cost over its periods.
    """

    initial_temperature: float = 0.5
    """The initial temperature, as a multiple of how much an exam group's cost varies by period.

    That is the standard deviation over a group's periods, at the 95th percentile of all groups.
    """
    final_temperature: float = 0.17
    """The final temperature, as a multiple of the smallest step that the penalty can take."""
    violation_price: float = 60
    """The least penalty weight of a broken hard rule, as a multiple of the temperature."""
    relax_capacities: bool = True
    """Whether rooms may be overfilled for most of an anneal, under Lagrangian multipliers."""
    overfull_share: float = 0.3
    """The share of the time that a room may be overfull before its Lagrangian multiplier rises."""
    relax_clashes: bool = True
    """Whether exams may clash for most of an anneal, with a Lagrangian multiplier for each pair."""
    clashing_share: float = 0.17
    """The share of the time that two exam groups may clash before their penalty weight rises."""
    group_multipliers: bool = True
    """Whether an exam group with no clash-free period gets a multiplier on all its clashes."""
    adaptive_schedule: bool = True
    """Whether a short first anneal decides how later ones share their time among temperatures."""
    weighted_draw: bool = True
    """Whether exam groups that are about to freeze are drawn for a move more often than others."""
    surrogate_share: float = 0.4
    """The opening share of an anneal in which pair costs approximate students' overfull days."""
    ejections: bool = True
    """Whether to use moves where an exam group takes another's period, and that one leaves."""


@dataclass(frozen=True)
class LnsParams(_Validated):
    """The settings of the large neighbourhood search (LNS), each step of which solves a MIP."""

    walk_share: float = 0.8
    """The share of the time that goes to the walks by fusion moves, where the LNS runs alone."""
    walk_noise: float = 0.2
    """The first scale of a walk's noise, as a multiple of how much a heavy exam's cost varies."""
    walk_range: float = 300
    """The factor by which the noise falls during a walk."""
    proposals: int = 100
    """The most moves in one fusion, for 500 exam groups. It grows with their square root."""
    first_size: int = 30
    """The number of groups (exams that share a period) that a neighbourhood's first step frees."""
    shortest_step: float = 0.15
    """The least target time of a step, in seconds. The target starts here."""
    longest_step: float = 1.0
    """The greatest target time of a step, in seconds. The target grows while steps gain nothing."""
    overhead_multiple: float = 3
    """The time added to a step's target, as a multiple of the shortest time to build a step."""
    stall: int = 15
    """The number of steps in a row with no gain after which costs are perturbed by noise."""
    noise: float = 0.1
    """The initial scale of the noise on costs, as a multiple of the mean penalty per exam group."""
    noisy_share: float = 0.85
    """The share of the time left after a stall over which the noise falls to nothing."""
    patience: float = 4
    """The time limit of a step, as a multiple of its target time."""
    memory_share: float = 0.8
    """The share of a neighbourhood's past gain and time that is remembered after each step."""
    exploration: float = 0.25
    """The bonus on each neighbourhood's gain per second, as a multiple of the mean of them all."""


@dataclass(frozen=True)
class BoundParams(_Validated):
    """The settings of the search for a lower bound."""

    solve_share: float = 0.1
    """The share of all workers' time that `solve` and `repair` give to the lower bound."""


@dataclass(frozen=True)
class Params:
    """The settings of all engines: the annealer, the LNS and the lower bound."""

    annealing: AnnealingParams = field(default_factory=AnnealingParams)
    lns: LnsParams = field(default_factory=LnsParams)
    bound: BoundParams = field(default_factory=BoundParams)


_current: ContextVar[Params | None] = ContextVar("params", default=None)


def current_params() -> Params:
    """Return the settings of the enclosing `tuned` block, or the defaults outside any."""
    return _current.get() or Params()


@contextmanager
def tuned(params: Params) -> Iterator[None]:
    """Make every run that starts inside this ``with`` block use ``params``."""
    token = _current.set(params)
    try:
        yield
    finally:
        _current.reset(token)
