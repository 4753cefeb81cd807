"""Symmetry detection: exchanges of periods or groups that preserve feasibility and penalty."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np

from milp_exam.problem.arrays import Ints, split_by
from milp_exam.problem.features import Support
from milp_exam.problem.graph import component_labels
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.timetable import Timetable

_SUPPORT = Support("symmetry breaking")


@dataclass(frozen=True, eq=False)
class Symmetries:
    """The symmetries of a problem, for lexicographic symmetry breaking.

    Read a timetable as the list of its exam groups' periods, in the order ``ranking``. Of
    timetables that are symmetric to each other, the lexicographically least is made smaller by no
    symmetric permutation of the periods and no exchange of interchangeable groups. So a search may
    keep to such timetables and lose no optimum.
    """

    ranking: Ints
    """The exam groups by falling weighted degree, the order in which timetables are compared."""
    mirrors: list[Ints]
    """The permutations of the periods that are symmetries. Each is its own inverse."""
    twins: list[tuple[int, int]]
    """The pairs of exam groups that can trade places, with the first ranked before the second."""

    def canonical(self, problem: Presolved, timetable: Timetable) -> Timetable:
        """Apply symmetries to ``timetable`` until none makes it lexicographically smaller."""
        periods, rooms = timetable.periods.copy(), timetable.rooms.copy()
        ranked = problem.leader[self.ranking]
        while True:
            before = periods.copy()
            for mirror in self.mirrors:
                if mirror[periods[ranked]].tolist() < periods[ranked].tolist():
                    periods = mirror[periods]
            for g, h in self.twins:
                pair = problem.leader[[g, h]]
                if periods[pair[0]] > periods[pair[1]]:
                    periods[pair], rooms[pair] = periods[pair[::-1]], rooms[pair[::-1]]
            if np.array_equal(before, periods):
                return Timetable(periods, rooms, timetable.splits)


def find_symmetries(problem: Presolved) -> Symmetries:
    """Find interchangeable periods and exam groups, if ``problem`` has only benchmark rules."""
    ranking = np.argsort(-problem.weighted_degree, kind="stable")
    if not _SUPPORT.covers(problem):
        return Symmetries(ranking, [], [])
    distinct = {mirror.tobytes(): mirror for mirror in _candidate_mirrors(problem)}
    mirrors = [mirror for mirror in distinct.values() if _is_symmetry(problem, mirror)]
    return Symmetries(ranking, mirrors, _twins(problem, ranking))


def _candidate_mirrors(problem: Presolved) -> Iterator[Ints]:
    """Yield the permutations of the periods that are worth testing as symmetries.

    Pair costs link the periods into blocks, such as days. A candidate reverses one block, reverses
    all periods, or exchanges two blocks of equal length.
    """
    n_periods = problem.n_periods
    linked = sum((term.cost for term in problem.pair_costs), np.zeros((n_periods, n_periods)))
    label = component_labels(n_periods, np.argwhere(linked))
    runs = split_by(label, label.max() + 1)
    exchanges = [(run, run[::-1]) for run in (*runs, np.arange(n_periods))]
    exchanges += [(a, b) for a, b in combinations(runs, 2) if len(a) == len(b)]
    for these, those in exchanges:
        mirror = np.arange(n_periods)
        mirror[these], mirror[those] = those, these
        if (mirror != np.arange(n_periods)).any():
            yield mirror


def _is_symmetry(problem: Presolved, mirror: Ints) -> bool:
    """Tell whether permuting the periods by ``mirror`` leaves every table unchanged."""
    seating = problem.seating
    by_period = problem.allowed.T, problem.period_cost.T, seating.seats, seating.hosted
    return (
        not len(problem.order)
        and all(np.array_equal(table, table[mirror]) for table in by_period)
        and all(np.array_equal(t.cost, t.cost[np.ix_(mirror, mirror)]) for t in problem.pair_costs)
    )


def _twins(problem: Presolved, ranking: Ints) -> list[tuple[int, int]]:
    """List pairs of interchangeable exam groups: single exams with equal tables and neighbours.

    Each set of such groups is returned as a chain of pairs, in the order of ``ranking``.
    """
    if any(not np.array_equal(term.cost, term.cost.T) for term in problem.pair_costs):
        return []
    seating = problem.seating
    by_exam = [seating.size, seating.kind, seating.exclusive, seating.allowed, problem.room_cost]
    links = [problem.adjacency, *(problem.both_ways(t.pairs, t.weight) for t in problem.pair_costs)]
    alike = defaultdict(list)
    for g in ranking.tolist():
        if len(problem.members[g]) == 1 and g not in problem.order:
            traits = [problem.allowed[g], problem.period_cost[g], problem.weighted_degree[g]]
            traits += [table[problem.leader[g]] for table in by_exam if seating.n_rooms]
            alike[tuple(table.tobytes() for table in traits)].append(g)
    twins = []
    for groups in (groups for groups in alike.values() if len(groups) > 1):
        stacked = np.stack([matrix[groups].toarray() for matrix in links], axis=1)
        rows = dict(zip(groups, stacked, strict=True))
        classes: list[list[int]] = []
        for h in groups:
            for peers in classes:
                differs = np.flatnonzero((rows[peers[0]] != rows[h]).any(axis=0))
                if set(differs.tolist()) <= {peers[0], h}:
                    peers.append(h)
                    break
            else:
                classes.append([h])
        twins += [pair for peers in classes for pair in pairwise(peers)]
    return twins
