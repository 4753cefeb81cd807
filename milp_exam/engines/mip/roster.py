"""The Pyomo model that puts invigilators on duty, solved one aim after another."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from milp_exam.engines.mip.decisions import Model, total, weighted
from milp_exam.engines.mip.outcome import whole_bound
from milp_exam.engines.mip.solver import optimise
from milp_exam.problem.arrays import split_by
from milp_exam.problem.duties import Duties
from milp_exam.problem.graph import clique_cover
from milp_exam.runtime.worker import clock

Assignment = tuple[int, int]
"""An invigilator and a post."""


class Rostered(NamedTuple):
    duties: list[Assignment]
    proved: dict[str, bool]
    """By aim, in order: it is met as well as it can be, given the aims before it."""


def build(duties: Duties, earlier: Collection[Assignment]) -> Model:
    """on[v,s] = 1 if invigilator v does shift s, with Σ_v on[v,s] + short[s] = needed[s].

    Σ_s on[v,s] = Σ_k step[v,k] ≤ heaviest. The k-th step costs 2k − 1, so loads count as their
    squares. kept[v,post] ≤ on[v, its shift], for the duties of an earlier roster.
    """
    model, (people, shifts) = pyo.ConcreteModel(name="roster"), map(range, duties.available.shape)
    model.on = pyo.Var(list(map(tuple, np.argwhere(duties.available).tolist())), domain=pyo.Binary)
    model.short, model.heaviest = (
        pyo.Var(shifts, bounds=(0, None)),
        pyo.Var(domain=pyo.NonNegativeIntegers),
    )
    most = np.minimum(duties.most, duties.available.sum(axis=1)).tolist()
    model.step = pyo.Var([(v, k) for v in people for k in range(most[v])], bounds=(0, 1))
    model.kept = pyo.Var(
        [x for x in earlier if duties.available[x[0], duties.shift[x[1]]]], domain=pyo.Binary
    )
    model.rows, on = pyo.ConstraintList(), dict(model.on.items())
    for s, needed in enumerate(duties.needed.tolist()):
        model.rows.add(
            total([model.short[s], *(on[v, s] for v in people if (v, s) in on)]) == needed
        )
    at_once = clique_cover(len(shifts), duties.conflicts)
    for v in people:
        if own := [on[v, s] for s in shifts if (v, s) in on]:
            model.rows.add(total([*own, *(-model.step[v, k] for k in range(most[v]))]) == 0)
            model.rows.add(total([*own, -model.heaviest]) <= 0)
        for clique in at_once:
            if len(rivals := [on[v, s] for s in clique if (v, s) in on]) > 1:
                model.rows.add(total(rivals) <= 1)
    by_post, by_shift = defaultdict(list), defaultdict(list)
    for (v, post), kept in model.kept.items():
        by_post[post].append(kept)
        by_shift[v, int(duties.shift[post])].append(kept)
    for post, those in by_post.items():
        model.rows.add(total(those) <= duties.posts[post].needed)
    for key, those in by_shift.items():
        model.rows.add(total(those) <= on[key])
    return model


def _aims(model: Model) -> Iterator[tuple[str, Any]]:
    yield "shortfall", total(model.short.values())
    if len(model.kept):
        yield "changes", len(model.kept) - total(model.kept.values())
    yield "heaviest load", 1 * model.heaviest
    yield "evenness", weighted((2 * k + 1, step) for (_, k), step in model.step.items())


def solve_roster(duties: Duties, earlier: Collection[Assignment], seconds: float) -> Rostered:
    if not duties.available.any() or not duties.most.any():
        return Rostered([], dict.fromkeys(("shortfall", "heaviest load", "evenness"), True))
    deadline, model = clock.now() + seconds, build(duties, earlier)
    aims, best, proved = list(_aims(model)), list[Assignment](), dict[str, bool]()
    for k, (name, aim) in enumerate(aims):
        model.add_component(f"aim_{k}", objective := pyo.Objective(expr=aim))
        share, warm = (
            (deadline - clock.now()) / min(2, len(aims) - k),
            [*model.on.values(), *model.kept.values()],
        )
        outcome = optimise(model, share, start=warm if k else (), options={"mip_abs_gap": 0.5})
        if not outcome.found:
            return Rostered(best, dict.fromkeys(dict(aims), False) | proved)
        value, best = round(pyo.value(aim)), _in_rooms(duties, model)
        proved[name] = all(proved.values()) and whole_bound(outcome.bound) == value
        objective.deactivate()
        if not isinstance(row := aim <= value, bool):
            model.rows.add(row)
    return Rostered(best, proved)


def _in_rooms(duties: Duties, model: Model) -> list[Assignment]:
    """Whoever keeps a post has it. The others go to the emptiest, so that none is left bare."""
    found = [key for key, kept in model.kept.items() if kept.value]
    placed, filled = {(v, duties.shift[post]) for v, post in found}, [0] * len(duties.posts)
    for _, post in found:
        filled[post] += 1
    posts = split_by(duties.shift, duties.available.shape[1])
    for (v, s), on in model.on.items():
        if on.value and (v, s) not in placed:
            post = min(posts[s].tolist(), key=lambda k: filled[k] / duties.posts[k].needed)
            filled[post] += 1
            found.append((v, post))
    return found
