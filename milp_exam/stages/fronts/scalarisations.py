"""The goals whose optima make up a front."""

from collections.abc import Sequence
from itertools import product
from math import comb

from milp_exam.scoring.goals import Goal, Values

_UNIT = 1e6
"""The value of a goal across the whole range of an objective."""
_AUGMENTATION = 1e-3
_BEYOND = 0.01
"""The reference point lies this share of each range beyond the best values."""


class Frame:
    """The ranges of some objectives over the points found so far, and goals within them."""

    def __init__(self, names: Sequence[str], points: Sequence[Values], caps: Values) -> None:
        self._names, self._caps = names, caps
        self._low = {k: min(point[k] for point in points) for k in names}
        self._range = {
            k: max(point[k] for point in points) - low or abs(low) or 1.0
            for k, low in self._low.items()
        }
        self._ideal = {k: self._low[k] - _BEYOND * self._range[k] for k in names}

    def end(self, name: str) -> Goal:
        """The best value of one objective, with the others to break ties."""
        return self._goal({name: 1.0}, {})

    def tchebycheff(self, count: int) -> list[Goal]:
        """Each aims along a ray from the reference point, through an even grid between the ends."""
        return [
            self._goal({k: 1 / (share + _BEYOND) for k, share in shares.items()}, {})
            for shares in self._grid(count)
        ]

    def epsilon(self, count: int) -> list[Goal]:
        """Each minimises the first objective, with the others capped on an even grid."""
        first, *others = self._names
        return [
            self._goal({first: 1.0}, {k: self._low[k] + shares[k] * self._range[k] for k in others})
            for shares in self._grid(count)
        ]

    def _goal(self, weights: Values, caps: Values) -> Goal:
        unit = {k: _UNIT / size for k, size in self._range.items()}
        return Goal(
            weights={k: unit[k] * weight / sum(weights.values()) for k, weight in weights.items()},
            ideal=self._ideal,
            slopes={k: _AUGMENTATION * unit[k] for k in self._names},
            caps={**caps, **self._caps},
        )

    def _grid(self, count: int) -> list[dict[str, float]]:
        """Shares of the ranges, on the simplex through the ends, the outermost first."""
        size, steps = len(self._names), 2
        while comb(steps + size, size - 1) - size <= count:
            steps += 1
        inner = [n for n in product(range(steps), repeat=size) if sum(n) == steps]
        return [
            {k: 1 - part / steps for k, part in zip(self._names, n, strict=True)}
            for n in sorted(inner, key=max, reverse=True)
        ]
