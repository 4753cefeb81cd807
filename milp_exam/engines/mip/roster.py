"""The Pyomo model that puts invigilators on duty, solved one aim after another."""

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo

from milp_exam.engines.mip.decisions import Model, total, weighted
from milp_exam.engines.mip.outcome import whole_bound
from milp_exam.engines.mip.solver import optimise
from milp_exam.engines.rosters import AIMS, Rostered, RosterProblem
from milp_exam.problem.arrays import Bools, pair_array
from milp_exam.problem.duties import Assignments
from milp_exam.problem.graph import clique_cover
from milp_exam.runtime.worker import clock, note

MOST_CHOICES = 500_000
"""The most pairs of an invigilator and a shift in a model, beside those of the first roster."""
_SHARES = {"shortfall": 0.8, "changes": 0.5, "heaviest load": 0.5, "evenness": 1.0}
"""The share of the remaining time that each aim may take."""
_A_CHOICE = 2e-5
"""The work that building one choice into the model counts as."""


def improve_roster(problem: RosterProblem, start: Rostered, seconds: float) -> Rostered:
    """Minimise each aim that is not yet proved, and note each better roster and each proof.

    A problem that is too large for one model gets a random part of its choices. The solver's bounds
    then prove nothing.
    """
    deadline, best = clock.now() + seconds, start
    choices = _choices(problem, start.roster)
    whole = np.array_equal(choices, problem.duties.available)
    clock.spend(_A_CHOICE * choices.sum())
    model = build(problem, choices)

    def keep_if_better() -> None:
        nonlocal best
        found = _roster_in(model, problem)
        if problem.score(found) < problem.score(best.roster):
            best = best._replace(roster=found, n_proved=problem.count_proved(found, best.n_proved))
            note(best)

    for k, aim in enumerate(AIMS):
        if best.n_proved == len(AIMS):
            break
        expression = _add_aim(model, aim, problem.score(best.roster).heaviest_load)
        if best.n_proved <= k and not pyo.is_constant(expression):
            model.objective = pyo.Objective(expr=expression)
            outcome = optimise(
                model,
                _SHARES[aim] * (deadline - clock.now()),
                start=_set_values(model, problem, best.roster),
                options={"mip_abs_gap": 0.5},
                on_solution=keep_if_better,
            )
            model.del_component(model.objective)
            if outcome.found:
                keep_if_better()
                reached = whole_bound(outcome.bound) == problem.score(best.roster)[k]
                if whole and reached and best.n_proved == k:
                    best = best._replace(n_proved=problem.count_proved(best.roster, k + 1))
            best = best._replace(timed_out=best.timed_out or not outcome.finished)
            note(best)
        if not pyo.is_constant(expression):
            model.rows.add(expression <= problem.score(best.roster)[k])
    return best


def _choices(problem: RosterProblem, roster: Assignments) -> Bools:
    """By invigilator × shift: mark what the model may choose, always with the duties at hand."""
    duties = problem.duties
    if (count := int(duties.available.sum())) <= MOST_CHOICES:
        return duties.available
    random, share = np.random.default_rng(0), MOST_CHOICES / count
    choices = np.array([own & (random.random(len(own)) < share) for own in duties.available])
    for given in roster, problem.earlier:
        choices[given[:, 0], duties.shift[given[:, 1]]] = True
    return choices


def build(problem: RosterProblem, choices: Bools) -> Model:
    """Make the model, in which on[v,s] = 1 if invigilator v does shift s.

    Σ_v on[v,s] + short[s] = needed[s], and Σ_s on[v,s] = duties[v] ≤ heaviest. Of shifts that
    conflict, v does one at most. For the duties of an earlier roster, kept[v,post] ≤ on[v, its
    shift].
    """
    duties, model = problem.duties, pyo.ConcreteModel(name="roster")
    n_people, n_shifts = choices.shape
    model.on = pyo.Var(list(map(tuple, np.argwhere(choices).tolist())), domain=pyo.Binary)
    model.kept = pyo.Var(list(map(tuple, problem.earlier.tolist())), domain=pyo.Binary)
    model.short = pyo.Var(range(n_shifts), bounds=(0, None))
    model.duties = pyo.Var(range(n_people), bounds=lambda _, v: (0, int(duties.most[v])))
    model.heaviest = pyo.Var(domain=pyo.NonNegativeIntegers)
    model.rows, on = pyo.ConstraintList(), dict(model.on.items())
    for s, needed in enumerate(duties.needed.tolist()):
        people = np.flatnonzero(choices[:, s]).tolist()
        model.rows.add(total([model.short[s], *(on[v, s] for v in people)]) == needed)
    for v, load in model.duties.items():
        shifts = np.flatnonzero(choices[v]).tolist()
        model.rows.add(total([-load, *(on[v, s] for s in shifts)]) == 0)
        model.rows.add(load <= model.heaviest)
    for clique in clique_cover(n_shifts, np.argwhere(np.triu(duties.conflicts, 1))):
        for v in np.flatnonzero(choices[:, clique].sum(axis=1) > 1).tolist():
            model.rows.add(total([on[v, s] for s in clique if (v, s) in on]) <= 1)
    by_post, by_shift = defaultdict(list), defaultdict(list)
    for (v, post), kept in model.kept.items():
        by_post[post].append(kept)
        by_shift[v, int(duties.shift[post])].append(kept)
    for post, those in by_post.items():
        model.rows.add(total(those) <= duties.posts[post].needed)
    for key, those in by_shift.items():
        model.rows.add(total(those) <= on[key])
    return model


def _add_aim(model: Model, aim: str, heaviest: int) -> Any:
    """Return the expression of an aim, after adding any variables that it needs."""
    if aim == "shortfall":
        return total(model.short.values())
    if aim == "changes":
        return len(model.kept) - total(model.kept.values()) if len(model.kept) else 0
    if aim == "heaviest load":
        return 1 * model.heaviest
    # duties[v] = Σ_k step[v,k]. Step k costs 2k + 1, so a load costs its square.
    model.step = pyo.Var(list(model.duties), range(heaviest), bounds=(0, 1))
    for v, load in model.duties.items():
        model.rows.add(total([-load, *(model.step[v, k] for k in range(heaviest))]) == 0)
    return weighted((2 * k + 1, step) for (_, k), step in model.step.items())


def _set_values(model: Model, problem: RosterProblem, roster: Assignments) -> list[Any]:
    """Give every variable its value in this roster, and return them all as a warm start."""
    duties, loads = problem.duties, problem.loads(roster).tolist()
    shifts = duties.shift[roster[:, 1]]
    on = set(zip(roster[:, 0].tolist(), shifts.tolist(), strict=True))
    short = duties.needed - np.bincount(shifts, minlength=len(duties.needed))
    values = [
        (model.heaviest, max(loads)),
        *zip(model.duties.values(), loads, strict=True),
        *zip(model.short.values(), short.tolist(), strict=True),
        *zip(model.kept.values(), problem.kept(roster).tolist(), strict=True),
        *((variable, key in on) for key, variable in model.on.items()),
        *((step, k < loads[v]) for (v, k), step in getattr(model, "step", {}).items()),
    ]
    for variable, value in values:
        variable.set_value(int(value), skip_validation=True)
    return [variable for variable, _ in values]


def _roster_in(model: Model, problem: RosterProblem) -> Assignments:
    """Read the model's solution. Whoever keeps a post has it, and the others fill the rest."""
    kept = [key for key, variable in model.kept.items() if variable.value]
    placed = {(v, int(problem.duties.shift[post])) for v, post in kept}
    others = [key for key, on in model.on.items() if on.value and key not in placed]
    return problem.in_rooms(pair_array(kept), others)
