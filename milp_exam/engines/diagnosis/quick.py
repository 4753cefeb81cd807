"""The first stage of a diagnosis: quick proofs of infeasibility, which need no solver.

They reason from single exams, from the rules between exams, and by counting periods, seats and
caps. Each is given the instance with only its hard rules, and that instance's tables.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from milp_exam.engines.diagnosis import cures, facts
from milp_exam.engines.diagnosis.conflict import Conflict
from milp_exam.engines.diagnosis.cures import Finding
from milp_exam.engines.diagnosis.relaxations import hard_core
from milp_exam.instance import Instance
from milp_exam.model.enrolments import shared_students
from milp_exam.model.papers import roomless
from milp_exam.model.records import NoRoom, Rule
from milp_exam.model.statements import name_exams, name_periods, state_rule
from milp_exam.model.weights import Weights, is_hard
from milp_exam.problem.arrays import Bools, Ints, edge_set, pair_array, split_by
from milp_exam.problem.graph import component_labels, largest_clique
from milp_exam.problem.limits import NO_CELL
from milp_exam.problem.pairs import pairs_of
from milp_exam.problem.presolve import has_a_room, presolve
from milp_exam.problem.presolved import Presolved
from milp_exam.problem.tables import Problem
from milp_exam.rules.relations import CLASHES, hard_rules_named, in_one_period, in_order
from milp_exam.rules.tabulate import tabulate
from milp_exam.runtime.worker import clock, note
from milp_exam.support.text import counted, listing, more

_SECONDS_FOR_CURES, _MOST_EXAMS_TO_TRY = 3.0, 60
_MOST_PATTERNS = 30
_CLIQUE_NODES = 30_000


def first_conflict(_: Presolved, instance: Instance, pinned: bool = False) -> Conflict | None:
    """Return the first cause of infeasibility that a quick proof finds, or None if none does.

    If it involves few exams, fixes are tested. It is sent to the parent process when it is found,
    and again with each fix. ``pinned`` says that some exams are held in place by a repair.
    """
    tables = tabulate(core := hard_core(instance))
    finding = next((found for proof in _PROOFS for found in proof(core, tables)), None)
    if finding is None:
        return None
    if pinned:  # A proof's untested cures take no account of pins, so drop them.
        finding = replace(finding, conflict=replace(finding.conflict, cures=()), pinned=True)
    note(finding.conflict)
    if len(finding.exams) > _MOST_EXAMS_TO_TRY:
        return finding.conflict
    from milp_exam.engines.diagnosis.trials import Oracle, with_tried_cures  # Pyomo loads slowly.

    return with_tried_cures(instance, finding, Oracle(clock.now() + _SECONDS_FOR_CURES))


def misfits(instance: Instance, problem: Problem) -> Iterator[Finding]:
    """Yield a cause of infeasibility for each exam that fits no period or no room."""
    for e in np.flatnonzero(~(problem.allowed & has_a_room(problem.seating)).any(axis=1)).tolist():
        if problem.allowed[e].any():
            likely = cures.split_exams, cures.more_seats, cures.another_room
            yield Finding(facts.why_no_room(instance, problem, e), [e], likely)
        else:
            conflict = facts.why_no_period(instance, e)
            yield Finding(conflict, [e], likely=(cures.a_longer_period, cures.overrun))


def contradictions(instance: Instance, problem: Problem) -> Iterator[Finding]:
    """Report each set of exams that rules put in one period, but that cannot share one."""
    group = component_labels(problem.n_exams, in_one_period(instance))
    clashes = edge_set(pairs_of(hard_rules_named(problem, *CLASHES)))
    for i, j in clashes[np.equal(*group[clashes].T)].tolist():
        rules = _rules_between(instance, i, j, ordered=False)
        sharing = facts.state_sharing(instance, problem.enrolments, i, j)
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
            details = *facts.ties(instance, exams), *facts.confinements(instance, problem, exams)
            conflict = Conflict((cause, *details), ("allow them one period in common",))
            yield Finding(conflict, exams.tolist())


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
    details = *stated, *facts.ties(instance, exams), *facts.confinements(instance, problem, exams)
    cure = f"add {more(short, 'period')} at the end, open to them"
    conflict = Conflict((cause, *dict.fromkeys(details)), (cure, "drop rules to break the chain"))
    yield Finding(conflict, exams, likely=(cures.more_periods,))


def _of_rules(instance: Instance, cause: str, rules: list[Rule]) -> Finding:
    """Report an infeasibility due to ``cause`` and ``rules``, advising to drop any one rule."""
    stated = (state_rule(instance, rule) for rule in rules)
    conflict = Conflict((cause, *stated), tuple(facts.drop_rule(instance, rule) for rule in rules))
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


def crowded_cliques(instance: Instance, problem: Problem) -> Iterator[Finding]:
    """Find cliques of the conflict graph that have more exams than periods open to them."""
    merged = _by_stated_rules(problem)
    allowed = np.ones_like(merged.allowed)
    np.logical_and.at(allowed, merged.group, problem.allowed)
    for periods in _patterns(allowed):
        confined = np.asarray(~allowed[:, ~periods].any(axis=1))
        edges = merged.clashes[confined[merged.clashes].all(axis=1)]
        clique = largest_clique(merged.n_groups, edges, int(periods.sum()), _CLIQUE_NODES)
        if clique:
            leaders = merged.leader[sorted(clique)]
            exams = np.flatnonzero(_with_those_between(merged, clique)[merged.group]).tolist()
            needed = [f"add at least {more(len(clique) - int(periods.sum()), 'period')} for them"]
            if is_hard(instance.weights.clash):
                eased = _by_stated_rules(tabulate(instance.with_weights(clash=0)))
                if not eased.adjacency[clique][:, clique].nnz:
                    needed.append(cures.PRICE_CLASHES)
            among = set(exams)
            order = (r for r in instance.rules if r.kind.endswith("after"))
            sentences = (
                f"a clique of {len(clique)} exams needs {len(clique)} periods, "
                f"but {_only_periods(instance, periods)}",
                f"no two of {name_exams(instance, leaders, 100)} can share a period, "
                f"because of {_causes(instance, problem, merged, clique)}",
                *facts.ties(instance, exams),
                *facts.of_students(instance, exams),
                *(state_rule(instance, r) for r in order if {r.exam, r.other} <= among),
            )
            yield Finding(Conflict(sentences, tuple(needed)), exams, likely=(cures.more_periods,))


def _by_stated_rules(problem: Problem) -> Presolved:
    """Presolve using only the clashes, same-period rules and orders that a message can cite."""
    rules = hard_rules_named(problem, *CLASHES, "same_period", "after", "directly_after")
    return presolve(replace(problem, pair_rules=rules))


def _with_those_between(merged: Presolved, groups: list[int]) -> Bools:
    """Mark the exam ``groups``, and every group that precedences put between two of them."""
    arcs = sparse.csr_array((np.ones(len(merged.order)), merged.order.T), (merged.n_groups,) * 2)

    def reached(step: sparse.sparray) -> Bools:
        marks = np.isin(np.arange(merged.n_groups), groups)
        while (new := (step @ marks > 0) & ~marks).any():
            marks |= new
        return marks

    return reached(arcs) & reached(arcs.T)


def _causes(instance: Instance, problem: Problem, merged: Presolved, clique: list[int]) -> str:
    """Say why the exam groups of ``clique`` conflict, such as "common students or rules".

    Each pair of groups counts under its first cause only.
    """
    waiting = {(g, h) for g in clique for h in clique if g < h}
    sharing = shared_students(problem.enrolments)[0].tolist()
    apart = [rule for rule in instance.rules if rule.kind == "different_period" or rule.at_least]
    pairs_by_cause = {
        "common students": sharing if is_hard(instance.weights.clash) else [],
        "common staff": [(rule.exam, rule.other) for rule in apart if rule.for_staff],
        "rules": [(rule.exam, rule.other) for rule in apart] + in_order(instance).tolist(),
    }
    causes = []
    for cause, pairs in pairs_by_cause.items():
        groups = np.sort(merged.group[pair_array(pairs)], axis=1)
        if explained := waiting.intersection(map(tuple, groups.tolist())):
            causes.append(cause)
            waiting -= explained
    if waiting:  # Presolve derived these conflicts, from a chain of rules or the largest room.
        causes += ["rules"] * bool(len(merged.order)) + ["seats"] * bool(problem.seating.n_rooms)
    return " or ".join(dict.fromkeys(causes))


def too_few_seats(instance: Instance, problem: Problem) -> Iterator[Finding]:
    """Find exams that need more seats or rooms than the rooms and periods open to them have."""
    seating, likely = problem.seating, (cures.split_exams, cures.more_seats)
    if not seating.n_rooms:
        return
    group = component_labels(problem.n_exams, in_one_period(instance))
    for exams in split_by(group, group.max() + 1):
        most = seating.seats[problem.allowed[exams].all(axis=0)].clip(0).sum(axis=1).max(initial=0)
        if (need := int(seating.size[exams].sum())) > most:
            cause = (
                f"{name_exams(instance, exams, 30)} must share a period and need {need:,} seats, "
                f"but no period open to them has more than {most:,}"
            )
            cure = f"provide at least {more(need - most, 'seat')} in one period"
            conflict = Conflict((cause, *facts.ties(instance, exams)), (cure,))
            yield Finding(conflict, exams.tolist(), likely)
    real = np.array([not isinstance(room, NoRoom) for room in instance.rooms])
    fits = seating.usable
    seated = (fits & real).any(axis=1) & ~roomless(instance)
    for periods in _patterns(problem.allowed):
        for rooms in (pattern & real for pattern in _patterns(fits)):
            confined = ~problem.allowed[:, ~periods].any(axis=1) & ~fits[:, ~rooms].any(axis=1)
            if not (confined := confined & seated).any():
                continue
            seats = seating.seats[np.ix_(periods, rooms)]
            need, have = int(seating.size[confined].sum()), int(seats.clip(0).sum())
            alone = confined & (seating.exclusive | (2 * seating.smallest > seats.max()))
            every_room, sittings = bool(rooms[real].all()), int((seats >= 0).sum())
            where = _rooms_have(periods, every_room)
            if need > have:
                exams = np.flatnonzero(confined & (seating.size > 0))
                who = "the exams" if confined.all() else name_exams(instance, exams)
                cause = f"{need:,} seats are needed for {who}, but {where} {have:,} in all"
                extra = more(-(-(need - have) // int(periods.sum())), "seat")
                needed = f"provide at least {extra} in each of those periods", "add periods"
            elif alone.sum() > sittings:
                exams = np.flatnonzero(alone)
                cause = (
                    f"no two of {name_exams(instance, exams)} can share a room, "
                    f"so they need {len(exams)} sittings, but {where} {sittings}"
                )
                needed = "add periods", "add a room that they can use"
            else:
                continue
            confinement = _confinement(instance, exams, periods, None if every_room else rooms)
            confinement += facts.of_students(instance, exams.tolist())
            yield Finding(Conflict((cause, *confinement), needed), exams.tolist(), likely)


def overloads(instance: Instance, problem: Problem) -> Iterator[Finding]:
    """Find hard limit constraints whose caps add up to less than the load that they must hold."""
    for limit in (x for x in problem.limits if x.hard and not x.sees_rooms and len(x.when) == 1):
        owner, exam, amount = limit.entries.T[:3]
        if (limit.when == NO_CELL).any() or (amount < 0).any():
            continue
        need = np.bincount(owner, amount, len(limit.cap)).astype(np.int64)
        for k in np.flatnonzero(need > limit.cap.sum(axis=1))[:1].tolist():
            who = name_exams(instance, exam[owner == k])
            if limit.owner_of is not None:
                who += f" of student {instance.students[int(np.argmax(limit.owner_of == k))]}"
            allows = limit.cap[k].sum()
            cause = f"{limit.statement(k)} ({limit.name}), which allows {allows:,} in all"
            is_a_setting = hasattr(Weights, limit.name)
            cure = f"ease {f'the setting {limit.name}' if is_a_setting else 'that rule or limit'}"
            conflict = Conflict((cause, f"but {who} come to {need[k]:,}"), (cure, "add days"))
            yield Finding(conflict, exam[owner == k].tolist())


def _patterns(table: Bools) -> list[Bools]:
    """Return an all-true row, and then the commonest rows of ``table`` that are partly true."""
    partial = table[table.any(axis=1) & ~table.all(axis=1)]
    rows, count = np.unique(partial, axis=0, return_counts=True)
    return [np.ones(table.shape[1], dtype=bool), *rows[np.argsort(-count)[:_MOST_PATTERNS]]]


def _only_periods(instance: Instance, periods: Bools) -> str:
    """Say how few the marked ``periods`` are, and name them unless they are all that there are."""
    if periods.all():
        return f"there {'is' if len(periods) == 1 else 'are'} only {len(periods)}"
    return f"only {periods.sum()} can be used: {name_periods(instance, np.flatnonzero(periods))}"


def _rooms_have(periods: Bools, every_room: bool) -> str:
    """Begin a sentence on what the rooms offer in ``periods``; a number is to follow it."""
    when = counted(int(periods.sum()), "period") + ("" if periods.all() else " open to them")
    return f"over the {when}, the rooms{'' if every_room else ' that they fit'} have"


def _confinement(instance: Instance, exams: Ints, periods: Bools, rooms: Bools | None) -> list[str]:
    """State that ``exams`` can take only these periods and rooms, unless they can take any.

    ``rooms`` is None if they fit every room.
    """
    when = "" if periods.all() else name_periods(instance, np.flatnonzero(periods))
    who = name_exams(instance, exams) + {1: "", 2: " both"}.get(len(exams), " all")
    if rooms is None:
        return [f"{who} can take only {when}"] if when else []
    where = listing("room", (instance.rooms[r].name for r in np.flatnonzero(rooms)))
    return [f"{who} fit only {where}" + (f", and only in {when}" if when else "")]


_PROOFS = (
    misfits,
    contradictions,
    cycles,
    long_chains,
    too_few_seats,
    crowded_cliques,
    overloads,
)
"""The quick proofs of infeasibility, in order. Each may assume that earlier ones found nothing."""
