"""What the checks of one seed share: its files, the route to take, and what has been found."""

import random
import traceback
import warnings
from collections import Counter
from contextlib import contextmanager
from math import inf

import pytest

import milp_exam
from inline import InlinePool, inline_workers
from milp_exam.engines.mip import size
from milp_exam.proof import scope
from milp_exam.search import methods
from milp_exam.tasks import roster
from sessions.scoring import Placing

SMALL_WORK_LIMIT, LARGE_WORK_LIMIT, AMPLE_WORK_LIMIT = 0.6, 0.1, 20.0
"""A small session ends early with a proof. A large one mostly uses all that it is given."""


class Trial:
    def __init__(self, story, folder):
        self.story, self.folder, self.scorer = story, folder, story.after
        self.rng = random.Random(f"trial {story.seed}")
        self.optimum = min((penalty for penalty, _ in story.timetables), default=inf)
        work_limit = LARGE_WORK_LIMIT if story.is_large else SMALL_WORK_LIMIT
        self.limits = {"work_limit": work_limit, "workers": story.workers, "seed": story.seed}
        self.mismatches = []
        self.proofs = Counter()
        """By claim, and by whether it was reached: how often a proof was there to be had."""
        self._subject = ""

    @contextmanager
    def checking(self, subject):
        """Name the mismatches after the subject. A traceback is a mismatch too."""
        self._subject = subject
        try:
            yield
        except Exception:
            self.expect(False, "it ends in " + traceback.format_exc(limit=-3))

    def expect(self, holds, complaint):
        if not holds:
            route = "large" if self.story.is_large else "small"
            changes = " and ".join(self.story.changes)
            self.mismatches.append(
                f"seed {self.story.seed} ({route}, {changes}), {self._subject}: {complaint}"
            )
        return holds

    def expect_equal(self, what, claimed, truth):
        return self.expect(claimed == truth, f"{what} is {claimed}, but in truth {truth}")

    def expect_at_most(self, what, claimed, truth):
        return self.expect(claimed <= truth, f"{what} is {claimed}, which is above {truth}")

    def note_proof(self, claim, reached):
        self.proofs[claim, bool(reached)] += 1

    def search(self, verb, *arguments, **options):
        """Run `solve` or `repair`. If it runs out of work with no answer, give it ample work."""
        result = verb(*arguments, **self.limits, **options)
        if result.status != "unknown":
            return result
        self.check_bounds(result)
        return verb(*arguments, **self.limits | {"work_limit": AMPLE_WORK_LIMIT}, **options)

    def check_result(self, result, exists):
        """Check what `solve` and `repair` both claim. Return the timetable, if it is feasible."""
        self.check_bounds(result)
        if result.timetable is None:
            self.expect(not exists, f"the status is {result.status}, but a timetable exists")
            return None
        self.expect(result.status in ("feasible", "optimal"), f"the status is {result.status}")
        if result.status == "optimal":
            self.expect_equal("the optimum", result.penalty, self.optimum)
        placing = placing_of(self.scorer, result.timetable)
        what = f"the penalty of {result.timetable}"
        is_right = self.expect_equal(what, result.penalty, self.scorer.penalty(placing))
        return placing if is_right else None

    def check_bounds(self, result):
        """Check the bounds of a `Result` or a `Bound`, which are of the session without pins."""
        self.expect_at_most("lower_bound", result.lower_bound, self.optimum)
        self.expect_at_most("certified_bound", result.certified_bound, result.lower_bound)
        if result.certified_bound and self.story.timetables:
            verified = milp_exam.verify(result.instance, result.certificate)
            self.expect_at_most("certified_bound", result.certified_bound, verified)
            self.expect_at_most("the verified bound", verified, self.optimum)
        for name, count in result.unavoidable.items():
            if count and self.story.timetables:
                timings = {tuple(x.periods.items()) for _, x in self.story.timetables}
                least = min(self.scorer.hardships(dict(periods))[name] for periods in timings)
                self.expect_at_most(f"the unavoidable {name}", count, least)


@contextmanager
def route_of(story):
    """Run jobs in this process. A large session is denied the methods for small ones."""
    with inline_workers(), pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        warnings.simplefilter("ignore", milp_exam.InputWarning)
        warnings.filterwarnings("error", "a worker failed")
        patch.setattr(roster, "Pool", InlinePool)
        if story.is_large:
            patch.setattr(size, "_PROVABLE_ROWS", -1)
            patch.setattr(scope, "_MOST_EXAMS", -1)
            patch.setattr(methods, "_MOST_GROUPS_TO_SEARCH_AT_ONCE", -1)
        yield


def timetable_of(instance, scorer, placing):
    """State a placing as the package's `Timetable`."""
    periods = [placing.periods[sitting.name] for sitting in scorer.sittings]
    # A sitting that takes no seats is in a last room, which stands for none or for a seat limit.
    rooms = [len(instance.rooms) - 1] * len(periods)
    splits = {e: placing.seats[s] for e, s in enumerate(scorer.sittings) if s in placing.seats}
    return milp_exam.Timetable(periods, rooms, splits)


def placing_of(scorer, timetable):
    """State the package's `Timetable` as a placing. The sittings of an exam must share a period."""
    periods, seats = {}, {}
    for e, sitting in enumerate(scorer.sittings):
        p = int(timetable.periods[e])
        assert periods.setdefault(sitting.name, p) == p >= 0, f"{sitting.name} has no one period"
        if sitting in scorer.seated:
            whole = ((int(timetable.rooms[e]), len(sitting.students)),)
            seats[sitting] = timetable.splits.get(e, whole)
    return Placing(periods, seats)
