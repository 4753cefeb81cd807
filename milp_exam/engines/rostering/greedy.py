"""Invigilator rosters without a solver: scoring, greedy construction and bounds by counting.

A *post* is a room in use in one period, and a *duty* is one invigilator at one post. A *shift* is
the posts of one period and campus that end together.
"""

import heapq
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from milp_exam.problem.arrays import Bools, Ints, pair_array, pair_keys, split_by
from milp_exam.scoring.duties import Assignments, Duties

AIMS = "shortfall", "changes", "heaviest load", "evenness"
"""The names of a roster's objectives, most important first, in the order of `Score`'s fields."""


class Score(NamedTuple):
    """A roster's objective values, which are compared lexicographically. Lower is better."""

    unfilled: int
    """The number of duties that have no invigilator."""
    changes: int
    """The number of the earlier roster's duties that could have been kept but were not."""
    heaviest_load: int
    """The most duties that any invigilator has."""
    squared_loads: int
    """The sum over invigilators of their number of duties squared, which measures evenness."""


class Rostered(NamedTuple):
    """A roster that breaks no rule, and how far it is proved optimal."""

    roster: Assignments
    n_proved: int = 0
    """The number of objectives, most important first, for which the roster is proved optimal."""
    timed_out: bool = False
    """Whether time ran out before the search had finished."""


@dataclass(frozen=True, eq=False)
class RosterProblem:
    """The invigilation duties to fill, and the duties of an earlier roster to keep if possible."""

    duties: Duties
    earlier: Assignments
    """The earlier roster's duties that are still possible, as (invigilator, room-period) rows."""

    def loads(self, roster: Assignments) -> Ints:
        """Count each invigilator's duties in ``roster``."""
        return np.bincount(roster[:, 0], minlength=len(self.duties.most))

    def kept(self, roster: Assignments) -> Bools:
        """Mark the duties of the earlier roster that are also in ``roster``."""
        return np.isin(pair_keys(self.earlier), pair_keys(roster))

    def score(self, roster: Assignments) -> Score:
        """Return the objective values of ``roster``."""
        loads = self.loads(roster)
        return Score(
            unfilled=int(self.duties.needed.sum()) - len(roster),
            changes=int((~self.kept(roster)).sum()),
            heaviest_load=int(loads.max()),
            squared_loads=int(loads @ loads),
        )

    def completed(self, wanted: Assignments) -> Assignments:
        """Build a roster from each ``wanted`` duty that fits those before it, and fill it greedily.

        The shifts (rooms of one period and campus that end together) with the fewest invigilators
        to spare are filled first. Each takes the people with the lightest loads and, among them,
        those who are available for the fewest shifts.
        """
        duties = self.duties
        free, loads = duties.available.copy(), np.zeros(len(duties.most), dtype=np.int64)
        on_day = np.zeros((len(loads), duties.day.max(initial=0) + 1), dtype=np.int64)

        def book(people: Ints, s: int) -> None:
            loads[people] += 1
            on_day[people, duties.day[s]] += 1
            free[people] &= ~duties.conflicts[s]
            free[people[on_day[people, duties.day[s]] >= duties.most_a_day[people]]] &= (
                duties.day != duties.day[s]
            )

        vacancies, kept = [post.needed for post in duties.posts], []
        for v, post in wanted.tolist():
            s = duties.shift[post]
            if vacancies[post] and free[v, s] and loads[v] < duties.most[v]:
                kept.append((v, post))
                vacancies[post] -= 1
                book(np.array([v]), s)
        missing = np.bincount(duties.shift, vacancies, len(duties.period)).astype(np.int64)
        choices, added = free.sum(axis=1), list[tuple[int, int]]()
        order = np.argsort(free.sum(axis=0) - missing, kind="stable")
        for s in order[missing[order] > 0].tolist():
            chosen = able = np.flatnonzero(free[:, s] & (loads < duties.most))
            if len(able) > missing[s]:
                rank = (loads[able] * (len(missing) + 1) + choices[able]) * len(loads) + able
                chosen = np.sort(able[np.argpartition(rank, missing[s])[: missing[s]]])
            choices[able] -= 1
            book(chosen, s)
            added += [(v, s) for v in chosen.tolist()]
        return self.in_rooms(pair_array(kept), added)

    def in_rooms(self, placed: Assignments, on_shift: list[tuple[int, int]]) -> Assignments:
        """Extend the roster ``placed`` by each pair (invigilator, shift) in ``on_shift``.

        A shift is the rooms of one period and campus that end together. Each invigilator goes to
        the room that is least staffed for its need.
        """
        posts = self.duties.posts
        filled = np.bincount(placed[:, 1], minlength=len(posts)).tolist()
        emptiest = [
            sorted((filled[k] / posts[k].needed, k) for k in shift_posts.tolist())
            for shift_posts in split_by(self.duties.shift, len(self.duties.period))
        ]
        added = []
        for v, s in on_shift:
            _, k = emptiest[s][0]
            filled[k] += 1
            heapq.heapreplace(emptiest[s], (filled[k] / posts[k].needed, k))
            added.append((v, k))
        return np.concatenate([placed, pair_array(added)])

    def count_proved(self, roster: Assignments, known: int = 0) -> int:
        """Count the objectives, most important first, for which ``roster`` is proved optimal.

        The first ``known`` are taken as proved, and the next ones are tested against counting
        bounds. The loads are compared with any that have the same total and lie between each
        person's floor and capacity. If no duty could pass to someone with two fewer, the loads have
        both the least maximum and the least sum of squares.
        """
        score, loads, capacity = self.score(roster), self.loads(roster), self._capacity
        beyond_capacity = int(self.duties.needed.sum() - capacity.sum())
        # If this roster has no changes, any that is as good also keeps every earlier duty.
        floor = np.zeros_like(loads) if score.changes else self.loads(self.earlier)
        givers, takers = loads[loads > floor], loads[loads < capacity]
        level = not len(givers) or not len(takers) or givers.max() < takers.min() + 2
        average = -(-len(roster) // max(1, int(np.count_nonzero(capacity))))
        at_its_bound = (
            score.unfilled == max(sum(self.least_short.values()), beyond_capacity),
            score.changes == 0,
            level or score.heaviest_load == max(floor.max(), average),
            level,
        )
        return next((k for k in range(known, len(AIMS)) if not at_its_bound[k]), len(AIMS))

    @cached_property
    def least_short(self) -> dict[int, int]:
        """Return a lower bound on the unfilled duties of each period in use, keyed by period."""
        duties, least = self.duties, {}
        for p, shifts in self._shifts_by_period.items():
            able, needed = duties.available[:, shifts][duties.most > 0], duties.needed[shifts]
            by_shift = (needed - able.sum(axis=0)).clip(0).sum()
            least[p] = int(max(by_shift, needed.sum() - able.any(axis=1).sum()))
        return least

    @cached_property
    def _capacity(self) -> Ints:
        """Return an upper bound on each invigilator's duties, given at most one in each period."""
        periods = np.zeros_like(self.duties.most)
        for shifts in self._shifts_by_period.values():
            periods += self.duties.available[:, shifts].any(axis=1)
        return np.minimum(self.duties.most, periods)

    @cached_property
    def _shifts_by_period(self) -> dict[int, slice]:
        """Return the slice of the invigilation shifts that each period has, keyed by period."""
        period = self.duties.period
        periods, firsts, counts = np.unique(period, return_index=True, return_counts=True)
        return dict(zip(periods.tolist(), map(slice, firsts, firsts + counts), strict=True))
