"""The rules between two exams: those that are listed, and those that staff and sittings imply."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, groupby

import numpy as np

from milp_exam.problem.arrays import Bools, Ints, ints, pair_array
from milp_exam.problem.calendar import follows, on_one_day, overlapping
from milp_exam.problem.graph import component_labels
from milp_exam.problem.instance import Instance, Rule, RuleKind
from milp_exam.problem.limits import Limit, entry_rows, forbidding
from milp_exam.problem.papers import hosts
from milp_exam.problem.rooms import real_rooms
from milp_exam.problem.statements import state_rule

_IN_THE_TABLES = "after", "same_period", "different_period", "back_to_back"
"""Where these are hard, presolve uses them, so they have tables of their own."""


def all_rules(instance: Instance) -> tuple[Rule, ...]:
    return (*instance.rules, *_staff_rules(instance), *_sitting_rules(instance))


def hard_pairs(rules: tuple[Rule, ...], *kinds: RuleKind) -> Ints:
    return pair_array(sorted({(r.exam, r.other) for r in rules if r.kind in kinds and r.is_hard}))


def in_one_period(instance: Instance) -> Ints:
    divided = pair_array((e - 1, e) for e, exam in enumerate(instance.exams) if exam.part > 1)
    return np.concatenate([hard_pairs(instance.rules, "same_period", "back_to_back"), divided])


def _staff_rules(instance: Instance) -> Iterator[Rule]:
    """Nobody is needed at two exams at once, unless these must share a period."""
    group = component_labels(len(instance.exams), in_one_period(instance))
    for person in instance.staff:
        for e, f in combinations(person.exams, 2):
            if group[e] != group[f]:
                yield Rule(e, "different_period", f, reason=f"{person.name} is needed at both")


def _sitting_rules(instance: Instance) -> Iterator[Rule]:
    """Students with a right to a type of room do not share it with the rest of their exam."""
    exams, host = instance.exams, hosts(instance)
    for e, exam in enumerate(exams):
        for f in range(e - exam.part + 1, e) if exam.own_sitting else ():
            if exam.room_type.casefold() != exams[f].room_type.casefold():
                yield Rule(
                    e, "different_room", host.get(f, f), reason="its students have a right to that"
                )


def rule_limits(instance: Instance, rules: tuple[Rule, ...]) -> Iterator[Limit]:
    """A limit for each kind of rule, hard and soft apart, in which each rule is an owner."""
    left = (rule for rule in rules if not (rule.is_hard and rule.kind in _IN_THE_TABLES))

    def family(rule: Rule) -> tuple[RuleKind, bool]:
        return rule.kind, rule.is_hard

    for (kind, hard), found in groupby(sorted(left, key=family), key=family):
        own = list(found)
        statements = tuple(state_rule(instance, rule) for rule in own)
        if kind.endswith("room"):
            if not instance.rooms or instance.has_seat_limit_only:
                continue
            limit = replace(_on_rooms(instance, kind, own), statements=statements)
        else:
            pairs = pair_array((rule.exam, rule.other) for rule in own)
            limit = forbidding(kind, pairs, ~keeps(instance, kind), statements)
        weight = ints(rule.penalty or 0 for rule in own)
        # Two split exams can break a rule in several rooms, and still pay for it only once.
        once = limit.sees_rooms
        yield (
            limit if hard else replace(limit, name="soft_rules", price=1, weight=weight, once=once)
        )


def keeps(instance: Instance, kind: RuleKind) -> Bools:
    """By the exam's period × the other's: the rule holds."""
    same = np.eye(len(instance.periods), dtype=bool)
    at_once = same | overlapping(instance)
    return {
        "after": np.tril(~at_once),
        "directly_after": follows(instance),
        "same_period": same,
        "different_period": ~at_once,
        "same_day": on_one_day(instance),
        "different_day": ~on_one_day(instance),
    }[kind]


def _on_rooms(instance: Instance, kind: RuleKind, rules: list[Rule]) -> Limit:
    """In any periods: no room holds both, or each room of the smaller exam holds the larger too."""
    exams, n_rooms, owners = instance.exams, len(instance.rooms), np.arange(len(rules))
    host = hosts(instance)
    seated = ((host.get(r.exam, r.exam), host.get(r.other, r.other)) for r in rules)
    ends = (sorted(pair, key=lambda e: (len(exams[e].students), e)) for pair in seated)
    smaller, larger = np.array(list(ends)).T
    sign = -1 if kind == "same_room" else 1
    entries = entry_rows(owners, smaller, where=0), entry_rows(owners, larger, sign, where=0)
    when = np.zeros((1, len(instance.periods)), dtype=np.int64)
    cap = np.broadcast_to(max(sign, 0), (len(rules), n_rooms))
    return Limit(kind, np.concatenate(entries), when, cap, None, where=real_rooms(instance)[None])
