"""The criteria by which a caller lets a run end before its limit."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from milp_exam.engines.params import Params
from milp_exam.runtime.clock import Clock, Stop
from milp_exam.support.errors import InputError

Criterion = Literal["target_penalty", "patience"]
_BOUNDING_SHARE = 0.5
"""Of the patience: the most that a worker spends on the bound before it turns to its search."""


@dataclass(frozen=True)
class Criteria:
    """The ``target_penalty`` and the ``patience`` of `solve` and `repair`."""

    target_penalty: float | None = None
    patience: float | None = None

    def __post_init__(self) -> None:
        if (target := self.target_penalty) is not None and not math.isfinite(target):
            raise InputError(f"the target penalty must be a finite number, not {target}")
        if self.patience is not None and not 0 < self.patience < math.inf:
            raise InputError(f"the patience must be a positive number, not {self.patience}")

    def pace(self, params: Params, effort: float) -> Params:
        """Shorten the bounding, which patience waits for, if the search comes after it."""
        most = _BOUNDING_SHARE * (self.patience or math.inf) / effort
        share = min(params.bound.solve_share, most)
        return replace(params, bound=replace(params.bound, solve_share=share))


class StopByCriteria(Stop):
    """A `Stop` that is also asked for once a criterion is met."""

    def __init__(self, clock: Clock, criteria: Criteria) -> None:
        super().__init__(clock)
        self.met: Criterion | None = None
        self.counting = True
        """Patience is being counted. It is not while a stage has yet to make its first try."""
        self._criteria, self._gained_at = criteria, 0.0
        self._penalty: int | None = None

    def watch(self, penalty: int | None, is_within: Callable[[float], bool]) -> None:
        """Apply the criteria to the best timetable, of which ``is_within`` tests the penalty.

        Patience lets the anneals cool, as a first Ctrl-C does. A target ends them at once.
        """
        target, patience = self._criteria.target_penalty, self._criteria.patience
        self.counting |= self._cooling > 0
        if penalty != self._penalty or not self.counting:
            self._penalty, self._gained_at = penalty, self._clock.now()
        if penalty is None or self.asked:
            return
        if target is not None and is_within(target):
            self.met, self._insisted = "target_penalty", True
        elif patience is not None and self._clock.now() - self._gained_at >= patience:
            self.met = "patience"
        if self.met:
            self._event.set()
