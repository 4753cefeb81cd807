"""The kinds of thing that a session can have: those that the package knows, and those drawn."""

from dataclasses import fields
from itertools import combinations, product
from typing import get_args, get_type_hints

from milp_exam import Quota, Weights
from milp_exam.model.records import Need
from milp_exam.model.rule_kinds import RuleKind
from milp_exam.model.weights import MAY_BE_HARD
from milp_exam.office.columns import SCHEMAS
from sessions.late_changes import CHANGES
from sessions.sittings import runs_of

_STRENGTHS = "hard", "priced"
_SHAPES = {
    "no rooms": lambda scorer: not scorer.rooms and not scorer.session.has_seat_limit,
    "a seat limit": lambda scorer: scorer.settings["seat_limit"],
    "an exam that needs no room": lambda scorer: any(s.needs_no_room for s in scorer.sittings),
    "an exam that may be split": lambda scorer: any(
        len(shares) > 1 for sitting in scorer.seated for shares in scorer.ways_to_seat(sitting)
    ),
    "extra time with overrun": lambda scorer: (
        _has_extra_time(scorer) and scorer.settings["overrun"]
    ),
    "extra time without overrun": lambda scorer: (
        _has_extra_time(scorer) and not scorer.settings["overrun"]
    ),
    "periods that overlap": lambda scorer: any(
        p.opens < q.opens < p.closes for p, q in combinations(scorer.periods, 2)
    ),
    "periods with no length": lambda scorer: not scorer.session.has_lengths,
    "travel that depends on rooms": lambda scorer: (
        scorer.session.travel and not all(exam.campus for exam in scorer.session.exams)
    ),
    "periods that start together": lambda scorer: any(
        p.opens == q.opens for p, q in combinations(scorer.periods, 2)
    ),
    "two papers back to back": lambda scorer: 2 in map(len, runs_of(scorer.session)),
    "three papers back to back": lambda scorer: 3 in map(len, runs_of(scorer.session)),
}
_REPAIR_OPTIONS = "fewest_moves least_disruption max_moves pin pin_time rooms_only frozen_until"


def every_kind():
    """Take the list from the package, so that a new kind is missed until it is drawn."""
    counts, spans = (get_args(get_type_hints(Quota)[name]) for name in ("count", "per"))
    return {
        *product(["rule"], get_args(RuleKind), _STRENGTHS),
        *product(["need"], get_args(Need)),
        *product(["limit"], counts, spans, _STRENGTHS),
        *(("setting", weight.name) for weight in fields(Weights)),
        *product(["setting"], MAY_BE_HARD, _STRENGTHS),
        *(
            ("column", table, column)
            for table, schema in SCHEMAS.items()
            for column in schema.required | schema.optional
        ),
        *product(["shape"], _SHAPES),
        *(("change", change.__name__) for change in CHANGES),
        *product(["repair"], [*_REPAIR_OPTIONS.split(), "plain"]),
        *product(["workers"], (1, 2)),
        *product(["file by student"], (True, False)),
    } - {("rule", "back_to_back", "priced")}  # The package refuses it.


def kinds_in(story):
    """List what the session has after its changes. One with no timetable counts for nothing."""
    if not story.timetables:
        return set()
    scorer, session = story.after, story.after.session
    needs = {need for student in session.students for need in student.needs}
    kinds = {
        *(("rule", rule.rule, _strength(rule.penalty)) for rule in session.rules),
        *product(["need"], needs),
        *(("limit", x.count, x.per, _strength(x.penalty)) for x in session.limits),
        *(
            ("column", table, c)
            for table, rows in session.tables().items()
            for x in rows
            for c in x
        ),
        *(("shape", name) for name, has in _SHAPES.items() if has(scorer)),
        *product(["change"], story.changes),
        *(("repair", name) for options in story.repairs for name in options or ["plain"]),
        ("workers", story.workers),
        ("file by student", story.keeps_students_file),
    }
    for name, value in session.settings.items():
        kinds.add(("setting", name))
        for price in value if isinstance(value, tuple) else [value]:
            kinds |= {("setting", name, _strength(price))} if price else set()
    return kinds


def _strength(price):
    return "hard" if price in (None, "hard") else "priced"


def _has_extra_time(scorer):
    return any(sitting.extra for sitting in scorer.sittings)
