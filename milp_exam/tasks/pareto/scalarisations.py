"""The scalarisations (goals) whose optima make up a Pareto front: Tchebycheff and ε-constraint."""

from collections.abc import Sequence
from itertools import product
from math import comb

from milp_exam.scoring.goals import Goal, Values

_UNIT = 1e6
"""The change in a scalarised objective's value across the whole range of one objective."""
_AUGMENTATION = 1e-3
"""The weight of the sum of all scaled objectives, which breaks ties in a scalarised objective."""
_BEYOND = 0.01
"""The Tchebycheff reference point's offset from the best values, as a share of each range."""


class Frame:
    """A maker of scalarised objectives, scaled by each objective's range over the points so far.

    Each that it makes is subject to ``caps``, which are upper bounds on objectives.
    """

    def __init__(self, names: Sequence[str], points: Sequence[Values], caps: Values) -> None:
        self._names, self._caps = names, caps
        self._low = {k: min(point[k] for point in points) for k in names}
        self._range = {
            k: max(point[k] for point in points) - low or abs(low) or 1.0
            for k, low in self._low.items()
        }
        self._ideal = {k: self._low[k] - _BEYOND * self._range[k] for k in names}

    def end(self, name: str) -> Goal:
        """Return the scalarisation that minimises objective ``name``, with others to break ties."""
        return self._goal({name: 1.0}, {})

    def tchebycheff(self, count: int) -> list[Goal]:
        """Return about ``count`` Tchebycheff scalarisations, spread evenly over the front.

        Each aims along a ray from the reference point through one point of an even grid.
        """
        return [
            self._goal({k: 1 / (share + _BEYOND) for k, share in shares.items()}, {})
            for shares in self._grid(count)
        ]

    def epsilon(self, count: int) -> list[Goal]:
        """Return about ``count`` scalarisations that minimise one objective and cap the others.

        They minimise the first objective, and their caps lie on an even grid.
        """
        first, *others = self._names
        return [
            self._goal({first: 1.0}, {k: self._low[k] + shares[k] * self._range[k] for k in others})
            for shares in self._grid(count)
        ]

    def _goal(self, weights: Values, caps: Values) -> Goal:
        """Return the range-scaled augmented Tchebycheff scalarisation with these ``weights``.

        ``caps`` are upper bounds on the objectives.
        """
        unit = {k: _UNIT / size for k, size in self._range.items()}
        return Goal(
            weights={k: unit[k] * weight / sum(weights.values()) for k, weight in weights.items()},
            ideal=self._ideal,
            slopes={k: _AUGMENTATION * unit[k] for k in self._names},
            caps={**caps, **self._caps},
        )

    def _grid(self, count: int) -> list[dict[str, float]]:
        """Return about ``count`` even grid points on the simplex through the front's extremes.

        A point gives a share of each objective's range. The outermost come first, and the extremes
        themselves are left out.
        """
        size, steps = len(self._names), 2
        while comb(steps + size, size - 1) - size <= count:
            steps += 1
        inner = [n for n in product(range(steps), repeat=size) if sum(n) == steps]
        return [
            {k: 1 - part / steps for k, part in zip(self._names, n, strict=True)}
            for n in sorted(inner, key=max, reverse=True)
        ]
