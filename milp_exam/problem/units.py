"""Between the whole, non-negative costs of the tables and the penalty as a user knows it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

DIGITS = 9
"""A fractional penalty is rounded to this many decimals."""
_FLOAT_ERROR = 2e-15
"""The relative error that floating point leaves in a sum of weighted criteria."""


@dataclass(frozen=True)
class Units:
    """A penalty is at least ``floor`` plus the tables' cost over ``scale``."""

    scale: float | None = None
    """None where the cost is the penalty."""
    floor: float = 0
    """The penalty if every wish were granted, and nothing paid that could be avoided."""

    @property
    def is_exact(self) -> bool:
        """Nothing is lost to rounding."""
        return self.scale is None

    def total(self, parts: Iterable[float]) -> float:
        return sum(parts) if self.is_exact else round(math.fsum(parts), DIGITS)

    def penalty(self, cost: int) -> float:
        return cost if self.scale is None else round(self.floor + cost / self.scale, DIGITS)

    def difference(self, cost: int) -> float:
        return cost if self.scale is None else round(cost / self.scale, DIGITS)

    def cost(self, penalty: float) -> int:
        """Rounded up, so that a bound meets it only where nothing was lost to rounding."""
        above = round((Fraction(penalty) - Fraction(self.floor)) * 10**DIGITS)
        noise = int(_FLOAT_ERROR * max(abs(penalty), abs(self.floor)) * 10**DIGITS)
        return math.ceil(Fraction(above - noise, 10**DIGITS) * Fraction(str(self.scale or 1)))

    def is_met(self, penalty: float, bound: int) -> bool:
        """The penalty equals the bound, which is a cost, and not only once both are rounded."""
        if self.scale is None:
            return penalty == bound
        return math.isclose(penalty, self.penalty(bound), rel_tol=10 * _FLOAT_ERROR)

    def gap(self, penalty: float, bound: float) -> float:
        """The share of the penalty that might yet be saved. Wishes move its zero down."""
        return (penalty - bound) / (penalty - min(self.floor, 0)) if penalty > bound else 0.0
