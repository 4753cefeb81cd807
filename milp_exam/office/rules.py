"""Readers of the tables of constraints: rules between two exams, preferences, staff and limits."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache, partial
from itertools import pairwise, product
from typing import Any

from milp_exam.model.maxima import staff_excess
from milp_exam.model.records import Exam, Preference, Quota, Rule, Staff
from milp_exam.model.rule_kinds import KINDS, DistanceUnit, RuleKind
from milp_exam.model.validation import distance_fault
from milp_exam.office import cells
from milp_exam.office.names import Names
from milp_exam.office.people import Enrolments, in_order
from milp_exam.office.period_references import Times
from milp_exam.office.table import Row, Table
from milp_exam.problem.timetable import NOWHERE
from milp_exam.support.messages import Hinted, excerpt, warn
from milp_exam.support.text import listing

_KINDS: dict[str, RuleKind] = {
    cells.key(word): name for name, kind in KINDS.items() for word in (name, *kind.synonyms)
}
_REVERSED = {cells.key(kind.converse): name for name, kind in KINDS.items() if kind.converse}
"""The rules that are stored as their opposite, with the two exams swapped."""
_TRANSITIVE: dict[RuleKind, bool] = {
    "after": True,
    "back_to_back": True,
    "same_period": False,
    "same_day": False,
}
"""The kinds of rule that hold along a chain of exams, each with whether it has a direction."""
_COUNTS: dict[str, Any] = {n + s: f"{n}s" for n in ("exam", "student", "room") for s in ("s", "")}
_SPANS: dict[str, Any] = {"period": "period", "slot": "period", "session": "period", "day": "day"}
_UNITS: dict[str, Any] = {word + s: f"{span}s" for word, span in _SPANS.items() for s in ("s", "")}


def _positions(exams: list[Exam], unsat: Iterable[str]) -> Mapping[str, int]:
    """Map each exam's name to the index of its first sitting, or below 0 if it is ``unsat``."""
    left_out = {name: -k for k, name in enumerate(unsat, 1)}
    return left_out | {exam.name: e for e, exam in enumerate(exams) if exam.is_first}


def _penalty(row: Row) -> int | None:
    """Return the row's penalty, or None for a hard constraint: an empty cell, or the word hard."""
    if cells.key(row.cell("penalty")) == "hard":
        return None
    return row.get("penalty", cells.weight, None)


def read_rules(
    table: Table, exams: list[Exam], enrolments: Enrolments, may_clash: bool, unsat: Iterable[str]
) -> list[Rule]:
    """Read the rules between pairs of exams, such as after or same_period.

    Unless ``may_clash``, a hard same_period rule on two exams that share a student is a fault. The
    exams ``unsat``, which nobody sits, take their rules with them.
    """
    find, rules = (
        partial(cells.position, known=table.names(_positions(exams, unsat)), noun="exam"),
        [],
    )
    expected = f"one of {', '.join(KINDS)} or before"
    kind_of = partial(cells.choice, options=_KINDS | _REVERSED, expected=expected)
    unit_of = partial(cells.choice, options=_UNITS, expected="periods or days")
    for row in table:
        exam, other, penalty = row.need("exam", find), row.need("other", find), _penalty(row)
        kind = row.need("rule", kind_of)
        if exam is None or other is None or kind is None:
            continue
        names = row.text("exam"), row.text("other")
        both = enrolments.sitting.get(names[0], set()) & enrolments.sitting.get(names[1], set())
        if kind == "same_period" and exam != other and both and penalty is None and not may_clash:
            who = listing("student", in_order(both), most=3)
            cause = f"{listing('exam', names)} cannot share a period: they share {who}"
            row.fault("rule", f"{cause}. For one after the other, use the rule back_to_back")
        if kind == "back_to_back" and (penalty is not None or exam == other):
            row.fault("rule", "back_to_back needs two exams, and takes no penalty")
        if cells.key(row.cell("rule")) in _REVERSED:
            exam, other = other, exam
        least, most = (row.get(end, cells.weight, None) for end in ("at_least", "at_most"))
        unit: DistanceUnit = row.get("unit", unit_of, "periods")
        rules.append(Rule(exam, kind, other, penalty, at_least=least, at_most=most, unit=unit))
        if fault := distance_fault(rules[-1]):
            row.fault("at_most" if least is None else "at_least", fault)
    return _among_the_sat(rules)


def _among_the_sat(rules: list[Rule]) -> list[Rule]:
    """Drop the ``rules`` on exams that nobody sits, but keep what they imply for the others.

    If A must share a period with X, and X with B, then A and B still must when X is left out.
    """
    for gone in sorted({e for rule in rules for e in (rule.exam, rule.other) if e < 0}):
        its = [rule for rule in rules if gone in (rule.exam, rule.other)]
        rules = [rule for rule in rules if gone not in (rule.exam, rule.other)]
        for kind, is_directed in _TRANSITIVE.items():
            chain = [x for x in its if x.kind == kind and x.is_hard and x.exam != x.other]
            firsts = [rule.exam for rule in chain if rule.other == gone]
            seconds = [rule.other for rule in chain if rule.exam == gone]
            pairs = product(firsts, seconds) if is_directed else pairwise(firsts + seconds)
            rules += [Rule(e, kind, f) for e, f in pairs if e != f]
    return rules


def read_preferences(
    table: Table, exams: list[Exam], times: Times, rooms: Names, unsat: Iterable[str]
) -> list[Exam]:
    """Return ``exams`` with the prices that the preferences table gives them in periods or rooms.

    A row that repeats another counts once.
    """
    find = partial(cells.position, known=table.names(_positions(exams, unsat)), noun="exam")
    listed = partial(cells.positions, known=rooms, noun="room")
    wishes, chosen = defaultdict[str, list[Preference]](list), cache(times.chosen)
    for row in table:
        e, penalty = row.need("exam", find), row.need("penalty", _price_of_a_preference)
        if e is not None and e < 0:
            continue
        periods = row.get("periods", chosen, frozenset[int]())
        wish = Preference(
            penalty or 0, periods, row.get("rooms", listed, frozenset[int]()) - {NOWHERE}
        )
        if row.is_blank("periods") == row.is_blank("rooms"):
            row.fault("exam", "give either periods or rooms; for both, use a row for each")
        elif e is not None:
            wishes[exams[e].name].append(wish)
    return [
        replace(x, preferences=tuple(dict.fromkeys(wishes[x.name]))) if x.name in wishes else x
        for x in exams
    ]


def _price_of_a_preference(cell: object) -> int:
    if cells.key(cell) == "hard":
        raise cells.CellError("to forbid it, use allowed_periods or allowed_rooms in exams")
    return cells.weight(cell)


def read_staff(table: Table, exams: list[Exam], times: Times, unsat: Iterable[str]) -> list[Staff]:
    """Read each staff member's exams and unavailable periods, merging all rows for one person.

    A row with no exam only says when the person is away. Someone whose exams are all ``unsat``, as
    nobody sits them, is left out.
    """
    listed = partial(cells.positions, known=table.names(_positions(exams, unsat)), noun="exam")
    table.respell("staff")
    needed_at, rows = defaultdict[str, set[int]](set), defaultdict[str, list[Row]](list)
    for row in table:
        rows[name := row.name("staff")].append(row)
        needed_at[name].update((row.need("exam", listed) or ()) if row.text("exam") else ())
    staff = []
    for name, theirs in needed_at.items():
        if (sat := tuple(sorted(e for e in theirs if e >= 0))) or not theirs:
            away = (
                row.get("unavailable_periods", times.away, frozenset[int]()) for row in rows[name]
            )
            leaves = times.departures(*(row.cell("unavailable_periods") for row in rows[name]))
            staff.append(Staff(name, sat, frozenset().union(*away), leaves))
    if cause := staff_excess([(person.name, len(person.exams)) for person in staff]):
        table.fault(cause)
    return staff


def read_limits(
    table: Table, exams: list[Exam], has_rooms: bool, unsat: Mapping[str, str]
) -> list[Quota]:
    """Read the limits on the number of exams, students or rooms in a period or a day.

    ``unsat`` has the departments of the exams that nobody sits, whose limits may count nothing.
    """
    table.require_within_limit("limits")
    departments, limits = {exam.department.casefold(): exam.department for exam in exams}, []
    noun_of = partial(cells.choice, options=_COUNTS, expected="exams, students or rooms")
    span_of = partial(cells.choice, options=_SPANS, expected="period or day")
    for row in table:
        count, per = row.need("count", noun_of), row.need("per", span_of)
        most, department = row.need("at_most", cells.whole), row.text("department")
        if department and department.casefold() not in departments:
            if department.casefold() in map(str.casefold, unsat.values()):
                continue
            cause = f"no exam has the department {excerpt(department)}"
            row.fault("department", Hinted(cause, department, departments.values()))
        if count == "rooms" and not has_rooms:
            warn(f"{row.place('count')}: this limit can have no effect, as there are no rooms")
        if count and per and most is not None:
            limits.append(Quota(count, per, most, department, _penalty(row)))
    return limits
