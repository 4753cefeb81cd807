"""Quick proofs from single exams, and from the rules between exams."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from milp_exam.engines.diagnosis.conflict import Conflict, drop_rule, state_sharing
from milp_exam.engines.diagnosis.settings import leave_parts_out
from milp_exam.problem.arrays import Ints, pair_array, split_by
from milp_exam.problem.graph import component_labels
from milp_exam.problem.instance import Instance, Rule
from milp_exam.problem.papers import delays, minutes_needed
from milp_exam.problem.periods import absences
from milp_exam.problem.presolve import has_a_room
from milp_exam.problem.statements import name_exams, state_rule
from milp_exam.problem.tables import Problem
from milp_exam.problem.weights import is_hard
from milp_exam.support.text import counted, more


def misfits(instance: Instance, problem: Problem) -> Iterator[Conflict]:
    """An exam that fits no period or no room."""
    seating = problem.seating
    for e in np.flatnonzero(~(problem.allowed & has_a_room(seating)).any(axis=1)).tolist():
        exam, size = instance.exams[e], int(seating.size[e])
        own = range(len(instance.periods)) if exam.allowed_periods is None else exam.allowed_periods
        longest = max((instance.periods[p].duration for p in own), default=None)
        seats = seating.seats[problem.allowed[e]][:, seating.allowed[e]].max(initial=-1)
        kind = f" of type {exam.room_type}" if exam.room_type else ""
        kind += f" on the campus {exam.campus}" if exam.campus else ""
        minutes = int(minutes_needed(instance)[e])
        if longest is None:
            cause, cures = "is allowed no period", [f"allow exam {exam.name} a period"]
        elif minutes > longest:
            cause = f"takes {minutes} minutes, but the longest period open to it lasts {longest}"
            cures = [f"make such a period {counted(minutes - longest, 'minute')} longer"]
            if delays(instance)[e]:
                cause += ", with the paper before it"
            if exam.extra_minutes and not instance.weights.overrun:
                cause += f", with {exam.extra_minutes} of extra time"
                cures.append("let extra time run past its period, with the setting overrun")
        elif not problem.allowed[e].any():
            causes = [
                why for why, barred in absences(instance, problem.enrolments) if barred[e].any()
            ]
            cause = f"has no period that is open to it and long enough, as {' and '.join(causes)}"
            cures = ["make those people available in one more period"]
        elif seating.splittable[e]:
            cause = (
                f"has {size:,} students, more than any {seating.most[e]} rooms open to it can seat"
            )
            cures = ["provide more seats in one period", "raise max_rooms, if there are more rooms"]
        elif seats < 0:
            cause = f"needs a room{kind}, but there is none in any period that is open to it"
            cures = [f"provide a room{kind} with {counted(size, 'seat')} in such a period"]
        else:
            cause = (
                f"has {size:,} students, but the largest room{kind} open to it has {seats:,} seats"
            )
            cures = [f"provide {more(size - seats, 'seat')} in that room"]
            if seats and seating.n_rooms > 1:
                several = f"let exam {exam.name} take several rooms, with max_rooms"
                cures.append(leave_parts_out(exam.name) if exam.part else several)
        yield Conflict((f"exam {exam.label} {cause}",), tuple(cures))


def contradictions(instance: Instance, problem: Problem) -> Iterator[Conflict]:
    """Exams that rules put in one period, but that cannot share one."""
    group = component_labels(problem.n_exams, problem.together)
    links = _Links(instance, problem)
    for i, j in problem.clashes[np.equal(*group[problem.clashes].T)].tolist():
        rules = links.between(i, j, ordered=False)
        if is_hard(instance.weights.clash) and (sharing := state_sharing(instance, i, j)):
            yield _of_rules(instance, f"{sharing}, but rules put them in one period:", rules)
        else:
            apart = [
                r
                for r in instance.rules
                if r.kind == "different_period" and r.is_hard and {r.exam, r.other} == {i, j}
            ]
            yield _of_rules(instance, "these rules contradict each other:", [*rules, *apart[:1]])
    for exams in split_by(group, group.max() + 1):
        if len(exams) > 1 and not problem.allowed[exams].all(axis=0).any():
            cause = (
                f"no period is open to all of {name_exams(instance, exams)}, which must share one:"
            )
            rules = [r for r in instance.rules if r.kind == "same_period" and r.exam in exams]
            yield Conflict(
                (cause, *(state_rule(instance, r) for r in rules)),
                ("allow them one period in common",),
            )


def cycles(instance: Instance, problem: Problem) -> Iterator[Conflict]:
    links = _Links(instance, problem)
    part = connected_components(links.graph(ordered=True), connection="strong")[1]
    for earlier, later in problem.order[np.equal(*part[problem.order].T)].tolist():
        rules = [Rule(later, "after", earlier), *links.between(later, earlier, ordered=True)]
        yield _of_rules(
            instance, "these rules form a cycle, so an exam would come after itself:", rules
        )


def long_chains(instance: Instance, problem: Problem) -> Iterator[Conflict]:
    """Exams in a fixed order that run out of periods, even when each takes its earliest."""
    group = component_labels(problem.n_exams, problem.together)
    allowed = np.ones((group.max() + 1, problem.n_periods), dtype=bool)
    np.logical_and.at(allowed, group, problem.allowed)
    earliest, because = allowed.argmax(axis=1), dict[int, tuple[int, int]]()
    for _ in range(len(problem.order)):
        before = earliest.copy()
        for earlier, later in problem.order.tolist():
            g, first = group[later], earliest[group[earlier]] + 1
            if first > earliest[g]:
                rest = allowed[g, first:]
                earliest[g] = first + rest.argmax() if rest.any() else max(first, problem.n_periods)
                because[g] = earlier, later
        if np.array_equal(before, earliest):
            break
    if earliest.max() < problem.n_periods:
        return
    chain, g = list[tuple[int, int]](), int(earliest.argmax())
    while g in because:
        chain.insert(0, because[g])
        g = group[because[g][0]]
    links, rules = _Links(instance, problem), [Rule(chain[0][1], "after", chain[0][0])]
    for (_, last), (earlier, later) in pairwise(chain):
        rules += [*links.between(last, earlier, ordered=False), Rule(later, "after", earlier)]
    short = int(earliest.max()) + 1 - problem.n_periods
    cause = (
        f"a chain of {len(chain) + 1} exams must be held in order, which is too long for "
        f"the {counted(problem.n_periods, 'period')} and those of them that each may use:"
    )
    cures = f"add {more(short, 'period')} at the end, open to them", "drop rules to break the chain"
    yield Conflict((cause, *(state_rule(instance, rule) for rule in rules)), cures)


def _of_rules(instance: Instance, cause: str, rules: list[Rule]) -> Conflict:
    return Conflict(
        (cause, *(state_rule(instance, rule) for rule in rules)),
        tuple(drop_rule(instance, rule) for rule in rules),
    )


class _Links:
    """Rules as arcs from an exam to one that can be no earlier."""

    def __init__(self, instance: Instance, problem: Problem) -> None:
        self._problem = problem
        self._rule = {(r.other, r.exam): r for r in instance.rules if r.kind.endswith("after")}
        for rule in (rule for rule in instance.rules if rule.kind == "same_period"):
            self._rule[rule.exam, rule.other] = self._rule[rule.other, rule.exam] = rule

    def graph(self, ordered: bool) -> sparse.csr_array:
        problem = self._problem
        order: Ints = problem.order if ordered else pair_array([])
        arcs = np.concatenate([problem.together, problem.together[:, ::-1], order])
        return sparse.csr_array((np.ones(len(arcs)), arcs.T), shape=(problem.n_exams,) * 2)

    def between(self, first: int, last: int, ordered: bool) -> list[Rule]:
        """The rules on a shortest path. The parts of a divided exam are joined by none."""
        previous = breadth_first_order(self.graph(ordered), first)[1].tolist()
        path = [last]
        while path[0] != first:
            path.insert(0, previous[path[0]])
        return [self._rule[arc] for arc in pairwise(path) if arc in self._rule]
