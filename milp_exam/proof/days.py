"""The checker of the bound by days, a Lagrangian bound that decomposes the timetable by day.

Each exam has a price (its multiplier), and is on exactly one day. So the penalty is at least the
sum of all prices, minus the most that each day can gain: the prices of its exams, minus what they
cost within that day. This holds for any prices. Costs between days, and exams with no price, are
left out. With one "day" that spans all periods, it is an exhaustive search.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from milp_exam.problem.arrays import Ints, pair_array, split_by
from milp_exam.problem.graph import component_labels
from milp_exam.problem.presolved import Presolved
from milp_exam.proof.certificate import UNIT, DayLeaf, DayProof
from milp_exam.proof.checks import groups_named, require, within
from milp_exam.proof.selection import FORBIDDEN, Options, solve_dolls

MOST_STEPS, MOST_OPTIONS, MOST_PRICE = 12 * 10**9, 2500, 2**46
"""The checker's limits on all search steps, on a day's exam placements, and on a multiplier."""
_MOST_ENTRIES = 3 * 10**9
"""The most table entries that may be built before the searches, over all leaves of a proof."""
OUT = -1
"""The period of an exam group that is not on the day in question."""

Branch = tuple[int, int, bool]
"""A branching decision: two exam groups, and whether they must be on the same day or must not."""


@dataclass(frozen=True, eq=False)
class Day:
    """A *kind* of day: a set of days that have identical costs, allowed periods and seats.

    They have the same pricing subproblem, which is therefore solved only once.
    """

    periods: Ints
    """The periods of the first day of this kind, which represents them all."""
    alike: list[Ints]
    """The periods of each day of this kind."""
    seats: Ints
    """The total seats in each period of such a day."""


class Days:
    """A problem decomposed into kinds of identical days, for a Lagrangian lower bound.

    ``constant`` is the cost of every exam group's cheapest period and every exam's cheapest room.
    ``surcharge`` is a group's cost in a period above its cheapest, by group × period, and ``size``
    the seats that each group takes. The pricing subproblems are in fixed point, scaled by UNIT.
    """

    def __init__(self, problem: Presolved, whole: bool, cheap_rooms: bool) -> None:
        """Sort the days of ``problem`` into sets of identical ones.

        If ``whole``, all periods count as one day, which must take every exam. If ``cheap_rooms``,
        rooms that cost every exam extra get no seats, and ``ceiling`` caps the bound at the least
        penalty of a timetable that uses one.
        """
        self.problem, self.whole, seating = problem, whole, problem.seating
        self.cheap_rooms = cheap_rooms
        least = np.where(problem.allowed, problem.period_cost, FORBIDDEN).min(axis=1)
        self.surcharge = problem.period_cost - least[:, None]
        self.constant, self.ceiling = int(least.sum()), FORBIDDEN
        self.size = np.bincount(problem.group, seating.size * bool(seating.n_rooms)).astype(int)
        seats = seating.seats.clip(0)
        if seating.n_rooms:
            cost = np.where(seating.usable, problem.room_cost, FORBIDDEN)
            self.constant += int(cost.min(axis=1).sum())
            extra = (cost - cost.min(axis=1, keepdims=True)).min(axis=0)
            if cheap_rooms and extra.any():
                # Either some exam pays for a costly room, or the others seat everyone.
                seats = seats * (extra == 0)
                self.ceiling = self.constant + int(extra[extra > 0].min())
        kinds: dict[bytes, list[Ints]] = {}
        day, total = problem.day * (not whole), seats.sum(axis=1)
        for periods in split_by(day, day.max() + 1):
            by_pair = (term.cost[np.ix_(periods, periods)] for term in problem.pair_costs)
            by_period = problem.allowed[:, periods], self.surcharge[:, periods], total[periods]
            key = b"".join(table.tobytes() for table in (*by_pair, *by_period))
            kinds.setdefault(key, []).append(periods)
        self.kinds = [Day(alike[0], alike, total[alike[0]]) for alike in kinds.values()]

    def options(
        self, day: Day, groups: Ints, branches: Sequence[Branch]
    ) -> tuple[Options, Ints, Ints]:
        """Build the pricing subproblem of placing exam ``groups`` on ``day``, at zero multipliers.

        Groups that ``branches`` put on the same day form one *item*, and an *option* gives each
        group of an item a period. Return the options; the period within the day, or −1 if absent,
        by option × group; and each group's item.
        """
        known, label = _items(groups, branches)
        length, members = len(day.periods), split_by(label, label.max() + 1)
        count = sum(length ** len(item_groups) for item_groups in members)
        require(max(count, length * len(groups)) <= MOST_OPTIONS, "a day has too many options")
        at, rows = np.full((count, len(groups)), OUT), itertools.count()
        for item_groups in members:
            for way in itertools.product(range(length), repeat=len(item_groups)):
                at[next(rows), item_groups] = way
        pair, barred = self._pair_costs(day, groups)
        for g, h, _ in (branch for branch in known if not branch[2]):
            barred[g, :, h, :] = barred[h, :, g, :] = True
        cost, item = _summed(pair, at), label[(at != OUT).argmax(axis=1)]
        conflicts = _summed(barred.astype(np.int64), at)
        gain = -(cost.diagonal() // 2)
        cost[(conflicts > 0) | (item[:, None] == item)] = FORBIDDEN
        load = np.column_stack([(at == p) @ self.size[groups] for p in range(length)])
        kept = np.flatnonzero(conflicts.diagonal() == 0)
        cost = np.ascontiguousarray(cost[np.ix_(kept, kept)])
        # If reversing the day changes nothing, searches need only start in its first half.
        mirrored = all(np.array_equal(x, x[:, ::-1, :, ::-1]) for x in (pair, barred))
        mirrored &= np.array_equal(day.seats, day.seats[::-1])
        first = at[np.arange(count), (at != OUT).argmax(axis=1)]
        leads = (2 * first < length) | (not mirrored)
        options = Options(
            item[kept], gain[kept], cost, load[kept], day.seats, leads[kept], self.whole
        )
        return options, at[kept], label

    def _pair_costs(self, day: Day, groups: Ints) -> tuple[Ints, np.ndarray]:
        """Return the fixed-point costs and forbidden placements of exam ``groups`` within ``day``.

        Both are indexed by group × period × group × period. The diagonal of the costs holds twice
        each placement's own cost.
        """
        problem, periods, n = self.problem, day.periods, len(groups)
        position = np.full(problem.n_groups, OUT)
        position[groups] = np.arange(n)
        pair = np.zeros((n, len(periods), n, len(periods)), dtype=np.int64)
        barred = np.zeros(pair.shape, dtype=bool)
        for term in problem.pair_costs:
            inside = (position[term.pairs] != OUT).all(axis=1)
            (g, h), cost = position[term.pairs[inside]].T, term.cost[np.ix_(periods, periods)]
            np.add.at(pair.transpose(0, 2, 1, 3), (g, h), term.weight[inside, None, None] * cost)
        for pairs, ban in (problem.clashes, np.equal), (problem.order, np.greater_equal):
            g, h = position[pairs[(position[pairs] != OUT).all(axis=1)]].T
            barred[g, :, h, :] |= ban.outer(periods, periods)
        g, p = np.indices((n, len(periods)))
        pair[g, p, g, p] = self.surcharge[np.ix_(groups, periods)]
        barred[g, p, g, p] = ~problem.allowed[np.ix_(groups, periods)]
        require(pair.sum(dtype=float) * UNIT < MOST_PRICE, "the costs are too large for days")
        return UNIT * (pair + pair.transpose(2, 3, 0, 1)), barred | barred.transpose(2, 3, 0, 1)

    def value(self, prices: Ints, gains: Iterable[int]) -> Fraction:
        """Return the Lagrangian lower bound on the penalty at the multipliers ``prices``.

        ``gains`` has the optimum of the pricing subproblem of each set of identical days. Both are
        multiplied by UNIT.
        """
        most = sum(len(day.alike) * int(gain) for day, gain in zip(self.kinds, gains, strict=True))
        return min(self.constant + Fraction(int(prices.sum()) - most, UNIT), Fraction(self.ceiling))


def _items(groups: Ints, branches: Sequence[Branch]) -> tuple[list[Branch], Ints]:
    """Merge the exam ``groups`` that ``branches`` put on the same day into sets.

    Return the branches among these groups, renumbered by position, and each group's set.
    """
    position = {g: k for k, g in enumerate(groups.tolist())}
    known = [(position[g], position[h], x) for g, h, x in branches if {g, h} <= position.keys()]
    return known, component_labels(len(groups), pair_array((g, h) for g, h, one in known if one))


def _summed(table: Ints, at: Ints) -> Ints:
    """Return the matrix of pair costs between every two partial assignments of exams to periods.

    Each row of ``at`` is one assignment: a period for each exam group, or −1 if it is left out.
    ``table`` holds the costs to sum, indexed by group × period × group × period.
    """
    option, group = np.nonzero(at != OUT)
    first = np.flatnonzero(np.diff(option, prepend=-1))
    rows = np.add.reduceat(table[group, at[option, group]], first)
    return np.asarray(np.add.reduceat(rows[:, group, at[option, group]], first, axis=1))


def priced(options: Options, at: Ints, prices: Ints) -> Options:
    """Return the pricing subproblem ``options`` with the Lagrangian multipliers ``prices``.

    Each placement of exams in the day then also gains the multipliers of the exam groups that it
    places. ``at`` holds the period, or −1 if absent, by placement × group.
    """
    return options._replace(gain=options.gain + (at != OUT) @ prices)


def steps_to_set_up(days: Days, leaf: DayLeaf) -> int:
    """Return the checker's work to build the pricing subproblems of ``leaf``, in search steps."""
    return sum(50 * (len(day.periods) * len(leaf.exams)) ** 2 + 10**7 for day in days.kinds)


def _entries_to_build(days: Days, groups: Ints, branches: Sequence[Branch]) -> int:
    """Estimate the table entries of the pricing subproblems at one leaf of a proof by days.

    k exam groups tied to one day have (periods)ᵏ placements. Raise CertificateError if a day has
    too many.
    """
    sizes, entries = np.bincount(_items(groups, branches)[1]).tolist(), 0
    for length in (len(day.periods) for day in days.kinds):
        options = sum(length**k for k in sizes)
        require(options <= MOST_OPTIONS, "a day has too many options")
        entries += 2 * options * sum(k * length**k for k in sizes) + len(days.problem.clashes)
    return entries


def prove_days(problem: Presolved, proof: DayProof) -> Fraction:
    """Check ``proof``, and return its lower bound, which is the least over its tree's leaves.

    Every timetable belongs to one leaf. Raise CertificateError if the proof is malformed, or takes
    too long to check.
    """
    days, budget, least = Days(problem, bool(proof.whole), bool(proof.cheap_rooms)), MOST_STEPS, []
    leaves, entries = [], 0
    for leaf, branches in _leaves(problem, proof):
        groups = groups_named(problem, leaf.exams)
        require(0 < len(set(groups)) == len(groups) == len(leaf.prices), "a leaf is malformed")
        require(len(leaf.dolls) == len(days.kinds), "a leaf lacks a kind of day")
        budget -= steps_to_set_up(days, leaf)
        entries += _entries_to_build(days, groups, branches)
        require(budget >= 0 and entries <= _MOST_ENTRIES, "it takes too long to check")
        leaves.append((leaf, branches, groups))
    for leaf, branches, groups in leaves:
        prices, gains = np.array(within(leaf.prices, MOST_PRICE, "price")), []
        for day, hints in zip(days.kinds, leaf.dolls, strict=True):
            options, at, label = days.options(day, groups, branches)
            require(len(hints) == label.max() + 1, "a leaf has the wrong number of dolls")
            within(map(abs, hints), MOST_PRICE * MOST_OPTIONS, "doll")
            dolls = np.append(hints, 0)
            budget, _ = solve_dolls(priced(options, at, prices), dolls, budget)
            require(budget >= 0, "it takes too long to check")
            gains.append(dolls[0])
        least.append(days.value(prices, gains))
    return min(least)


def _leaves(problem: Presolved, proof: DayProof) -> Iterator[tuple[DayLeaf, list[Branch]]]:
    """Yield each leaf of the branching tree of ``proof``, with the branches that lead to it.

    The tree is in preorder: a pair of exams is followed by the subtree in which they are on the
    same day, and then by the one in which they are not.
    """
    waiting, leaves = [list[Branch]()], iter(proof.leaves)
    require(proof.tree.count([]) == len(proof.leaves), "the tree has the wrong number of leaves")
    for pair in proof.tree:
        require(waiting and len(pair) in (0, 2), "the tree is malformed")
        branches = waiting.pop()
        if pair:
            g, h = groups_named(problem, pair).tolist()
            require(len(branches) < 200, "the tree is too deep")
            waiting += [[*branches, (g, h, one)] for one in (False, True)]
        else:
            yield next(leaves), branches
    require(not waiting, "the tree leaves a case out")
