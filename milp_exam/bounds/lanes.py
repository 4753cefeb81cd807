"""Bounding, as the parent directs it."""

import math
from dataclasses import replace

from milp_exam.bounds.certificate import Certificate, fingerprint
from milp_exam.bounds.pieces import Piece, find_pieces
from milp_exam.bounds.verify import Proof
from milp_exam.problem.presolve import Presolved
from milp_exam.runtime.pool import Job, Lane
from milp_exam.runtime.run import Run

_GRACE = 3.0
"""Seconds that a job may overrun before its worker is replaced."""
_MOST_EXAMS, _MOST_PLACES = 64, 2000


def is_searchable(problem: Presolved) -> bool:
    """Russian doll search is worth a try. It soon gives up where it is hopeless."""
    return len(problem.group) <= _MOST_EXAMS and problem.allowed.size <= _MOST_PLACES


def exhausting(run: Run, until: float) -> Lane:
    """Search the whole of a small instance for a timetable better than the best."""
    if run.best is not None and is_searchable(run.problem):
        args = run.best, until - run.clock.now()
        optimum = yield Job(
            "milp_exam.bounds.dolls:search", args, until + _GRACE, lambda t: run.offer(t, "exact")
        )
        run.raise_bound(optimum or 0)


class Bounds:
    """What the bounding lanes of one run share."""

    def __init__(self, run: Run) -> None:
        self._run, self._problem = run, run.problem
        self.certificate = Certificate(fingerprint(run.tables))
        self.proof: Proof | None = None
        self.pieces = [] if run.infeasible else find_pieces(run.tables, run.problem)
        self._waiting = list(self.pieces)

    def lane(self, until: float, spectral_share: float, lanes: int = 1) -> Lane:
        """Find a certificate, then search pieces. Time is shared as the weight of the pairs is."""
        run, now = self._run, self._run.clock.now()
        degree = self._problem.weighted_degree
        searchable = sum(degree[piece.groups].sum() for piece in self.pieces) / max(1, degree.sum())
        seconds = (until - now) * (1 - 0.8 * searchable - 0.05 * bool(self.pieces))
        yield from self._certifying(seconds, spectral_share)
        while self._waiting and (left := until - run.clock.now()) > 0.05:
            turns = math.ceil(len(self._waiting) / lanes)
            yield from self._searching(self._waiting.pop(0), 0.97 * left / turns)
        if any(piece.bound for piece in self.pieces):
            job = self._job("pieces:combined_bound", math.inf, self.certificate, self.pieces)
            run.raise_bound((yield job) or 0)

    def before(self, lane: Lane, until: float = math.inf) -> Lane:
        """Spend a tenth of the run's effort up to ``until`` on bounds, then go on with ``lane``."""
        run, now = self._run, self._run.clock.now()
        if run.best is not None:
            seconds = min(0.1 * run.workers, 0.9) * min(run.remaining, until - now)
            yield from self.lane(now + seconds, spectral_share=0.7)
        yield from lane

    def _certifying(self, seconds: float, spectral_share: float) -> Lane:
        args = seconds, spectral_share, self._run.new_seed()
        yield self._job("certifying:certify", seconds, *args)._replace(on_note=self._keep)

    def _job(self, function: str, seconds: float, *args: object) -> Job:
        """Bounds are of the problem as it was before any exam was pinned."""
        subject = self._problem if self._run.pinned else None
        overdue = self._run.clock.now() + seconds + _GRACE
        return Job(f"milp_exam.bounds.{function}", args, overdue, subject=subject)

    def _keep(self, found: tuple[Certificate, Proof]) -> None:
        if self.proof is None or found[1].bound > self.proof.bound:
            self.certificate = replace(found[0], fingerprint=self.certificate.fingerprint)
            self.proof = found[1]
            self._run.raise_bound(self.proof.bound)

    def _searching(self, piece: Piece, seconds: float) -> Lane:
        run = self._run

        def rise(news: tuple[float, bool]) -> None:
            if news[0] == math.inf:
                run.prove_infeasible()
            else:
                piece.bound, piece.solved = int(news[0]), news[1]
                run.raise_bound(sum(each.bound for each in self.pieces))

        args = piece, run.best, seconds, run.new_seed()
        yield self._job("searching:search", seconds, *args)._replace(on_note=rise)
