"""The worker job that raises the bound of a dual decomposition, in rounds of growing length.

A round is supergradient ascent with Adam's step sizes, which shrink as it goes. Between rounds,
idle parts are dropped, and new ones are added where the groups' likely periods are crowded.
"""

import math
from collections.abc import Iterable
from itertools import chain

import numpy as np

from milp_exam.engines.decomposition.dual import Dual
from milp_exam.engines.decomposition.parts import Clique, Parts
from milp_exam.engines.highs import lp_solution, new_highs
from milp_exam.problem.arrays import Floats
from milp_exam.problem.presolved import Presolved
from milp_exam.proof.decomposition import group_costs, prove_decomposition
from milp_exam.proof.pair_tables import Pair
from milp_exam.runtime.worker import clock, note

_FIRST_STEPS, _GROWTH, _LEAST_GAIN = 200, 2, 2e-4
"""The steps of the first round, their growth by round, and the gain that earns another round."""
_FIRST_RATE, _LAST_RATE = 0.04, 0.0002
"""The step sizes at the start and the end of a round, in units of a typical cost."""
_SMOOTHING = 0.3
"""The temperature of the groups' softmin, as a multiple of the step size."""
_SHARES_SETTLE = 0.75
"""The fraction of a round after which the shares are made feasible, and only prices move."""
_IDLE_SHARE = 0.01
_MOST_CLIQUE_WORK, _MOST_PAIR_WORK, _MOST_PARTS = 6 * 10**7, 2 * 10**7, 2000
"""The most operations that one step may spend on cliques and on pairs, and the most of each."""


def decompose(problem: Presolved, whole: bool, seconds: float) -> None:
    """Search for a decomposition for up to ``seconds``, and send each better one as a note.

    A note is (the decomposition, the bound that the checker gives it). ``whole`` says whether
    ``problem`` is the whole one, or has only the costs that the cuts leave.
    """
    deadline, parts, best = clock.now() + seconds, Parts(problem), 0.0
    unit, costs = _typical_cost(problem), np.where(problem.allowed, group_costs(problem), np.inf)
    chance = np.exp((costs.min(axis=1, keepdims=True) - costs) / (_FIRST_RATE * unit))
    chance /= chance.sum(axis=1, keepdims=True)
    largest = sorted(parts.largest(), key=lambda clique: (clique.rule, -len(clique.groups)))
    dual = _dual_of(parts, largest, parts.costly_pairs(chance))
    if dual is None or not _pack(dual, deadline):
        return
    steps, idle_rounds = _FIRST_STEPS, 0
    while idle_rounds < 3:
        began, proof = clock.now(), dual.proof(whole)
        bound = prove_decomposition(problem, proof)
        clock.spend(2e-5 * dual.prices.size)
        idle_rounds = idle_rounds + 1 if bound <= (1 + _LEAST_GAIN) * best else 0
        if bound > best:
            best = float(bound)
            note((proof, bound))
        checking, size = clock.now() - began, len(dual.prices)
        dual = _renewed(parts, dual, chance, keep_all=steps == _FIRST_STEPS)
        until = deadline - 1.3 * checking * max(1, len(dual.prices) / size)
        if clock.now() + 0.05 * seconds >= until:
            return
        chance, steps = _climb(dual, unit, steps, until), _GROWTH * steps


def _typical_cost(problem: Presolved) -> float:
    """Return the least charge of a typical pair, by which the steps are scaled."""
    rules = problem.pair_costs
    steps = [x.weight.mean() * x.cost[x.cost > 0].min() for x in rules]
    return float(np.median(np.repeat(steps, [len(x.pairs) for x in rules])))


def _dual_of(parts: Parts, cliques: Iterable[Clique], pairs: Iterable[Pair]) -> Dual | None:
    """Build the dual of as many of the first ``cliques`` and ``pairs`` as a step can afford."""
    chosen, work = list[Clique](), 0
    for clique in dict.fromkeys(cliques):
        more = parts.window(clique).cost.size * (len(clique.groups) + 8)
        if work + more <= _MOST_CLIQUE_WORK and len(chosen) < _MOST_PARTS:
            chosen.append(clique)
            work += more
    most = min(_MOST_PARTS, _MOST_PAIR_WORK // parts.problem.n_periods**2)
    listed = list(dict.fromkeys(pairs))[:most]
    return Dual(parts, chosen, listed) if chosen or listed else None


def _pack(dual: Dual, deadline: float) -> bool:
    """Set the shares that are best with no prices, by an LP. Return False if a part cannot fit."""
    dual.shares[:] = 1
    if not np.isfinite(value := dual.place().value).all():
        return False
    n_pairs, n_parts = dual.draws.shape
    highs = new_highs(
        cost=-value - 1e-4 * dual.worth,
        matrix=dual.draws,
        rows=(np.zeros(n_pairs), np.ones(n_pairs)),
        columns=(np.zeros(n_parts), np.ones(n_parts)),
        integer=np.zeros(n_parts, dtype=bool),
        options={},
    )
    if solution := lp_solution(highs, max(deadline - clock.now(), 0.1)):
        dual.shares = np.clip(solution.col_value, 0, 1)
    dual.fit_shares()
    return True


def _renewed(parts: Parts, old: Dual, chance: Floats, keep_all: bool) -> Dual:
    """Return a dual with the useful parts of ``old``, as they are, and new ones at zero.

    ``chance`` is the probability of each exam group being in each period.
    """
    used = [
        clique
        for clique, share in zip(old.cliques, old.shares, strict=False)
        if keep_all or share > _IDLE_SHARE or clique.rule == parts.bare
    ]
    cliques = chain(used, parts.crowded(chance), parts.overlaps(used))
    new = _dual_of(parts, cliques, chain(old.pairs, parts.costly_pairs(chance)))
    if new is None:
        return old
    before = {clique: c for c, clique in enumerate(old.cliques)}
    for c, clique in enumerate(new.cliques):
        if clique in before:
            new.shares[c], new.prices[c] = old.shares[before[clique]], old.prices[before[clique]]
    for name in "shares", "prices":
        kept = getattr(old, name)[len(old.cliques) :]
        getattr(new, name)[len(new.cliques) :][: len(kept)] = kept
    added = new.shares[len(new.cliques) + len(old.pairs) :]
    added[:] = (1 - new.draws @ new.shares)[len(old.pairs) : len(new.pairs)].clip(_IDLE_SHARE)
    return new if np.isfinite(new.place().value).all() else old


class _Adam:
    """Adam's running means of a gradient and of its square, which turn gradients into steps."""

    def __init__(self, like: np.ndarray, momentum: float, floor: Floats | float) -> None:
        self._mean, self._square, self._count = np.zeros_like(like), np.zeros_like(like), 0
        self._momentum, self._floor = momentum, floor

    def step(self, gradient: np.ndarray) -> np.ndarray:
        self._count += 1
        self._mean += (1 - self._momentum) * (gradient - self._mean)
        self._square += 0.01 * (gradient * gradient - self._square)
        usual = np.sqrt(self._square / (1 - 0.99**self._count))
        return np.asarray(self._mean / (usual + self._floor))


def _climb(dual: Dual, unit: float, steps: int, until: float) -> Floats:
    """Make one round of ``steps`` steps, and return the groups' mean chances of each period.

    The round ends by the time ``until``, and takes all of that time if no longer round would fit
    after it. An overdrawn pair is charged by an augmented Lagrangian.
    """
    on_prices = _Adam(dual.prices, 0.9, 0.05)
    on_shares = _Adam(dual.shares, 0.7, 0.01 * dual.worth + 1e-9)
    stiffness = (dual.draws.power(-1) * dual.worth).max(axis=1).toarray().ravel()
    charge, drawn_by = np.zeros_like(stiffness), dual.draws.T.tocsr()
    began, position, settled, best = clock.now(), 0.0, False, (-math.inf, dual.prices)
    mean_chance = dual.slopes(_FIRST_RATE * unit)[3]
    while position < 1:
        if position >= _SHARES_SETTLE and not settled:
            dual.fit_shares()
            settled = True
        rate, now = _FIRST_RATE * (_LAST_RATE / _FIRST_RATE) ** position, clock.now()
        value, by_prices, by_shares, chance = dual.slopes(_SMOOTHING * rate * unit)
        if not settled:
            over = stiffness * (dual.draws @ dual.shares - 1)
            by_shares -= drawn_by @ (charge + over).clip(0)
            charge = (charge + 0.05 * over).clip(0)
            dual.shares = (dual.shares + rate * on_shares.step(by_shares)).clip(0, 1)
        elif value > best[0]:
            best = value, dual.prices
        dual.prices = dual.prices + np.float32(rate * unit) * on_prices.step(by_prices)
        mean_chance += 0.02 * (chance - mean_chance)
        by_time = (clock.now() - now) / max(until - began, 1e-9)
        position += by_time if by_time * steps * (1 + _GROWTH) > 1 else 1 / steps
    dual.fit_shares()
    dual.prices = best[1] if settled else dual.prices
    return mean_chance
