"""Which neighbourhood to try next, and how large to make it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from milp_exam.engines.lns.neighbourhoods import Neighbourhood
from milp_exam.engines.params import LnsParams
from milp_exam.problem.timetable import Timetable


@dataclass(frozen=True)
class Source:
    """A named source of neighbourhoods."""

    name: str
    draw: Callable[[Timetable, int], Neighbourhood]
    """Called in the parent, with the timetable and a size. What it returns goes to a worker."""

    @classmethod
    def of(cls, neighbourhood: Neighbourhood) -> "Source":
        return cls(neighbourhood.__name__, lambda _timetable, _size: neighbourhood)


@dataclass
class Arm:
    source: Source
    size: float
    gain: float = 0.0
    seconds: float = 0.0
    steps: float = 0.0
    """This, ``gain`` and ``seconds`` are sums in which older steps count for less."""
    sized: bool = False
    """It has grown to the target time, or as far as it can, so that its gain can be judged."""


class Selector:
    """Shares time by recent gain a second, and sizes each neighbourhood to a target time."""

    def __init__(
        self, sources: Sequence[Source], largest: int, params: LnsParams, seed: int
    ) -> None:
        self.arms = [Arm(source, params.first_size) for source in sources]
        self._params, self._largest = params, largest
        self._target = params.shortest_step
        self._overhead = math.inf
        """The least that building a step has taken."""
        self._random = np.random.default_rng(seed)

    @property
    def target(self) -> float:
        """Seconds a step. It grows while steps gain nothing, so that they reach further."""
        overhead = self._overhead if self._overhead < math.inf else 0.0
        return self._target + self._params.overhead_multiple * overhead

    def choose(self) -> Arm:
        if untried := [arm for arm in self.arms if not arm.sized]:
            return untried[self._random.integers(len(untried))]
        rate = np.array([arm.gain / arm.seconds for arm in self.arms])
        share = rate + self._params.exploration * rate.mean() + 1e-12
        weight = share * [arm.steps / arm.seconds for arm in self.arms]
        return self.arms[self._random.choice(len(weight), p=weight / weight.sum())]

    def learn(self, arm: Arm, gain: int, building: float, solving: float, finished: bool) -> None:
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
