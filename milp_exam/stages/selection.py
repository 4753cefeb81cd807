"""The LNS's adaptive choice of which neighbourhood to try next, and how large to make it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from milp_exam.engines.lns.neighbourhoods import Chooser
from milp_exam.engines.params import LnsParams
from milp_exam.problem.timetable import Timetable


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
        """Wrap a built-in neighbourhood, which chooses its exams in the worker, as a source."""
        return cls(neighbourhood.__name__, lambda _timetable, _size: neighbourhood)


@dataclass
class Arm:
    """One kind of neighbourhood as a bandit's arm, with its size and recent performance."""

    source: Source
    size: float
    """The number of groups (exams that share a period) that its next step frees."""
    gain: float = 0.0
    """The penalty that its steps removed, in a sum that discounts older steps."""
    seconds: float = 0.0
    """The time that its steps took, in a sum that discounts older steps."""
    steps: float = 0.0
    """The number of its steps, in a sum that discounts older ones."""
    sized: bool = False
    """Whether it has grown to the target time or the largest size, so its gain can be judged."""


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

    def learn(self, arm: Arm, gain: int, building: float, solving: float, finished: bool) -> None:
        """Update the statistics and size of ``arm``, and the target time, after one step.

        ``building`` and ``solving`` are in seconds. ``finished`` says whether the solver searched
        the whole neighbourhood.
        """
        params, seconds = self._params, building + solving + 1e-3
        self._overhead = min(self._overhead, building or math.inf)
        arm.gain = params.memory_share * arm.gain + gain
        arm.seconds = params.memory_share * arm.seconds + seconds
        arm.steps = params.memory_share * arm.steps + 1
        factor = float(np.clip((self.target / seconds) ** 0.3, 0.7, 1.5)) if finished else 0.7
        arm.sized |= not finished or solving > self.target / 8 or arm.size >= self._largest
        arm.size = min(max(arm.size * (factor if arm.sized else 2), 4), self._largest)
        self._target *= 0.93 if gain else 1.03
        self._target = min(max(self._target, params.shortest_step), params.longest_step)
