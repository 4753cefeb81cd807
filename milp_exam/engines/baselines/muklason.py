"""The heuristics of Muklason et al., *Fairness in Examination Timetabling*.

They are a squeaky-wheel constructor, a great-deluge hyper-heuristic, and its Pareto phase.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from milp_exam.engines.annealing.attempts import attempt, change_room
from milp_exam.engines.annealing.moves import ROOM_SHIFT, ROOM_SWAP, kempe
from milp_exam.engines.annealing.periods import period_within, plan
from milp_exam.engines.annealing.state import State
from milp_exam.engines.annealing.student_costs import (
    StudentCosts,
    book,
    build_student_costs,
    jain,
    trace,
)
from milp_exam.engines.annealing.tables import Tables
from milp_exam.engines.baselines.builder import CHEAPEST, Allowance, Builder
from milp_exam.problem.arrays import Floats
from milp_exam.problem.students import Students
from milp_exam.problem.timetable import Timetable
from milp_exam.runtime.jit import inline, kernel, referenced
from milp_exam.runtime.simd import random_below

_SQUEAKS = 50
"""The most tries that the squeaky-wheel constructor makes."""
_HEURISTICS, _FIRST_SCORE, _TOP_SCORE = 14, 10, 20
"""The number of low-level heuristics (kinds of move), and the initial and highest score of each."""
_STEPS = 500
"""The number of moves that one call of the great-deluge kernel tries."""
_PILOT, _AIM = 0.03, 0.7
"""The share of the time for a first descent, and the final water level as a share of its result."""
_REFERENCE = 0.8
"""The Tchebycheff reference point, as a share of the start's objective values."""
_OUTER_ITERATIONS = 20
"""The number of great-deluge searches for a Pareto front, each with its own random weights."""


def squeaky_wheel(builder: Builder) -> None:
    """Construct a timetable greedily, and retry with exam groups that found no place earlier on."""
    difficulty = builder.degree.astype(float)
    for _ in range(_SQUEAKS):
        builder.load()
        periods = builder.random.permutation(builder.every_period)
        if not builder.place(builder.sorted_by(difficulty), CHEAPEST, CHEAPEST, periods):
            return
        difficulty[builder.unplaced] += 1 + builder.degree.max() / 5


def hyper_heuristic(
    builder: Builder, allowance: Allowance, until: float = 1.0
) -> Iterator[Timetable]:
    """Run the great-deluge hyper-heuristic (Algorithm 1), and yield each new best timetable.

    It stops at the share ``until`` of the time. A first short descent shows how far the water level
    should fall in that time.
    """
    start, level, deluge = builder.timetable(), builder.penalty, _Deluge(builder, None)
    penalty_alone = np.array([0, 1, 0, 0.0])
    for _ in allowance.shares(last=_PILOT * until):
        deluge.run(penalty_alone, 0.0)
    yield builder.timetable()
    best, aim = builder.penalty, _AIM * builder.penalty
    builder.load(start)
    for share in allowance.shares(_PILOT * until, until):
        deluge.run(penalty_alone, level + share * (aim - level))
        if builder.penalty < best:
            best = builder.penalty
            yield builder.timetable()


def front(builder: Builder, allowance: Allowance) -> Iterator[Timetable]:
    """Yield a Pareto front of penalty and unfairness, found by the paper's Algorithm 2.

    It starts from the result of the hyper-heuristic, which gets the first third of the time.
    """
    *_, start = hyper_heuristic(builder, allowance, until=1 / 3)
    builder.load(start)
    known = {tuple(_Deluge(builder, builder.problem.students).values()): start}
    ends = np.linspace(1 / 3, 1, _OUTER_ITERATIONS + 1)
    for first, last in pairwise(ends):
        builder.load(list(known.values())[builder.random.integers(len(known))])
        deluge, weight = _Deluge(builder, builder.problem.students), builder.random.random()
        reference = _REFERENCE * (values := deluge.values())
        slopes = np.array([weight, 1 - weight]) / (values - reference).clip(1e-9)
        goal, level = np.column_stack([reference, slopes]).ravel(), max(weight, 1 - weight)
        for share in allowance.shares(first, last):
            deluge.run(goal, level * (1 - share))
            penalty, unfairness = deluge.values()
            if not any(p <= penalty and u <= unfairness for p, u in known):
                known = {k: t for k, t in known.items() if k[0] < penalty or k[1] < unfairness}
                known[penalty, unfairness] = builder.timetable()
    yield from known.values()


class _Deluge:
    """A great-deluge search on the builder's timetable, with a score for each low-level heuristic.

    Unfairness is tracked only if ``students`` is given.
    """

    def __init__(self, builder: Builder, students: Students | None) -> None:
        self._builder, self._scores = builder, np.full(_HEURISTICS, _FIRST_SCORE)
        nobody = np.zeros(1, dtype=np.int64)
        tables = np.zeros((0, *[builder.problem.n_periods] * 2), dtype=np.int64)
        none = np.zeros((0, 4), dtype=np.int64)
        students = students or Students(nobody, nobody, none, tables, none[:, :2], none)
        self._costs = build_student_costs(students, builder.period)
        self._large = np.argsort(-builder.size)[: 1 + len(builder.size) // 10]
        self._order = builder.every_period.copy()

    def values(self) -> Floats:
        """Return the current timetable's penalty and unfairness (1 − Jain's index)."""
        size, total, squares = self._costs.sums[-1]
        return np.array([self._builder.penalty, 1 - total**2 / (size * squares) if squares else 0])

    def run(self, goal: Floats, level: float) -> None:
        """Try a batch of moves at the water ``level``, under the Tchebycheff function ``goal``.

        ``goal`` holds the reference value and slope of the penalty, and then those of unfairness.
        """
        tables, state = self._builder.tables, self._builder.state
        _deluge(tables, state, self._costs, self._scores, self._large, self._order, goal, level)


@kernel
def _deluge(
    t: Tables,
    s: State,
    b: StudentCosts,
    scores: np.ndarray,
    large: np.ndarray,
    order: np.ndarray,
    goal: np.ndarray,
    level: float,
) -> None:
    """Try a batch of moves, each by the low-level heuristic with the highest of ``scores``.

    A move is accepted if its Tchebycheff value (equation 15) is at most the current one or
    ``level``. The heuristic's score then rises by one, and otherwise falls by one.
    """
    t, s = referenced(t), referenced(s)
    for _ in range(_STEPS):
        chosen, top = 0, -1
        for k in range(_HEURISTICS):
            score = (scores[k] << 10) + random_below(s.seed, 1024)
            if score > top:
                chosen, top = k, score
        penalty = s.tally[0].penalty
        limit = max(level, goal[1] * (penalty - goal[0]), _unfair_part(b, goal))
        slack = min(goal[0] + limit / goal[1] - penalty + 1e-6, t.price_cap / 4)
        accepted, heuristic = False, chosen + 1
        if heuristic == 12 or heuristic == 13:
            style = ROOM_SHIFT if heuristic == 12 else ROOM_SWAP
            accepted = t.n_rooms > 1 and change_room(t, s, _anyone(s), slack, style)
        else:
            count = _propose(t, s, heuristic, large, order)
            change = _change(t, s, count)
            if change < np.inf:
                touched = trace(s, b, count)
                book(b, touched, 1)
                if _unfair_part(b, goal) <= limit:
                    whole = 9 <= heuristic <= 11
                    accepted = attempt(t, s, count, slack - change, whole)
                book(b, 0 if accepted else touched, -1)
        scores[chosen] = min(max(scores[chosen] + (1 if accepted else -1), 0), _TOP_SCORE)


@inline
def _unfair_part(b: StudentCosts, goal: np.ndarray) -> float:
    """Return the unfairness term of the Tchebycheff function: slope × (unfairness − reference)."""
    return float(goal[3] * (1 - jain(b, len(b.sums) - 1) - goal[2]))


@inline
def _anyone(s: State) -> int:
    """Draw an exam group uniformly at random."""
    return random_below(s.seed, len(s.period))


@inline
def _propose(t: Tables, s: State, heuristic: int, large: np.ndarray, order: np.ndarray) -> int:
    """Plan a move by the paper's low-level ``heuristic`` of that number (Table 2).

    Returns how many exam groups move, and leaves the plan in ``s.steps``. ``large`` lists the
    largest groups, and ``order`` is scratch space for a permutation of the periods.
    """
    g, count = _anyone(s), 0
    p, q = s.period[g], random_below(s.seed, t.n_periods)
    if heuristic <= 4 or heuristic == 14:
        for _ in range(heuristic if heuristic <= 4 else 1):
            g = _anyone(s) if heuristic <= 4 else large[random_below(s.seed, len(large))]
            q = period_within(t, s, g, t.price_cap - 1, 1, s.period[g])
            fresh = q >= 0 and (heuristic != 14 or q < s.period[g])
            for k in range(count):
                fresh = fresh and s.steps[k].group != g
            if fresh:
                plan(s, count, g, q)
                count += 1
    elif heuristic == 5:
        other = _anyone(s)
        if s.period[other] != p:
            plan(s, 0, g, s.period[other])
            plan(s, 1, other, p)
            count = 2
    elif heuristic <= 8:
        for _ in range((heuristic - 6) * len(s.period) // 10):
            other = _anyone(s)
            g = other if s.cost[other, s.period[other]] > s.cost[g, s.period[g]] else g
        count = kempe(t, s, g, q, -1, False, np.inf)[0] if q != s.period[g] else 0
    else:
        for k in range(t.n_periods):
            order[k] = k
            swapped = random_below(s.seed, k + 1) if heuristic == 11 else k
            order[k], order[swapped] = order[swapped], order[k]
        if heuristic != 11:
            order[p], order[q] = q, p if heuristic == 9 else q
        for other in range(len(s.period)):
            if order[s.period[other]] != s.period[other]:
                plan(s, count, other, order[s.period[other]])
                count += 1
    return count


@inline
def _change(t: Tables, s: State, count: int) -> float:
    """Return the delta in period and pair costs of the planned move of ``count`` exam groups.

    The delta is infinite if none moves, or if the move causes a clash or uses a barred period.
    """
    change = 0.0 if count else np.inf
    for k in range(count):
        if s.cost[s.steps[k].group, s.steps[k].target] >= t.barred // 2:
            return np.inf
    # The delta table assumes that no other group moves, so correct it for pairs of moving groups.
    for k in range(count):
        s.period[s.steps[k].group] = s.steps[k].target
    for k in range(count):
        g, p, q = s.steps[k].group, s.steps[k].origin, s.steps[k].target
        change += s.cost[g, q] - s.cost[g, p]
        plain = count == 1 and s.clash[g, q] == 0
        for arc in t.arcs[t.groups[g].arcs : 0 if plain else t.groups[g + 1].arcs]:
            other, there = np.int64(arc.other), s.period[arc.other]
            if there == q:
                change = np.inf
            if other < g and not (s.occupants[there, other >> 6] >> (other & 63)) & 1:
                was, cost = _origin(s, other), t.layers[arc.layer]
                correction = cost[q, there] - cost[q, was] - cost[p, there] + cost[p, was]
                change += arc.weight * correction
        if change == np.inf:
            break
    for k in range(count):
        s.period[s.steps[k].group] = s.steps[k].origin
    return change


@inline
def _origin(s: State, g: np.int64) -> int:
    """Return the period of exam group ``g`` before the planned move, from the occupant bit sets."""
    p = 0
    while not (s.occupants[p, g >> 6] >> (g & 63)) & 1:
        p += 1
    return p
