"""Quick proofs of infeasibility, from single exams and from the rules between exams."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from milp_exam.engines.diagnosis import cures
from milp_exam.engines.diagnosis.conflict import Conflict
from milp_exam.engines.diagnosis.facts import (
    confinements,
    drop_rule,
    room_wanted,
    state_sharing,
    ties,
)
from milp_exam.engines.diagnosis.trials import Finding
from milp_exam.instance import Instance
from milp_exam.model.papers import delays, hosts, minutes_needed
from milp_exam.model.records import Rule
from milp_exam.model.statements import name_exams, state_rule
from milp_exam.model.weights import is_hard
from milp_exam.problem.arrays import edge_set, pair_array, split_by
from milp_exam.problem.graph import component_labels
from milp_exam.problem.pairs import pairs_of
from milp_exam.problem.presolve import has_a_room
from milp_exam.problem.tables import Problem
from milp_exam.rules.periods import absences
from milp_exam.rules.relations import CLASHES, hard_rules_named, in_one_period, in_order
from milp_exam.support.text import counted, listing, more


def misfits(instance: Instance, problem: Problem) -> Iterator[Finding]:
    """Yield a cause of infeasibility for each exam that fits no period or no room."""
    for e in np.flatnonzero(~(problem.allowed & has_a_room(problem.seating)).any(axis=1)).tolist():
        misfit = _fits_no_room if problem.allowed[e].any() else _fits_no_period
        yield misfit(instance, problem, e)


def _fits_no_period(instance: Instance, problem: Problem, e: int) -> Finding:
    """Explain why exam e has no allowed period, and suggest a cure."""
    exam, minutes = instance.exams[e], int(minutes_needed(instance)[e])
    offered = range(len(instance.periods)) if exam.allowed_periods is None else exam.allowed_periods
    longest = max((instance.periods[p].duration for p in offered), default=None)
    if longest is None:
        cause, cure = "is allowed no period", f"allow exam {exam.name} a period"
    elif minutes > longest:
        cause = f"takes {minutes} minutes"
        if delays(instance)[e]:
            cause += " with the papers before it (back_to_back)"
        if exam.extra_minutes and not instance.weights.overrun:
            cause += f", with {exam.extra_minutes} of extra time"
        cause += f", but the longest period open to it lasts {longest}"
        cure = f"make such a period {counted(minutes - longest, 'minute')} longer"
    else:
        fitting = [p for p in offered if instance.periods[p].duration >= minutes]
        absent = absences(instance, problem.enrolments)
        causes = [why for why, barred in absent if barred[e, fitting].any()]
        cause = f"has no period that is open to it and long enough, as {' and '.join(causes)}"
        cure = "make those people available in one more period"
    conflict = Conflict((f"exam {exam.label} {cause}",), (cure,))
    return Finding(conflict, [e], likely=(cures.a_longer_period, cures.overrun))


def _fits_no_room(instance: Instance, problem: Problem, e: int) -> Finding:
    """Explain why no room can seat exam e in any of its periods, and suggest a cure."""
    exam, seating = instance.exams[e], problem.seating
    size, room = int(seating.size[e]), room_wanted(instance, exam)
    seats = seating.seats[problem.allowed[e]][:, seating.allowed[e]].max(initial=-1)
    guests = [paper for paper, host in hosts(instance).items() if host == e]
    if seats < 0:
        room += " that suits its whole run of papers" if guests else ""
        cause = f"needs {room}, but there is none in any period that is open to it"
        cure = f"provide such a room, with {counted(size, 'seat')}, in such a period"
    elif seating.splittable[e]:
        cause = f"has {size:,} students, more than any {seating.most[e]} rooms open to it can seat"
        cure = "provide more seats in one period"
    else:
        place = "period" if instance.has_seat_limit_only else "room"
        cause = f"has {size:,} students, but the largest {place} open to it has {seats:,} seats"
        cure = f"provide {more(size - seats, 'seat')} in that {place}"
    sentences = [f"exam {exam.label} {cause}"]
    if not instance.has_seat_limit_only:
        sentences += _why_rooms_are_closed(instance, problem, e, guests)
    likely = cures.split_exams, cures.more_seats, cures.another_room
    return Finding(Conflict(tuple(sentences), (cure,)), [e], likely)


def _why_rooms_are_closed(
    instance: Instance, problem: Problem, e: int, guests: list[int]
) -> Iterator[str]:
    """Yield sentences on what restricts the rooms and periods of exam e.

    ``guests`` are the papers that are back to back with e, and so are sat in its seats.
    """
    if guests:
        papers = sorted([e, *guests])
        yield f"{name_exams(instance, papers)} are back_to_back, and so are sat in the same room"
    for exam in (instance.exams[paper] for paper in sorted([e, *guests])):
        asks = exam.room_type or exam.campus or exam.allowed_rooms is not None
        if asks and (guests or problem.seating.allowed[e].any()):
            yield f"exam {exam.label} needs {room_wanted(instance, exam)}"
    closed = (instance.rooms[r] for r in np.flatnonzero(~problem.seating.allowed[e]))
    if reserved := [room.name for room in closed if room.reserved]:
        yield f"{listing('room', reserved)} {'are' if reserved[1:] else 'is'} reserved"
    yield from confinements(instance, problem, [e])


def contradictions(instance: Instance, problem: Problem) -> Iterator[Finding]:
    """Report each set of exams that rules put in one period, but that cannot share one."""
    group = component_labels(problem.n_exams, in_one_period(instance))
    clashes = edge_set(pairs_of(hard_rules_named(problem, *CLASHES)))
    for i, j in clashes[np.equal(*group[clashes].T)].tolist():
        rules = _rules_between(instance, i, j, ordered=False)
        sharing = state_sharing(instance, problem.enrolments, i, j)
        if is_hard(instance.weights.clash) and sharing and i != j:
            yield _of_rules(instance, f"{sharing}, but rules put them in one period:", rules)
        else:
            separating = (rule for rule in instance.rules if rule.kind == "different_period")
            apart = [rule for rule in separating if {rule.exam, rule.other} == {i, j}]
            yield _of_rules(instance, "these rules contradict each other:", [*rules, *apart[:1]])
    for exams in split_by(group, group.max() + 1):
        if len(exams) > 1 and not problem.allowed[exams].all(axis=0).any():
            who = name_exams(instance, exams)
            cause = f"no period is open to all of {who}, which must share one:"
            sentences = cause, *ties(instance, exams), *confinements(instance, problem, exams)
            yield Finding(Conflict(sentences, ("allow them one period in common",)), exams.tolist())


def cycles(instance: Instance, problem: Problem) -> Iterator[Finding]:
    """Report each cycle of rules by which an exam would come after itself."""
    part = connected_components(_rule_graph(instance, ordered=True), connection="strong")[1]
    order = in_order(instance)
    for earlier, later in order[np.equal(*part[order].T)].tolist():
        way_back = _rules_between(instance, later, earlier, ordered=True)
        cause = "these rules form a cycle, so an exam would come after itself:"
        yield _of_rules(instance, cause, [_precedences(instance)[earlier, later], *way_back])


def long_chains(instance: Instance, problem: Problem) -> Iterator[Finding]:
    """Find a chain of ordered exams that runs out of periods, even if each takes its earliest."""
    group = component_labels(problem.n_exams, in_one_period(instance))
    allowed = np.ones((group.max() + 1, problem.n_periods), dtype=bool)
    np.logical_and.at(allowed, group, problem.allowed)
    earliest, because = allowed.argmax(axis=1), dict[int, tuple[int, int]]()
    for _ in range(len(order := in_order(instance))):
        before = earliest.copy()
        for earlier, later in order.tolist():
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
    rule_of = _precedences(instance)
    rules = [rule_of[chain[0]]]
    for (_, last), (earlier, later) in pairwise(chain):
        rules += [*_rules_between(instance, last, earlier, ordered=False), rule_of[earlier, later]]
    exams = np.flatnonzero(np.isin(group, group[np.ravel(chain)])).tolist()
    short = int(earliest.max()) + 1 - problem.n_periods
    cause = (
        f"a chain of {len(chain) + 1} exams must be held in order, which is too long for "
        f"the {counted(problem.n_periods, 'period')} and those of them that each may use:"
    )
    stated = (state_rule(instance, rule) for rule in rules)
    sentences = cause, *stated, *ties(instance, exams), *confinements(instance, problem, exams)
    cure = f"add {more(short, 'period')} at the end, open to them"
    conflict = Conflict(tuple(dict.fromkeys(sentences)), (cure, "drop rules to break the chain"))
    yield Finding(conflict, exams, likely=(cures.more_periods,))


def _of_rules(instance: Instance, cause: str, rules: list[Rule]) -> Finding:
    """Report an infeasibility due to ``cause`` and ``rules``, advising to drop any one rule."""
    stated = (state_rule(instance, rule) for rule in rules)
    conflict = Conflict((cause, *stated), tuple(drop_rule(instance, rule) for rule in rules))
    return Finding(conflict, sorted({e for rule in rules for e in (rule.exam, rule.other)}))


def _precedences(instance: Instance) -> dict[tuple[int, int], Rule]:
    """Return the rule that orders each pair of exams, keyed by (earlier exam, later exam)."""
    return {(r.other, r.exam): r for r in instance.rules if r.kind.endswith("after")}


def _rule_graph(instance: Instance, ordered: bool) -> sparse.csr_array:
    """Return a graph on the exams, with arcs for same-period rules, in both directions.

    If ``ordered``, it also has an arc for each precedence, from the earlier exam to the later.
    """
    together, count = in_one_period(instance), len(instance.exams)
    order = in_order(instance) if ordered else pair_array([])
    arcs = np.concatenate([together, together[:, ::-1], order])
    return sparse.csr_array((np.ones(len(arcs)), arcs.T), shape=(count, count))


def _rules_between(instance: Instance, first: int, last: int, ordered: bool) -> list[Rule]:
    """List the rules of a shortest chain that leads from exam ``first`` to exam ``last``.

    The chain follows same-period rules, and precedences too if ``ordered``. A step between the
    parts of a divided exam has no rule, and adds nothing.
    """
    rule_of = _precedences(instance)
    for rule in instance.rules:
        if rule.kind in ("same_period", "back_to_back"):
            rule_of[rule.exam, rule.other] = rule_of[rule.other, rule.exam] = rule
    previous = breadth_first_order(_rule_graph(instance, ordered), first)[1].tolist()
    path = [last]
    while path[0] != first:
        path.insert(0, previous[path[0]])
    return [rule_of[arc] for arc in pairwise(path) if arc in rule_of]
