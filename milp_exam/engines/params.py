"""The settings that decide how the engines search. One set of defaults serves every instance.

benchmarks/refinements.py measures what each refinement earns, and results/README.md has its table.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, fields


class _Validated:
    def __post_init__(self) -> None:
        for each in fields(self):  # type: ignore[arg-type]
            value = getattr(self, each.name)
            most = 1 if each.name.endswith("share") else float("inf")
            if not 0 <= value <= most:
                raise ValueError(f"{each.name} must be from 0 to {most}, not {value}")


@dataclass(frozen=True)
class AnnealingParams(_Validated):
    """A group's *variation* is the standard deviation of its cost over its periods."""

    initial_temperature: float = 0.5
    """As a multiple of a heavy group's variation: the 95th percentile."""
    final_temperature: float = 0.17
    """As a multiple of the smallest step that the penalty can take."""
    violation_price: float = 60
    """The least that a broken hard rule costs, as a multiple of the temperature."""
    relax_capacities: bool = True
    """Rooms may be overfilled for most of the schedule, at a Lagrangian price for each seat."""
    overfull_share: float = 0.3
    """A room's seat price rises while it is overfull for more than this share of the time."""
    relax_clashes: bool = True
    """Exams may clash for most of the schedule, at a Lagrangian price for each pair."""
    clashing_share: float = 0.17
    """A pair's price rises while it clashes for more than this share of the time."""
    group_multipliers: bool = True
    """A group with no clash-free period has a multiplier of its own on all its clashes."""
    adaptive_schedule: bool = True
    """A short first anneal decides how the later ones share their time among temperatures."""
    weighted_draw: bool = True
    """Groups that are about to freeze are drawn for a move more often than others."""
    surrogate_share: float = 0.4
    """The share of the schedule in which a price on full days is replaced by one on pairs."""
    ejections: bool = True
    """Moves in which a group takes another's period, and that one goes elsewhere."""
    trials: int = 90
    """A race divides its time into this many short anneals. With 0 there is no race."""
    finalists: int = 8
    """How many timetables of a race are reheated. They dwindle to one as time runs out."""


@dataclass(frozen=True)
class LnsParams(_Validated):
    first_size: int = 30
    """The groups that a neighbourhood frees in its first step."""
    shortest_step: float = 0.15
    longest_step: float = 1.0
    """Seconds. A step's target time moves between these two, and grows while nothing is gained."""
    overhead_multiple: float = 3
    """The target also holds this multiple of the time that even the smallest step takes."""
    stall: int = 15
    """After this many steps in a row with no gain, costs are perturbed."""
    noise: float = 0.1
    """The first perturbation, as a multiple of the penalty for each group."""
    noisy_share: float = 0.85
    """The share of the time left after a stall in which the perturbation falls to nothing."""
    patience: float = 4
    """A step is cut short at this multiple of its target time."""
    memory_share: float = 0.8
    """The share of a neighbourhood's past gain and time that is remembered after each step."""
    exploration: float = 0.25
    """What each neighbourhood is credited besides its own gain, as a multiple of the mean gain."""


@dataclass(frozen=True)
class BoundParams(_Validated):
    solve_share: float = 0.1
    """The share of all workers' time that `solve` and `repair` give to the bound."""
    slots: bool = True
    """The bound by slots is tried, where there are rooms."""


@dataclass(frozen=True)
class Params:
    annealing: AnnealingParams = field(default_factory=AnnealingParams)
    lns: LnsParams = field(default_factory=LnsParams)
    bound: BoundParams = field(default_factory=BoundParams)


_current: ContextVar[Params | None] = ContextVar("params", default=None)


def current_params() -> Params:
    return _current.get() or Params()


@contextmanager
def tuned(params: Params) -> Iterator[None]:
    """Runs that start within this use these parameters."""
    token = _current.set(params)
    try:
        yield
    finally:
        _current.reset(token)
