"""The search for an invigilation roster: a greedy one at once, then a MIP while time lasts."""

import warnings
from collections.abc import Sequence

from milp_exam.engines import jobs
from milp_exam.engines.rostering.greedy import AIMS, Rostered, RosterProblem
from milp_exam.rules.duties import Assignments
from milp_exam.runtime.clock import Clock
from milp_exam.runtime.job import Lane, call
from milp_exam.runtime.pool import Pool

_A_GREEDY_ROSTER = 0.002
"""The work, in nominal seconds, that the greedy roster adds to a clock that counts work."""


class Rostering:
    """One search for an invigilation roster, whose time limit runs from this object's creation."""

    def __init__(self, time_limit: float) -> None:
        self._clock, self._deadline = Clock(counted=False), time_limit

    def best_roster(self, problem: RosterProblem, starts: Sequence[Assignments]) -> Rostered:
        """Return the best roster found, which is no worse than any of ``starts`` filled greedily.

        The MIP is built and solved in a worker, which is killed at the deadline. It reports each
        better roster as it goes, so none is lost.
        """
        greedy = min(map(problem.completed, starts), key=problem.score)
        self._clock.advance_to(_A_GREEDY_ROSTER)
        best = Rostered(greedy, n_proved=problem.count_proved(greedy))
        if best.n_proved < len(AIMS):
            best = self._improved(problem, best)
        return best._replace(timed_out=best.timed_out and best.n_proved < len(AIMS))

    def _improved(self, problem: RosterProblem, start: Rostered) -> Rostered:
        """Return ``start`` as improved by the MIP, marked as timed out if the deadline came."""
        if self._is_late():
            return start._replace(timed_out=True)
        best, ended = start, False

        def keep(news: Rostered) -> None:
            nonlocal best
            best = news

        def lane() -> Lane:
            nonlocal ended
            seconds = self._deadline - self._clock.now()
            keep((yield from call(jobs.improve_roster, start, seconds).noting(keep)) or best)
            ended = True

        with Pool(1, self._clock) as pool:
            pool.drive([lane()], self._is_late, problem)
            for cause in pool.failures:
                warnings.warn(f"a worker failed, and the run went on: {cause}", RuntimeWarning, 2)
        return best if ended else best._replace(timed_out=True)

    def _is_late(self) -> bool:
        return self._clock.now() >= self._deadline
