"""The MIP that assigns invigilators to shifts, solved for its aims in lexicographic order."""

from collections import defaultdict
from itertools import groupby
from typing import Any

import numpy as np
import pyomo.environ as pyo

from milp_exam.engines.mip.decisions import Model, total, warm_start, weighted
from milp_exam.engines.mip.outcome import whole_bound
from milp_exam.engines.mip.solver import optimise
from milp_exam.engines.rostering.greedy import AIMS, Rostered, RosterProblem
from milp_exam.problem.arrays import Bools, pair_array
from milp_exam.problem.graph import clique_cover
from milp_exam.runtime.worker import clock, note
from milp_exam.scoring.duties import Assignments

MOST_CHOICES = 500_000
"""The most (invigilator, shift) variables in a model, besides those of the rosters at hand."""
_SHARES = {"shortfall": 0.8, "changes": 0.5, "heaviest load": 0.5, "evenness": 1.0}
"""The share of the remaining time that each of the roster's objectives may take."""
_GAP = {"mip_abs_gap": 0.5}
"""The option that stops HiGHS once an integer objective cannot be improved."""
_A_CHOICE = 2e-5
"""The work charged to the clock for building one (invigilator, shift) variable."""


def improve_roster(problem: RosterProblem, start: Rostered, seconds: float) -> Rostered:
    """Improve the roster ``start`` for up to ``seconds``, and return the best one found.

    Each objective that is not yet proved optimal is minimised in turn, and then held at its value.
    Each better roster and each proof is sent to the parent process. A problem that is too large for
    one model gets a random subset of its variables, and the solver's bounds then prove nothing.
    """
    deadline, best = clock.now() + seconds, start
    choices = _choices(problem, start.roster)
    whole = np.array_equal(choices, problem.duties.available)
    clock.spend(_A_CHOICE * choices.sum())
    model = build(problem, choices)

    def keep_if_better() -> None:
        nonlocal best
        new = _roster_in(model, problem)
        if problem.score(new) < problem.score(best.roster):
            best = best._replace(roster=new, n_proved=problem.count_proved(new, best.n_proved))
            note(best)

    for k, aim in enumerate(AIMS):
        if best.n_proved == len(AIMS):
            break
        expression = _add_aim(model, aim, problem.score(best.roster).heaviest_load)
        if pyo.is_constant(expression):
            continue
        if best.n_proved <= k:
            model.objective = pyo.Objective(expr=expression)
            left = _SHARES[aim] * (deadline - clock.now())
            warm = _set_values(model, problem, best.roster)
            outcome = optimise(model, left, start=warm, options=_GAP, on_solution=keep_if_better)
            model.del_component(model.objective)
            if outcome.found:
                keep_if_better()
                reached = whole_bound(outcome.bound) == problem.score(best.roster)[k]
                if whole and reached and best.n_proved == k:
                    best = best._replace(n_proved=problem.count_proved(best.roster, k + 1))
            best = best._replace(timed_out=best.timed_out or not outcome.finished)
            note(best)
        model.rows.add(expression <= problem.score(best.roster)[k])
    return best


def _choices(problem: RosterProblem, roster: Assignments) -> Bools:
    """Mark, by invigilator × shift, the assignments that get a variable in the model.

    These are all the available ones or, if those are too many, a random sample together with the
    duties of ``roster`` and of the earlier roster.
    """
    duties = problem.duties
    if (count := int(duties.available.sum())) <= MOST_CHOICES:
        return duties.available
    random, share = np.random.default_rng(0), MOST_CHOICES / count
    choices = np.array([row & (random.random(len(row)) < share) for row in duties.available])
    for given in roster, problem.earlier:
        choices[given[:, 0], duties.shift[given[:, 1]]] = True
    return choices


def build(problem: RosterProblem, choices: Bools) -> Model:
    """Build the constraints of the roster model, with a variable for each of ``choices``.

    Each shift gets its invigilators or falls short, and nobody does two shifts that conflict.

        Σ_v on[v,s] + short[s] = needed[s]
        Σ_s on[v,s] = duties[v] ≤ heaviest
        Σ_{s ∈ K} on[v,s] ≤ 1, for each clique K of conflicting shifts
        Σ_{s on day d} on[v,s] ≤ most_a_day[v]
        kept[v,post] ≤ on[v, the post's shift]

    on[v,s] is 1 if invigilator v does shift s. kept[v,post] is 1 if v keeps a post (a room in a
    period) from the earlier roster.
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
        for _, run in groupby(shifts, duties.day.__getitem__):
            if len(of_day := list(run)) > (most := int(duties.most_a_day[v])):
                model.rows.add(total([on[v, s] for s in of_day]) <= most)
    for clique in clique_cover(n_shifts, np.argwhere(np.triu(duties.conflicts, 1))):
        for v in np.flatnonzero(choices[:, clique].sum(axis=1) > 1).tolist():
            model.rows.add(total([on[v, s] for s in clique if (v, s) in on]) <= 1)
    by_post, by_shift = defaultdict(list), defaultdict(list)
    for (v, post), kept in model.kept.items():
        by_post[post].append(kept)
        by_shift[v, int(duties.shift[post])].append(kept)
    for post, keepers in by_post.items():
        model.rows.add(total(keepers) <= duties.posts[post].needed)
    for key, keepers in by_shift.items():
        model.rows.add(total(keepers) <= on[key])
    return model


def _add_aim(model: Model, aim: str, heaviest: int) -> Any:
    """Return the expression of the roster objective ``aim``, adding any variables that it needs.

    ``heaviest`` is an upper bound on any invigilator's number of duties.
    """
    if aim == "shortfall":
        return total(model.short.values())
    if aim == "changes":
        return len(model.kept) - total(model.kept.values()) if len(model.kept) else 0
    if aim == "heaviest load":
        return 1 * model.heaviest
    # Evenness is Σ duties[v]². It is linear in unit steps: duties[v] = Σ_k step[v,k], and step k
    # costs 2k + 1.
    model.step = pyo.Var(list(model.duties), range(heaviest), bounds=(0, 1))
    for v, load in model.duties.items():
        model.rows.add(total([-load, *(model.step[v, k] for k in range(heaviest))]) == 0)
    return weighted((2 * k + 1, step) for (_, k), step in model.step.items())


def _set_values(model: Model, problem: RosterProblem, roster: Assignments) -> list[Any]:
    """Set every variable to its value in ``roster``, and return them all as a warm start."""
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
    return warm_start(values)


def _roster_in(model: Model, problem: RosterProblem) -> Assignments:
    """Read the roster from the model's solution.

    Invigilators who keep an earlier duty get its room, and the others fill the rooms that remain.
    """
    kept = [key for key, variable in model.kept.items() if variable.value]
    placed = {(v, int(problem.duties.shift[post])) for v, post in kept}
    others = [key for key, on in model.on.items() if on.value and key not in placed]
    return problem.in_rooms(pair_array(kept), others)
