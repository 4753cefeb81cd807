"""Which neighbourhood to try next, and how large to make it."""

from dataclasses import dataclass

import numpy as np

from milp_exam.engines.lns.neighbourhoods import Neighbourhood
from milp_exam.engines.params import LnsParams


@dataclass
class Arm:
    neighbourhood: Neighbourhood
    size: float
    gain: float = 0.0
    seconds: float = 0.0
    """This and ``gain`` are sums in which older steps count for less."""


class Selector:
    """Shares time by recent gain a second, and sizes each neighbourhood to a target solve time."""

    def __init__(
        self, neighbourhoods: list[Neighbourhood], largest: int, params: LnsParams, seed: int
    ) -> None:
        self.arms = [Arm(neighbourhood, params.first_size) for neighbourhood in neighbourhoods]
        self._params = params
        self.target = self._params.shortest_step
        """Seconds a step. It grows while steps gain nothing, so that they reach further."""
        self._largest = largest
        self._random = np.random.default_rng(seed)

    def choose(self) -> Arm:
        if untried := [arm for arm in self.arms if not arm.seconds]:
            return untried[self._random.integers(len(untried))]
        rate = np.array([arm.gain / arm.seconds for arm in self.arms])
        weight = rate + self._params.exploration * rate.mean() + 1e-12
        return self.arms[self._random.choice(len(weight), p=weight / weight.sum())]

    def learn(self, arm: Arm, gain: int, seconds: float, finished: bool) -> None:
        arm.gain = self._params.memory_share * arm.gain + gain
        arm.seconds = self._params.memory_share * arm.seconds + seconds + 1e-3
        factor = (
            float(np.clip((self.target / (seconds + 1e-3)) ** 0.3, 0.7, 1.5)) if finished else 0.7
        )
        arm.size = min(max(arm.size * factor, 4), self._largest)
        self.target = min(
            max(self.target * (0.93 if gain else 1.03), self._params.shortest_step),
            self._params.longest_step,
        )
