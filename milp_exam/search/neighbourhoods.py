"""A run's LNS neighbourhoods, built-in and the user's, and the bandit that picks and sizes them.

A user's function is called in the parent process, so one from a notebook needs no pickling.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import cycle
from numbers import Integral
from typing import Any, Literal, get_args

import numpy as np

from milp_exam.engines.lns import neighbourhoods as ours
from milp_exam.engines.lns.neighbourhoods import Chooser, Chosen
from milp_exam.engines.lns.outcome import Step
from milp_exam.engines.params import LnsParams
from milp_exam.instance import Instance
from milp_exam.problem.arrays import Ints
from milp_exam.problem.timetable import Timetable
from milp_exam.support.errors import InputError
from milp_exam.support.text import suggestion


@dataclass(frozen=True)
class Source:
    """A named kind of LNS neighbourhood, with the function that draws one for each step."""

    name: str
    draw: Callable[[Timetable, int], Chooser]
    """The function that draws a neighbourhood, given the current timetable and a size.

    It is called in the parent process, and its result is sent to a worker.
    """

    @classmethod
    def of(cls, neighbourhood: Chooser) -> "Source":
        """Wrap a built-in LNS neighbourhood, whose exams the worker chooses, with its name."""
        return cls(neighbourhood.__name__, lambda _timetable, _size: neighbourhood)


@dataclass
class Arm:
    """One kind of neighbourhood as a bandit's arm, with its size and recent performance."""

    source: Source
    size: float
    """The number of exam groups that this neighbourhood's next LNS step frees."""
    gain: float = 0.0
    """The penalty that this neighbourhood's LNS steps removed, with older steps discounted."""
    seconds: float = 0.0
    """The time that this neighbourhood's LNS steps took, with older steps discounted."""
    steps: float = 0.0
    """The number of this neighbourhood's LNS steps, with older ones discounted."""
    sized: bool = False
    """Whether the neighbourhood has grown to its working size, so that its gain can be judged.

    That is the size at which a step takes the target time, or else the largest size.
    """


class Selector:
    """A bandit over the LNS's neighbourhoods.

    It shares time among them by their recent gain per second, and sizes each so that a step takes a
    target time.
    """

    def __init__(
        self, sources: Sequence[Source], largest: int, params: LnsParams, seed: int
    ) -> None:
        self.arms = [Arm(source, params.first_size) for source in sources]
        self._params, self._largest = params, largest
        self._target = params.shortest_step
        self._overhead = math.inf
        """The shortest time, in seconds, that building a step's model has taken so far."""
        self._random = np.random.default_rng(seed)

    @property
    def target(self) -> float:
        """Return the target seconds per step, which grow while steps gain nothing.

        A longer target allows larger neighbourhoods.
        """
        overhead = self._overhead if self._overhead < math.inf else 0.0
        return self._target + self._params.overhead_multiple * overhead

    def choose(self) -> Arm:
        """Draw the next neighbourhood, so that time is shared by recent gain per second.

        Neighbourhoods that are still growing to their size come first.
        """
        if untried := [arm for arm in self.arms if not arm.sized]:
            return untried[self._random.integers(len(untried))]
        rate = np.array([arm.gain / arm.seconds for arm in self.arms])
        share = rate + self._params.exploration * rate.mean() + 1e-12
        weight = share * [arm.steps / arm.seconds for arm in self.arms]
        return self.arms[self._random.choice(len(weight), p=weight / weight.sum())]

    def learn(self, arm: Arm, gain: int, step: Step) -> None:
        """Update the neighbourhood ``arm``'s statistics and size, and the target time per step.

        ``step`` is the last LNS step in that neighbourhood, and ``gain`` is its fall in penalty.
        """
        params, seconds, finished = self._params, step.building + step.solving + 1e-3, step.finished
        self._overhead = min(self._overhead, step.building or math.inf)
        arm.gain = params.memory_share * arm.gain + gain
        arm.seconds = params.memory_share * arm.seconds + seconds
        arm.steps = params.memory_share * arm.steps + 1
        factor = float(np.clip((self.target / seconds) ** 0.3, 0.7, 1.5)) if finished else 0.7
        arm.sized |= not finished or step.solving > self.target / 8 or arm.size >= self._largest
        arm.size = min(max(arm.size * (factor if arm.sized else 2), 4), self._largest)
        self._target *= 0.93 if gain else 1.03
        self._target = min(max(self._target, params.shortest_step), params.longest_step)


NeighbourhoodName = Literal[
    "adjacent_windows",
    "distant_windows",
    "paired_periods",
    "whole_periods",
    "independent_set",
    "sparse_set",
    "conflicts",
    "ejections",
    "room_repacking",
    "reseating",
]


@dataclass(frozen=True)
class Windows:
    """A neighbourhood that sweeps the session: the exams of a run of periods, among those periods.

    Attributes:
        width: The periods in a window.
        stride: How many periods each window starts after the one before.
    """

    width: int
    stride: int = 1

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not isinstance(value, Integral) or int(value) < 1:
                raise InputError(f"`{name}` must be a whole number from 1 up, not {value!r}")


Neighbourhood = (
    NeighbourhoodName | Windows | Callable[[Instance, Timetable, int, np.random.Generator], Any]
)
"""A neighbourhood as a user gives it: a built-in name, `Windows`, or a function.

The function takes the instance, timetable, size and random generator. It returns the positions of
the exams to free, or a pair of those and the periods that they may go to.
"""


def sources_of(
    instance: Instance, given: Sequence[Neighbourhood] | None, seed: int
) -> list[Source]:
    """Check the user's LNS neighbourhoods, and give each a name and a function that draws it.

    None gives an empty list.
    """
    if given is None:
        return []
    if isinstance(given, str) or not given:
        raise InputError("the neighbourhoods must be a list with at least one in it")
    random = np.random.default_rng(abs(seed))
    return [_source(instance, each, random) for each in given]


def _source(instance: Instance, given: Neighbourhood, random: np.random.Generator) -> Source:
    """Return the LNS neighbourhood that the user has ``given``, or raise InputError if unknown."""
    if isinstance(given, Windows):
        return _sweep(given, len(instance.periods))
    if callable(given):
        return _drawn_by(given, instance, random)
    if given not in (known := get_args(NeighbourhoodName)):
        cure = suggestion(str(given), known) or f"; ours are {', '.join(known)}"
        raise InputError(f"unknown neighbourhood {given!r}{cure}")
    return Source.of(getattr(ours, given))


def _sweep(windows: Windows, n_periods: int) -> Source:
    """Return an LNS neighbourhood that frees the exams of each window of periods in turn."""
    last = max(0, n_periods - windows.width)
    firsts = cycle([*range(0, last, windows.stride), last])

    def draw(timetable: Timetable, _size: int) -> Chosen:
        periods = np.arange(min(windows.width, n_periods)) + next(firsts)
        return Chosen(np.flatnonzero(np.isin(timetable.periods, periods)), periods)

    return Source(f"windows({windows.width}, {windows.stride})", draw)


def _drawn_by(
    function: Callable[..., Any], instance: Instance, random: np.random.Generator
) -> Source:
    """Return an LNS neighbourhood that calls a user's ``function``, and checks its answer."""
    name = getattr(function, "__name__", type(function).__name__)
    place = f"the neighbourhood {name}"

    def draw(timetable: Timetable, size: int) -> Chosen:
        exams, periods = function(instance, timetable, size, random), None
        if isinstance(exams, tuple) and len(exams) == 2 and isinstance(exams[0], Iterable):
            exams, periods = exams
        if periods is not None:
            periods = positions(periods, len(instance.periods), "period", place)
        return Chosen(positions(exams, len(instance.exams), "exam", place), periods)

    return Source(name, draw)


def positions(given: Any, count: int, noun: str, place: str) -> Ints:
    """Return the distinct positions in ``given`` as a sorted array, checked to be below ``count``.

    In the InputError for a bad one, ``noun`` says what they index and ``place`` who gave them.
    """
    listed = list(given) if isinstance(given, Iterable) else [None]
    for each in listed:
        if not isinstance(each, Integral) or isinstance(each, bool) or not 0 <= int(each) < count:
            wrong = each if isinstance(given, Iterable) else given
            raise InputError(
                f"{place} must give positions of {noun}s, from 0 to {count - 1}, not {wrong!r}"
            )
    return np.unique(np.array(listed, dtype=np.int64))
