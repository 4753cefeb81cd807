"""The worker jobs that construct a timetable, anneal it, and compile the kernels for both."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numba
import numpy as np

from milp_exam.engines.annealing import kernels
from milp_exam.engines.annealing.chain import Chain, level_at
from milp_exam.engines.annealing.colouring import colour
from milp_exam.engines.annealing.kernels import fill, lower_prices, sweep
from milp_exam.engines.annealing.prices import ClashPrices, RulePrices, adjust_prices, least_price
from milp_exam.engines.annealing.records import mix_for
from milp_exam.engines.annealing.state import State, empty_state, standing, timetable_of
from milp_exam.engines.annealing.surrogate import surrogate_of
from milp_exam.engines.annealing.tables import Tables, build_tables
from milp_exam.engines.annealing.temperatures import (
    cost_variation,
    groups_to_draw,
    temperature_range,
)
from milp_exam.engines.params import AnnealingParams
from milp_exam.problem.arrays import Floats
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.subproblem import set_free
from milp_exam.problem.timetable import NOWHERE, Timetable
from milp_exam.problem.user_rows import leaves_a_choice, with_choices_made
from milp_exam.runtime.worker import clock

_SURROGATE_END = 0.6
"""How far the approximate objective is cooled before the true one takes over, from 0 to 1."""
_PRICED_SECONDS = 0.6
"""The seconds for which the constructor heeds costs. After that it heeds only the hard rules."""
_MOST_ROUNDS, _LONGEST_INTERVAL = 50, 0.05
"""The most rounds of moves, and about the most seconds, between two readings of the clock.

A round is about four moves for each exam group.
"""
_FEWEST_CHECKS = 200
"""The fewest updates of the temperature and penalty weights in an anneal. They settle slowly."""
_CHECKS_A_DRAW = 16
"""The number of temperature updates between two updates of each exam group's chance to be moved."""

tables_for = lru_cache(maxsize=2)(build_tables)
"""Return a problem's arrays for the kernels, reusing those of the last two problems."""


def construct(problem: Presolved, start: Timetable | None, seconds: float, seed: int) -> Chain:
    """Search for a feasible timetable, from ``start`` if given, for up to ``seconds``.

    Exam groups are placed by saturation degree, and those in violation are then moved until none
    is. Returns the state of an annealing run that starts at the result. If time runs out, that is
    the least violating timetable, and the state's ``best`` is None.
    """
    if problem.contradictory:
        return _construct_the_rest(problem, seconds, seed)
    deadline = clock.now() + seconds
    chain = _settle(problem, tables_for(problem), start, min(seconds, _PRICED_SECONDS), seed)
    if chain.best is None and seconds > _PRICED_SECONDS:
        # Where feasibility is this hard to reach, costs only get in the way, so drop them.
        bare, near = problem.costless(), chain.timetable
        periods = colour(bare, near.periods[bare.leader], (deadline - clock.now()) / 2, seed)
        near = Timetable(periods[bare.group], near.rooms, near.splits)
        settled = _settle(bare, build_tables(bare), near, deadline - clock.now(), seed)
        return replace(settled, variation=chain.variation)
    return chain


def _settle(
    problem: Presolved, tables: Tables, start: Timetable | None, seconds: float, seed: int
) -> Chain:
    """Complete ``start`` greedily, then move exams in violation until none is or time is up.

    Returns the state of an annealing run that starts at the least violating timetable. Its ``best``
    is None unless that timetable is feasible.
    """
    state = load(problem, tables, start, seed, tables.price_cap)
    # Lower the prices first, so that the cost variation does not include broken hard limits.
    lower_prices(tables, state, 0.0, 1.0)
    variation, params = cost_variation(problem, state), AnnealingParams()
    temperature = temperature_range(problem, variation, params)[0]
    lower_prices(tables, state, 0.0, params.violation_price * temperature)
    draw = np.arange(problem.n_groups, dtype=np.int32)
    deadline = clock.now() + seconds
    least, nearest = np.inf, standing(tables, state)
    while True:
        sweep(tables, state, draw, temperature, 1, True)
        clock.spend(_round_work(problem, 1))
        if state.tally["violation"][0] < least:
            least, nearest = state.tally["violation"][0], standing(tables, state)
        if least == 0 or clock.now() > deadline:
            kept = least == 0 and (not problem.user or problem.keeps_limits(nearest))
            return Chain(nearest, _best(tables, state) if kept else None, variation)
        lower_prices(tables, state, 0.99, params.violation_price * temperature)


def _construct_the_rest(problem: Presolved, seconds: float, seed: int) -> Chain:
    """Construct a partial timetable that leaves out the exam groups with no allowed period."""
    empty = Timetable([NOWHERE] * len(problem.group))
    viable = np.asarray(problem.allowed.any(axis=1))
    if not viable.any():
        return Chain(empty)
    rest = set_free(problem, empty, viable)
    return Chain(rest.put_back(construct(rest.problem, None, min(seconds, 0.2), seed).timetable))


def anneal(
    problem: Presolved, chain: Chain, span: tuple[float, float], seconds: float, seed: int
) -> Chain:
    """Continue the annealing run ``chain`` for ``seconds``, and return its new state.

    ``span`` is the part of the cooling schedule to cover, as two fractions from 0 (hot) to 1
    (cold).

    A user's constraint that any of several auxiliary variables could meet is relaxed. If the best
    timetable then breaks one, the run goes back to the last timetable that met them all, and those
    variables are fixed from then on.
    """
    if not problem.user or not leaves_a_choice(problem.user):
        return _cool_in_phases(problem, chain, span, seconds, seed)
    # A relaxed chain would show too late whether the user's variables can be left free.
    anchor, chain = chain.anchor or chain.timetable, replace(chain, relaxed=False)
    seen = problem
    if chain.choices_fixed:
        seen = replace(problem, user=with_choices_made(problem.user, anchor))
    cooled = _cool_in_phases(seen, chain, span, seconds, seed)
    if cooled.best is None or problem.keeps_limits(cooled.best):
        return replace(cooled, anchor=cooled.best or anchor, choices_fixed=chain.choices_fixed)
    return replace(cooled, timetable=anchor, best=None, anchor=anchor, choices_fixed=True)


def _cool_in_phases(
    problem: Presolved, chain: Chain, span: tuple[float, float], seconds: float, seed: int
) -> Chain:
    """Continue an annealing run over a ``span`` of the cooling schedule, and return its new state.

    If the problem has a faster approximate objective, the hot part of the schedule anneals that,
    and only the rest anneals the true one.
    """
    (first, last), surrogate, switch = span, surrogate_of(problem), chain.params.surrogate_share
    if surrogate is not None and first < switch:
        share, speed = min(1, (switch - first) / (last - first)), _SURROGATE_END / switch
        surrogate_span = speed * first, speed * min(last, switch)
        chain = cool(surrogate, _switched(chain, True), surrogate_span, share * seconds, seed)
        chain = replace(chain, on_surrogate=True)
        if last <= switch:
            return chain
        span, seconds = (switch, last), (1 - share) * seconds
    return cool(problem, _switched(chain, False), span, seconds, seed)


def _switched(chain: Chain, to_surrogate: bool) -> Chain:
    """Return the annealing run for the surrogate or the true objective, reset if that is a change.

    Both objectives have the same clashes, so the clash multipliers carry over. Nothing else that
    was learnt does. That includes the cooling schedule, so after a change the run cools
    geometrically.
    """
    if chain.on_surrogate == to_surrogate:
        return chain
    fresh = Chain(chain.best or chain.timetable, clash_multipliers=chain.clash_multipliers)
    return replace(fresh, strict=chain.strict, relaxed=chain.relaxed, params=chain.params)


def cool(
    problem: Presolved,
    chain: Chain,
    span: tuple[float, float],
    seconds: float,
    seed: int,
    temperatures: tuple[float, float] | None = None,
) -> Chain:
    """Anneal on the exact costs of ``problem`` for ``seconds``, and return the new ``chain``.

    ``span`` is the part of the cooling schedule to cover, as two fractions from 0 (hot) to 1
    (cold). ``temperatures`` is (initial, final) for the whole schedule, and by default follows from
    how much costs vary over periods. The temperature and the penalty weights of hard rules are
    updated between calls of the kernel.
    """
    deadline, params, seating = clock.now() + seconds, chain.params, problem.seating
    tables = tables_for(problem)
    has_ties = any(tables.links.n_ties)
    tables = tables._replace(mix=mix_for(seating.n_rooms, has_ties, params.ejections))
    whole = seconds / max(span[1] - span[0], 1e-9)
    state = load(problem, tables, chain.timetable, seed, 1, chain.seat_prices)
    if (variation := chain.variation) is None:
        variation = cost_variation(problem, state)
        long_enough = whole > _FEWEST_CHECKS * _round_work(problem, 1)
        if chain.relaxed and params.relax_capacities and seating.n_rooms and long_enough:
            # A closed room gets the multiplier 0, so its capacity is not relaxed.
            first_prices = np.where(seating.seats > 0, least_price(seating, variation), 0)
            chain = replace(chain, seat_prices=first_prices)
            state = load(problem, tables, chain.timetable, seed, 1, chain.seat_prices)
    hot, cold = temperatures or temperature_range(problem, variation, params)
    prices = RulePrices(tables, state, chain, hot)
    seat_floor = least_price(seating, variation)
    relaxes_clashes = chain.relaxed and params.relax_clashes and not chain.strict
    clashes = ClashPrices(problem, tables, variation, chain) if relaxes_clashes else None
    draw = np.arange(problem.n_groups, dtype=np.int32)
    rounds, trace, taken = 1, list[tuple[float, int]](), 0.0
    while (left := deadline - clock.now()) > 0:
        position = span[1] - left / whole
        temperature = hot * (cold / hot) ** level_at(position, chain.schedule)
        # By the third check, the first acceptance rates are known.
        if params.weighted_draw and (len(trace) % _CHECKS_A_DRAW == 0 or len(trace) == 2):
            draw = groups_to_draw(state, variation, temperature)
        if clashes:
            clashes.adjust(state, temperature, position, taken / whole)
        prices.lower(temperature)
        sweep(tables, state, draw, temperature, rounds, False)
        clock.spend(_round_work(problem, rounds))
        prices.learn(rounds)
        taken = max(left - (deadline - clock.now()), 1e-6)
        reached = level_at(min(position + taken / whole, 1), chain.schedule)
        trace.append((reached, int(state.tally["penalty"][0])))
        if chain.seat_prices is not None:
            adjust_prices(state, seat_floor, params.overfull_share, rounds, position, taken / whole)
        interval = min(_LONGEST_INTERVAL, whole / _FEWEST_CHECKS)
        rounds = int(np.clip(rounds * interval / taken, 1, _MOST_ROUNDS))
    return replace(
        chain,
        timetable=standing(tables, state),
        best=_best(tables, state),
        variation=variation,
        least_price=prices.least,
        prices=prices.values,
        seat_prices=None if chain.seat_prices is None else state.slots["seat_price"].copy(),
        clash_multipliers=clashes.multipliers if clashes else None,
        trace=tuple(trace),
    )


def load(
    problem: Presolved,
    tables: Tables,
    start: Timetable | None,
    seed: int,
    price: float,
    seat_prices: Floats | None = None,
) -> State:
    """Build a search state that keeps the allowed part of ``start`` and places the rest greedily.

    Every hard rule starts with the penalty weight ``price``. Giving ``seat_prices``, which are
    Lagrangian multipliers by period × room, relaxes the rooms' capacities.
    """
    state = empty_state(problem, tables, seed, price)
    state.slots["seat_price"] = 0 if seat_prices is None else seat_prices
    if start is None:
        start = Timetable([NOWHERE] * len(problem.group))
    periods = start.periods[problem.leader]
    periods[~problem.allowed[np.arange(problem.n_groups), periods]] = NOWHERE
    degree = np.diff(tables.groups["arcs"]) + np.random.default_rng(seed).random(problem.n_groups)
    _remember_rooms(problem, tables, state, start)
    fill(tables, state, periods, start.rooms.copy(), degree / (degree.max() + 1))
    clock.spend(1e-3 + _round_work(problem, 3))
    return state


def step_work(problem: Presolved) -> float:
    """Estimate the seconds that one annealing step takes, to charge against a work limit."""
    terms = sum(len(limit.entries) for limit in problem.limits)
    entries = (terms + 2 * sum(len(rule.pairs) for rule in problem.pair_bans)) / problem.n_groups
    cells = 2 * len(problem.clashes) * problem.n_periods / problem.n_groups
    rooms = 1.7 if problem.seating.n_rooms else 1.0
    return 1e-7 * (rooms * (1 + cells / 1000) + bool(problem.user) + entries / 30)


def _round_work(problem: Presolved, rounds: int) -> float:
    """Estimate the seconds for ``rounds`` rounds of moves and one update of the penalty weights.

    A round is about four moves for each exam group.
    """
    steps = rounds * 4 * max(64, problem.n_groups)
    return steps * step_work(problem) + 5e-5 + 5e-9 * len(problem.clashes)


def _remember_rooms(problem: Presolved, tables: Tables, state: State, start: Timetable) -> None:
    """Save how ``start`` splits exams over rooms, so that the greedy placement can restore that.

    The rooms and their numbers of students go into ``state.kept``. Invalid splits are left out.
    """
    usable = problem.seating.usable
    for e in np.flatnonzero((tables.exams["most"][: len(start)] > 1) & (start.rooms != NOWHERE)):
        exam = tables.exams[e]
        shares = np.array(start.splits.get(int(e), [(start.rooms[e], exam["size"])]))
        whole = shares[:, 1].sum() == exam["size"] and shares[:, 1].min() > 0
        enough = exam["fewest"] <= len(shares) <= exam["most"]
        if whole and enough and usable[e, shares[:, 0]].all():
            state.kept[[e, *range(exam["pieces"], exam["pieces"] + len(shares) - 1)]] = shares


def _best(tables: Tables, state: State) -> Timetable | None:
    """Return the best feasible timetable that the search has seen, or None if there is none."""
    return timetable_of(tables, *state.best) if state.best[0, 0] != NOWHERE else None


def compile_kernels(problem: Presolved, names: Sequence[str]) -> None:
    """Compile the kernels in ``names`` for this problem's types, or load them from the cache."""
    for name in names:
        getattr(kernels, name).compile(_signature(problem, name))


def is_compiled(problem: Presolved) -> bool:
    """Tell whether the main kernel is ready for this problem's types, or is in the cache."""
    sweep: Any = kernels.sweep
    signature = _signature(problem, "sweep")
    return bool(
        sweep.overloads.get(signature) or sweep._cache.load_overload(signature, sweep.targetctx)
    )


def _signature(problem: Presolved, name: str) -> tuple[object, ...]:
    """Return the types of the arguments that the kernel ``name`` gets for ``problem``."""
    tables = tables_for(problem)
    state, whole = empty_state(problem, tables, 0, 1), np.zeros(1, dtype=np.int64)
    further = {
        "sweep": (np.zeros(1, dtype=np.int32), 0.0, 0, False),
        "fill": (whole, whole, np.zeros(1)),
        "lower_prices": (0.0, 0.0),
    }
    return tuple(map(numba.typeof, (tables, state, *further[name])))
