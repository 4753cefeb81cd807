"""The search, by MIP in a worker, for an irreducible infeasible set of exams and rules."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from milp_exam.engines.annealing.cooling import construct
from milp_exam.engines.diagnosis.cures import Finding
from milp_exam.engines.diagnosis.facts import described
from milp_exam.engines.diagnosis.relaxations import (
    among,
    easings,
    hard_core,
    user_names,
    with_fixed_splits,
    with_user,
    without_rooms,
)
from milp_exam.engines.diagnosis.trials import FIRST_PATIENCE, Oracle, with_tried_cures
from milp_exam.instance import Instance
from milp_exam.model.papers import runs
from milp_exam.model.statements import state_rule
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.timetable import Timetable
from milp_exam.runtime.worker import clock, note

Item = TypeVar("Item")


def isolate(
    problem: Presolved,
    instance: Instance,
    troubled: Sequence[int],
    seconds: float,
    pinned: bool = False,
) -> Timetable | None:
    """Grow a set from the exams ``troubled`` until it has no timetable, and then shrink it.

    Ever smaller infeasible sets, and then fixes for them, are sent to the parent process. Returns a
    timetable if the whole instance proves feasible, and otherwise None. ``pinned`` says that some
    exams are held in place by a repair.
    """
    oracle = Oracle(clock.now() + seconds, _constructed)
    whole = with_fixed_splits(hard_core(instance))
    for grown in _growing(problem, troubled):
        names = {whole.exams[e].name for e in grown}
        oracle.patience = FIRST_PATIENCE if len(grown) < len(whole.exams) else seconds / 2
        if oracle.infeasible(among(whole, names)):
            break
    else:
        return oracle.found

    def still_infeasible(smaller: Instance) -> bool:
        if infeasible := oracle.infeasible(smaller):
            note(described(smaller, irreducible=False))
        return infeasible

    note(described(grown_core := among(whole, names), irreducible=False))
    oracle.patience, oracle.ever_unsure = max(FIRST_PATIENCE, seconds / 20), False
    few = _fewest_exams(grown_core, still_infeasible)
    core = _fewest_rules(few, still_infeasible)
    note(conflict := described(core, irreducible=not oracle.ever_unsure))
    names = {exam.name for exam in core.exams}
    exams = [e for e, exam in enumerate(instance.exams) if exam.name in names]
    finding = Finding(conflict, exams, without_bystanders=_setting_aside(few, core), pinned=pinned)
    note(with_tried_cures(instance, finding, oracle))
    return None


def _constructed(problem: Presolved) -> Timetable | None:
    """Try briefly to construct a timetable by heuristic, and return None on failure."""
    return construct(problem, None, 0.002 + problem.n_groups / 20_000, 1).best


def _fewest_exams(core: Instance, infeasible: Callable[[Instance], bool]) -> Instance:
    """Drop from the instance ``core`` every exam without which it is still ``infeasible``.

    Papers that are back to back are kept or dropped together.
    """
    leader = {core.exams[e].name: core.exams[run[0]].name for run in runs(core) for e in run}
    names = list(dict.fromkeys(leader.get(exam.name, exam.name) for exam in core.exams))
    return among(core, _shrunk(names, lambda kept: bool(kept) and infeasible(among(core, kept))))


def _fewest_rules(core: Instance, infeasible: Callable[[Instance], bool]) -> Instance:
    """Drop from the instance ``core`` each rule and setting without which it stays ``infeasible``.

    The rooms are dropped too, all together, if they play no part.
    """
    # Keep back_to_back: without it, two papers would clash and need more seats, which is tighter.
    joined = [rule for rule in core.rules if rule.kind == "back_to_back"]
    others = [rule for rule in core.rules if rule.kind != "back_to_back"]
    rules = _shrunk(others, lambda kept: infeasible(replace(core, rules=(*joined, *kept))))
    core = replace(core, rules=(*joined, *rules))
    constraints = _shrunk(user_names(core.own), lambda kept: infeasible(with_user(core, kept)))
    core = with_user(core, constraints)
    for statement in [easing.statement for easing in easings(core)]:
        if infeasible(eased := _eased(core, statement)):
            core = eased
    may_lose_rooms = core.rooms and not (core.own and core.own.sees_rooms)
    return roomless if may_lose_rooms and infeasible(roomless := without_rooms(core)) else core


def _eased(core: Instance, statement: str) -> Instance:
    """Return the instance ``core`` without the hard rule that ``statement`` puts in words."""
    changes = next((x.changes for x in easings(core) if x.statement == statement), {})
    return replace(core, **changes)


def _setting_aside(before: Instance, after: Instance) -> Callable[[Instance], Instance]:
    """Return a function that drops from an instance the rules that ``after`` has lost.

    These are the rules, settings and rooms that ``before`` has and ``after`` lacks. The function is
    meant for changed copies of ``before``.
    """
    rules = {state_rule(before, rule) for rule in set(before.rules) - set(after.rules)}
    statements = {x.statement for x in easings(before)} - {x.statement for x in easings(after)}

    def set_aside(changed: Instance) -> Instance:
        kept = tuple(rule for rule in changed.rules if state_rule(changed, rule) not in rules)
        changed = with_user(replace(changed, rules=kept), user_names(after.own))
        for statement in statements:
            changed = _eased(changed, statement)
        return changed if after.rooms else without_rooms(changed)

    return set_aside


def _growing(problem: Presolved, troubled: Sequence[int]) -> Iterator[list[int]]:
    """Yield sets of exams that start from ``troubled`` and double in size until they hold all.

    Each step adds the exam groups that have the most conflicts with those already chosen.
    """
    chosen = np.zeros(problem.n_groups, dtype=bool)
    chosen[problem.group[list(troubled)]] = True
    bulk = np.bincount(problem.group, problem.seating.size)
    size = max(8, int(chosen.sum()))
    while True:
        while chosen.sum() < min(size, len(chosen)):
            ties = problem.adjacency @ chosen + bulk / (bulk.max() + 1)
            chosen[np.where(chosen, -1, ties).argmax()] = True
        yield np.flatnonzero(chosen[problem.group]).tolist()
        if chosen.all():
            return
        size *= 2


def _shrunk(items: Sequence[Item], infeasible: Callable[[list[Item]], bool]) -> list[Item]:
    """Return a minimal sublist of ``items`` that is still ``infeasible``.

    This is a deletion filter, which tries to drop ever shorter slices, down to single items.
    """
    kept, width = list(items), max(1, len(items) // 2)
    while True:
        first = 0
        while first < len(kept):
            rest = kept[:first] + kept[first + width :]
            kept, first = (rest, first) if infeasible(rest) else (kept, first + width)
        if width == 1:
            return kept
        width = max(1, min(width // 3, len(kept) // 2))
