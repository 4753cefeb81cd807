"""The search for a timetable with the fewest periods, and for a lower bound on their number."""

from milp_exam.engines import jobs
from milp_exam.engines.bounds.length import length_bound
from milp_exam.rules.restrictions import shortened
from milp_exam.runtime.job import Lane, call
from milp_exam.search.run import Run
from milp_exam.tasks.pareto.archive import Archive


class Shortening:
    """The search for ever shorter timetables, which are offered to the archive."""

    def __init__(self, run: Run, archive: Archive) -> None:
        self._run, self._archive = run, archive
        self.bound = 1
        """A lower bound on the number of periods that a feasible timetable needs."""

    @property
    def shortest(self) -> int:
        """Return the number of periods of the shortest timetable in the archive."""
        return int(min(point.objectives["periods"] for point in self._archive.points))

    def find_bound(self) -> None:
        """Compute the lower bound on the number of periods in a worker, and keep it in `bound`."""

        def lane() -> Lane:
            self.bound = (yield from call(length_bound)) or 1

        self._run.drive("bound", [lane()], settles=False)

    def shorten(self, until: float) -> None:
        """Construct shorter timetables on every worker, until time ``until`` or `bound` is met."""
        run = self._run
        lanes = [self._lane(until) for _ in range(run.workers)]
        run.drive("shorten", lanes, lambda: self.shortest <= self.bound, settles=False)

    def _lane(self, until: float) -> Lane:
        """Construct ever shorter timetables until time ``until``.

        Each try halves the gap to the bound while that is easy, and later removes a single period.
        """
        run, patience, stride = self._run, 0.2, (self.shortest - self.bound) // 2
        while (left := until - run.clock.now()) > 0:
            problem = shortened(run.problem, max(self.shortest - max(stride, 1), self.bound))
            args = None, min(patience, left), run.new_seed()
            chain = yield from call(jobs.construct, *args).on(problem)
            failed = self._archive.offer(chain.best if chain else None) is None
            patience *= 1.5 if failed and stride < 2 else 1
            stride = min(stride // 2 if failed else stride, (self.shortest - self.bound) // 2)
