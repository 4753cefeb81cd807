"""When a search is done: the criteria that end it before its limit, and whether it had settled."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from milp_exam.engines.params import Params
from milp_exam.runtime.clock import Clock, Stop
from milp_exam.search.incumbent import Incumbent
from milp_exam.support.errors import InputError

Criterion = Literal["target_penalty", "patience"]
_BOUNDING_SHARE = 0.5
"""The largest share of the time allowed without improvement that goes to the first lower bound."""


@dataclass(frozen=True)
class Criteria:
    """The stopping criteria of `solve` and `repair`. A criterion that is None does not apply."""

    target_penalty: float | None = None
    """The penalty at or below which the run stops."""
    patience: float | None = None
    """The time on the run's clock for which the penalty may stay the same before the run stops."""

    def __post_init__(self) -> None:
        if (target := self.target_penalty) is not None and not math.isfinite(target):
            raise InputError(f"the target penalty must be a finite number, not {target}")
        if self.patience is not None and not 0 < self.patience < math.inf:
            raise InputError(f"the patience must be a positive number, not {self.patience}")

    def pace(self, params: Params, effort: float) -> Params:
        """Return ``params`` with the time for the lower bound cut to a share of the patience.

        Patience is the time without improvement after which the run stops. It is not counted until
        the search has begun, so a long bounding before the search would delay the stop. ``effort``
        is the run's limit times its number of workers.
        """
        most = _BOUNDING_SHARE * (self.patience or math.inf) / effort
        share = min(params.bound.solve_share, most)
        return replace(params, bound=replace(params.bound, solve_share=share))


class StopByCriteria(Stop):
    """A run's request to stop, which a stopping criterion can make as well as a signal."""

    def __init__(self, clock: Clock, criteria: Criteria) -> None:
        super().__init__(clock)
        self.met: Criterion | None = None
        """The criterion that stopped the run, or None."""
        self.counting = True
        """Whether time without improvement counts towards a stop.

        In a stage that constructs, anneals or runs the LNS, it counts only once an anneal has
        begun, an LNS step has ended or a feasible timetable has been offered.
        """
        self._criteria, self._gained_at = criteria, 0.0
        self._penalty: int | None = None

    def watch(self, penalty: int | None, is_within: Callable[[float], bool]) -> None:
        """Ask the run to stop if the best ``penalty`` so far meets a criterion.

        ``is_within`` tells whether the best timetable's exact penalty is at most a given target. A
        target that is met stops the run at once. Too long a time without improvement lets running
        anneals cool first, as a first Ctrl-C does.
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


_SECONDS_A_GROUP = 0.02
"""The least time of search, for each exam group, from which a lack of gain means anything."""
_SMALL_GAIN = 0.005
"""The share of the penalty that a search may gain in its second half, and yet count as settled."""


def has_settled(incumbent: Incumbent, seconds: float, n_groups: int) -> bool:
    """Tell whether a search of so many ``seconds`` had stopped gaining."""
    found = [(at, penalty) for at, _, penalty, _ in incumbent.history if penalty is not None]
    if not found or seconds - found[0][0] < _SECONDS_A_GROUP * n_groups:
        return False
    halfway = [penalty for at, penalty in found if at <= (found[0][0] + seconds) / 2][-1]
    return halfway - found[-1][1] <= _SMALL_GAIN * found[-1][1]
