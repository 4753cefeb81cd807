"""The rules between two exams: those that are listed, and those that staff and sittings imply.

A rule on the exams' periods becomes a `PairRule`, and one on their rooms becomes a `Limit`.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations, groupby

import numpy as np

from milp_exam.model.calendar import day_gaps, follows, gaps, overlapping, run_into
from milp_exam.model.instance_data import InstanceData
from milp_exam.model.papers import delays, hosts
from milp_exam.model.records import Rule
from milp_exam.model.rule_kinds import KINDS, PeriodPairs, RuleKind
from milp_exam.model.statements import (
    breach,
    name_exams,
    name_periods,
    name_students,
    state_rule,
    when,
)
from milp_exam.problem.arrays import Bools, Ints, edge_set, ints, pair_array
from milp_exam.problem.graph import component_labels
from milp_exam.problem.limits import NO_CELL, Limit, entry_rows
from milp_exam.problem.pairs import PairRule
from milp_exam.problem.tables import Problem
from milp_exam.problem.timetable import Timetable
from milp_exam.rules.rooms import room_cells

CLASHES = "clash", "staff", "different_period"
"""The names of the pair rules whose purpose is to keep two exams apart."""


def all_rules(instance: InstanceData) -> tuple[Rule, ...]:
    """List the instance's rules, and then those that its staff and its divided exams imply."""
    return (*instance.rules, *staff_rules(instance), *_sitting_rules(instance))


def hard_pairs(rules: Sequence[Rule], *kinds: RuleKind) -> Ints:
    """List the distinct pairs (exam, other) of the hard ``rules`` of these ``kinds``, sorted."""
    return pair_array(sorted({(r.exam, r.other) for r in rules if r.kind in kinds and r.is_hard}))


def hard_rules_named(problem: Problem, *names: str) -> tuple[PairRule, ...]:
    """Select the built-in hard rules on pairs of exams that have one of these ``names``.

    A user's rule may have the same name, but is told apart by its entry in the penalty's breakdown.
    """
    return tuple(rule for rule in problem.pair_rules if rule.name in names and not rule.line)


def in_one_period(instance: InstanceData) -> Ints:
    """List the pairs of exams that must share a period: by a rule, or as parts of one exam."""
    divided = pair_array((e - 1, e) for e, exam in enumerate(instance.exams) if not exam.is_first)
    return np.concatenate([hard_pairs(instance.rules, "same_period", "back_to_back"), divided])


def in_order(instance: InstanceData) -> Ints:
    """List the pairs (earlier exam, later exam) that the instance's hard rules state."""
    return hard_pairs(instance.rules, "after", "directly_after")[:, ::-1]


def staff_rules(instance: InstanceData) -> Iterator[Rule]:
    """Yield rules that separate the exams that need one person, unless they must share a period."""
    group = component_labels(len(instance.exams), in_one_period(instance))
    for person in instance.staff:
        for e, f in combinations(person.exams, 2):
            if group[e] != group[f]:
                reason = f"{person.name} is needed at both"
                yield Rule(e, "different_period", f, reason=reason, for_staff=True)


def _sitting_rules(instance: InstanceData) -> Iterator[Rule]:
    """Yield rules that keep students owed a type of room out of their exam's other rooms."""
    exams = instance.exams
    for e, exam in enumerate(exams):
        for f in range(instance.sittings_of(e).start, e) if exam.own_sitting else ():
            if exam.room_type.casefold() != exams[f].room_type.casefold():
                yield Rule(e, "different_room", f, reason="its students have a right to that")


def keeps(instance: InstanceData, kind: RuleKind) -> Bools:
    """Mark, by exam's period × other exam's period, where a rule of this ``kind`` holds."""
    position, holds = np.arange(len(instance.periods)), KINDS[kind].holds
    assert holds is not None, "a rule on rooms has no table of periods"
    later_by = position[:, None] - position
    at_once = (later_by == 0) | overlapping(instance)
    return holds(PeriodPairs(later_by, at_once, day_gaps(instance), follows(instance)))


def shortfalls(instance: InstanceData, rule: Rule) -> Ints:
    """Count, by exam's period × other exam's period, how far ``rule`` is from holding.

    That is 1 where it is broken, or the units by which the exams are too near or too far if that is
    more. For ``after``, the distance is negative where the exams are in the wrong order.
    """
    broken, measure = 1 * ~keeps(instance, rule.kind), KINDS[rule.kind].distance
    if measure is None or not rule.has_distance:
        return broken
    position = np.arange(len(instance.periods))
    apart = day_gaps(instance) if rule.unit == "days" else gaps(instance)
    distance = measure(np.sign(position[:, None] - position) * apart)
    nearest = np.clip(distance, rule.at_least, rule.at_most)
    return np.maximum(broken, np.abs(distance - nearest))


def _families(rules: Sequence[Rule]) -> Iterator[list[Rule]]:
    """Yield each set of ``rules`` that agree in kind and in distance, hard and soft apart."""

    def family(rule: Rule) -> tuple[RuleKind, bool, str]:
        distance = f"{rule.at_least} {rule.at_most} {rule.unit}" if rule.has_distance else ""
        return rule.kind, rule.is_hard, distance

    return (list(members) for _, members in groupby(sorted(rules, key=family), key=family))


def clash_rule(instance: InstanceData, pairs: Ints) -> PairRule:
    """Make the hard rule that forbids these ``pairs``, which share students, to share a period."""
    return PairRule.banning("clash", pairs, np.eye(len(instance.periods), dtype=bool), _clash)


def period_rules(instance: InstanceData, rules: Sequence[Rule]) -> Iterator[PairRule]:
    """Yield a `PairRule` for each kind of rule on periods in ``rules``, hard and soft apart."""
    if len(together := in_one_period(instance)):
        banned = ~keeps(instance, "same_period")
        yield PairRule.banning("same_period", together, banned, _not_together)
    for members in _families(rules):
        rule, kind = members[0], members[0].kind
        if not KINDS[kind].holds or (rule.is_hard and kind in ("same_period", "back_to_back")):
            continue
        pairs, short = pair_array((x.exam, x.other) for x in members), shortfalls(instance, rule)
        if not rule.is_hard:
            penalties = ints(x.penalty or 0 for x in members)
            line = "distances" if rule.has_distance else "soft_rules"
            yield PairRule(f"soft_{kind}", pairs, penalties, short, line=line)
        elif kind == "different_period":
            for_staff = np.array([x.for_staff for x in members])
            yield PairRule.banning("staff", edge_set(pairs[for_staff]), short > 0, _not_apart)
            yield PairRule.banning(kind, edge_set(pairs[~for_staff]), short > 0, _not_apart)
        else:
            is_an_order = kind == "after" and not rule.has_distance
            complaint = _out_of_order if is_an_order else partial(_not_kept, rule)
            yield PairRule.banning(kind, pairs, short > 0, complaint)


def rules_run_into(instance: InstanceData) -> Iterator[PairRule]:
    """Yield bans on an exam's running from an open-ended period into one that it must avoid.

    That is an exam that a hard rule keeps out of its period, as `after` and `different_period` do.
    """
    is_open = np.array([period.open_ended for period in instance.periods])
    usual_end = delays(instance, extra_time=False) + ints(
        exam.duration - exam.extra_minutes for exam in instance.exams
    )
    hard = [x for x in instance.rules if x.is_hard and KINDS[x.kind].holds and is_open.any()]
    by_end = defaultdict(list)
    for members in (each for each in _families(hard) if shortfalls(instance, each[0])[0, 0]):
        for rule in members:
            by_end[usual_end[rule.exam]].append((rule.exam, rule.other))
            by_end[usual_end[rule.other]].append((rule.other, rule.exam))
    complaint = partial(breach, "an exam has ended before one that must be apart starts", False)
    for end, pairs in by_end.items():
        if (banned := run_into(instance, end) & is_open[:, None]).any():
            yield PairRule.banning("overrun", pair_array(pairs), banned, complaint)


def _at_once(instance: InstanceData, timetable: Timetable, e: int, f: int) -> str:
    """Say that exams ``e`` and ``f`` are in the same period, or in periods that overlap."""
    p, q = timetable.periods[[e, f]]
    both = f"both in period {when(instance.periods[p])}"
    where = both if p == q else f"in {name_periods(instance, (p, q))}, which overlap"
    return f"{name_exams(instance, (e, f))} are {where}"


def _clash(instance: InstanceData, timetable: Timetable, e: int, f: int) -> str:
    return f"{_at_once(instance, timetable, e, f)}, and share {name_students(instance, (e, f))}"


def _not_apart(instance: InstanceData, timetable: Timetable, e: int, f: int) -> str:
    names = (person.name for person in instance.staff if {e, f} <= set(person.exams))
    cause = next((f"{name} is needed at both" for name in names), "must be held apart")
    return f"{_at_once(instance, timetable, e, f)}, but {cause}"


def _not_together(instance: InstanceData, timetable: Timetable, e: int, f: int) -> str:
    periods = name_periods(instance, timetable.periods[[e, f]])
    return f"{name_exams(instance, (e, f))} must share a period, but are in {periods}"


def _out_of_order(instance: InstanceData, timetable: Timetable, e: int, f: int) -> str:
    later, earlier = (
        f"exam {instance.exams[x].name}, in {name_periods(instance, [timetable.periods[x]])}"
        for x in (e, f)
    )
    return f"{later}, must come after {earlier}"


def _not_kept(like: Rule, instance: InstanceData, timetable: Timetable, e: int, f: int) -> str:
    statement = state_rule(instance, replace(like, exam=e, other=f, reason=""))
    return breach(statement, False, instance, timetable, e, f)


def room_rules(instance: InstanceData, rules: Sequence[Rule]) -> Iterator[Limit]:
    """Yield linear constraints for each kind of rule on rooms in ``rules``, hard and soft apart."""
    if not instance.rooms or instance.has_seat_limit_only:
        return
    host = hosts(instance)
    for members in _families([x for x in rules if not KINDS[x.kind].holds]):
        by_form = defaultdict(list)
        for rule in members:
            smaller, larger = _bound_by(instance, rule, host)
            counts_rooms = rule.kind == "different_room" and len(smaller + larger) > 2
            by_form[counts_rooms].append((rule, smaller, larger))
        for counts_rooms, alike in by_form.items():
            limit = _on_rooms(instance, alike, counts_rooms)
            penalties = ints(rule.penalty or 0 for rule, *_ in alike)
            # Two split exams can break a rule in several rooms, and still pay for it only once.
            soft = replace(limit, name="soft_rules", price=1, weight=penalties, once=True)
            yield limit if members[0].is_hard else soft


def _bound_by(instance: InstanceData, rule: Rule, host: dict[int, int]) -> list[list[int]]:
    """List the sittings whose rooms each exam of ``rule`` uses, those of the smaller exam first.

    A rule binds all sittings of its exams, unless it is between two sittings of one. ``host``
    maps each paper that uses another's seats to that one.
    """
    exams, ends = instance.exams, (rule.exam, rule.other)
    is_within = exams[rule.exam].name == exams[rule.other].name
    papers = ([e] if is_within else instance.sittings_of(e) for e in ends)
    seated = (sorted({host.get(e, int(e)) for e in sittings}) for sittings in papers)
    return sorted(seated, key=lambda each: (sum(exams[e].headcount for e in each), each))


def _on_rooms(
    instance: InstanceData, rules: list[tuple[Rule, list[int], list[int]]], counts_rooms: bool
) -> Limit:
    """Make hard constraints for ``rules``, which are all ``same_room`` or all ``different_room``.

    Each comes with the sittings of its smaller and its larger exam. Under ``same_room``, each room
    of the smaller must be a room of the larger. Under ``different_room``, no room may hold both.
    With ``counts_rooms``, each exam has a sum of its own, so that its sittings may share a room.
    The exams' periods play no part.
    """
    kind, cells, entries = rules[0][0].kind, room_cells(instance), []
    for side in range(2):
        for k, (_, *sittings) in enumerate(rules):
            weight = -len(sittings[0]) if side and kind == "same_room" else 1
            entries.append(entry_rows(k, sittings[side], weight, side * counts_rooms, where=0))
    sums = 1 + counts_rooms
    return Limit(
        kind,
        np.concatenate(entries),
        when=np.arange(sums)[:, None].repeat(len(instance.periods), axis=1),
        cap=np.broadcast_to(int(kind != "same_room"), (len(rules), len(cells))),
        price=None,
        statements=tuple(state_rule(instance, rule) for rule, *_ in rules),
        where=np.where(cells == NO_CELL, NO_CELL, sums * cells)[None],
        run=2 * counts_rooms,
    )


def users_pair_rules(instance: InstanceData) -> Iterator[PairRule]:
    """Yield a `PairRule` for each table that was given to `Instance.with_pair_costs`."""
    for given in instance.pair_costs:
        pairs = pair_array((instance.exam_index(e), instance.exam_index(f)) for e, f in given.pairs)
        banned = np.isinf(table := np.array(given.cost))
        yield PairRule(
            given.name,
            pairs,
            ints(given.weights),
            cost=np.where(banned, 0, table).astype(np.int64),
            banned=banned if banned.any() else None,
            line=given.name,
            complaint=partial(breach, given.statement, False),
        )
