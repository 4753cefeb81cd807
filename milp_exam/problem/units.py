"""Between the whole, non-negative costs of the tables and the penalty as a user knows it."""

import math
from dataclasses import dataclass

_NOISE = 1e-7
"""Of one unit of cost: what floating point may have made of a whole number."""
DIGITS = 9


@dataclass(frozen=True)
class Units:
    """A penalty is at least ``floor`` plus the tables' cost over ``scale``."""

    scale: float | None = None
    """None where the cost is the penalty."""
    floor: float = 0
    """The penalty if every wish were granted, and nothing paid that could be avoided."""

    def penalty(self, cost: int) -> float:
        return cost if self.scale is None else round(self.floor + cost / self.scale, DIGITS)

    def difference(self, cost: int) -> float:
        return cost if self.scale is None else round(cost / self.scale, DIGITS)

    def cost(self, penalty: float) -> int:
        """Rounded up, so that a bound meets it only where nothing was lost to rounding."""
        noise = max(_NOISE, (self.scale or 1) * 10**-DIGITS + abs(penalty) * 1e-15)
        return math.ceil((penalty - self.floor) * (self.scale or 1) - noise)

    def gap(self, penalty: float, bound: float) -> float:
        """The share of the penalty that might yet be saved. Wishes move its zero down."""
        return (penalty - bound) / (penalty - min(self.floor, 0)) if penalty > bound else 0.0
