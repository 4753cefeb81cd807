"""How short a timetable can be."""

import numpy as np

from milp_exam.problem.graph import largest_clique
from milp_exam.problem.limits import shortened
from milp_exam.problem.presolve import Presolved
from milp_exam.runtime.pool import Job, Lane
from milp_exam.runtime.run import Run
from milp_exam.tradeoffs.archive import Archive

_CLIQUE_NODES = 30_000


def length_bound(problem: Presolved) -> int:
    """No timetable is shorter, by its largest clique, its seats, or one exam's first period."""
    clique = largest_clique(problem.n_groups, problem.clashes, 1, _CLIQUE_NODES)
    seating = problem.seating
    seats = np.cumsum(seating.seats.clip(0).sum(axis=1))
    filled = np.searchsorted(seats, seating.size.sum()) if seating.n_rooms else 0
    return max(len(clique), int(filled) + 1, int(problem.allowed.argmax(axis=1).max()) + 1)


class Shortening:
    def __init__(self, run: Run, archive: Archive) -> None:
        self._run, self._archive = run, archive
        self.bound = 1

    @property
    def shortest(self) -> int:
        return int(min(point.objectives["periods"] for point in self._archive.points))

    def find_bound(self) -> None:
        def lane() -> Lane:
            self.bound = (yield Job("milp_exam.tradeoffs.length:length_bound")) or 1

        self._run.drive("bound", [lane()], settles=False)

    def shorten(self, until: float) -> None:
        run = self._run
        lanes = [self._lane(until) for _ in range(run.workers)]
        run.drive("shorten", lanes, lambda: self.shortest <= self.bound, settles=False)

    def _lane(self, until: float) -> Lane:
        """Halve the way to the bound while that is easy, and then go a period at a time."""
        run, patience, stride = self._run, 0.2, (self.shortest - self.bound) // 2
        while (left := until - run.clock.now()) > 0:
            problem = shortened(run.problem, max(self.shortest - max(stride, 1), self.bound))
            args = None, min(patience, left), run.new_seed()
            chain = yield Job("milp_exam.search.chain:construct", args, subject=problem)
            failed = self._archive.offer(chain and chain.best) is None
            patience *= 1.5 if failed and stride < 2 else 1
            stride = min(stride // 2 if failed else stride, (self.shortest - self.bound) // 2)
