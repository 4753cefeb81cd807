"""The sentences that describe an infeasible set of exams and rules to the user."""

from collections.abc import Collection, Iterable, Iterator
from itertools import groupby, islice

import numpy as np
from scipy import sparse

from milp_exam.engines.diagnosis.conflict import Conflict
from milp_exam.engines.diagnosis.relaxations import easings, journeys_among, times_away, user_names
from milp_exam.instance import Instance
from milp_exam.model.absences import is_ever_away
from milp_exam.model.calendar import overlapping, run_into
from milp_exam.model.enrolments import enrolments, shared_students
from milp_exam.model.papers import (
    delays,
    hosts,
    may_run_over,
    minutes_needed,
    overrunning_ends,
    roomless,
    runs,
)
from milp_exam.model.records import Exam, Room, Rule
from milp_exam.model.statements import name_exams, name_periods, state_rule
from milp_exam.model.weights import is_hard
from milp_exam.problem.tables import Problem
from milp_exam.rules.own_sittings import BY_RIGHT
from milp_exam.rules.periods import absences_by_exam, permitted
from milp_exam.rules.tabulate import tabulate
from milp_exam.support.text import all_of, counted, listing, more

_MOST_FACTS = 40


def described(core: Instance, irreducible: bool) -> Conflict:
    """Return an explanation that says that the sub-instance ``core`` has no timetable, and why.

    ``irreducible`` says that dropping any one exam or rule is known to give a timetable.
    """
    where = counted(len(core.periods), "period")
    if core.rooms and not core.has_seat_limit_only:
        where += f" and {counted(len(core.real_rooms), 'room')}"
    names = dict.fromkeys(exam.name for exam in core.exams)
    who = listing("exam", names, 60)
    claim = f"{who} cannot{' all' * (len(names) > 1)} be placed in the {where}"
    # Back-to-back papers were only dropped together, so "any one exam" is not proved for them.
    if irreducible and len(names) > 1 and not runs(core):
        claim += f", though they can if any one exam{' or rule' * bool(core.rules)} is left out"
    facts = list(_facts(core))
    rest = [f"and {len(facts) - _MOST_FACTS} more such facts"] if len(facts) > _MOST_FACTS else []
    return Conflict((claim, *facts[:_MOST_FACTS], *rest))


def _facts(core: Instance) -> Iterator[str]:
    """Yield a sentence for each rule of the infeasible sub-instance ``core``, or fewer if large."""
    yield from (state_rule(core, rule) for rule in core.rules)
    for _, family in groupby(user_names(core.own), lambda name: name.partition("[")[0]):
        yield f"{listing('the own constraint', family, most=5)} must hold"
    yield from (easing.statement for easing in easings(core))
    if (overlap := overlapping(core).any(axis=0)).any():
        yield f"there are overlaps among {name_periods(core, np.flatnonzero(overlap))}"
    if len(core.exams) > _MOST_FACTS:
        return
    tables = tabulate(core)
    yield from confinements(core, tables, range(len(core.exams)))
    yield from _divisions(core, range(len(core.exams)))
    yield from own_sittings(core, range(len(core.exams)))
    yield from _running_over(core)
    if core.rooms:
        yield from _room_facts(core, tables)
    if any(limit.name == "room_by_right" for limit in tables.limits):
        yield BY_RIGHT
    yield from _sharing_facts(core)


def why_no_period(instance: Instance, e: int) -> Conflict:
    """Explain why exam e has no allowed period, and suggest a cure."""
    exam, minutes = instance.exams[e], int(minutes_needed(instance)[e])
    offered = np.flatnonzero(permitted(instance)[e]).tolist()
    fitting = [p for p in offered if instance.periods[p].holds(minutes)]
    longest = max((instance.periods[p].duration for p in offered), default=None)
    if longest is None:
        cause, cure = "is allowed no period", f"allow exam {exam.name} a period"
    elif not fitting:
        cause = f"takes {minutes} minutes"
        if delays(instance)[e]:
            cause += " with the papers before it (back_to_back)"
        if exam.extra_minutes and not instance.weights.overrun:
            cause += f", with {exam.extra_minutes} of extra time"
        cause += f", but the longest period open to it lasts {longest}"
        cure = f"make such a period {counted(minutes - longest, 'minute')} longer"
    else:
        causes = all_of(x.cause for x in absences_by_exam(instance)[e] if x.periods[fitting].any())
        cause = f"has no period that is open to it and long enough, as {causes}"
        cure = "make those people available in one more period"
    return Conflict((f"exam {exam.label} {cause}", *own_sittings(instance, [e])), (cure,))


def why_no_room(instance: Instance, problem: Problem, e: int) -> Conflict:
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
        limit = (
            f"any {seating.most[e]}" if seating.most[e] < seating.allowed[e].sum() else "all the"
        )
        cause = f"has {size:,} students, more than {limit} rooms open to it can seat"
        cure = "provide more seats in one period"
    else:
        place = "period" if instance.has_seat_limit_only else "room"
        cause = f"has {size:,} students, but the largest {place} open to it has {seats:,} seats"
        cure = f"provide {more(size - seats, 'seat')} in that {place}"
    sentences = [f"exam {exam.label} {cause}", *own_sittings(instance, [e])]
    if not instance.has_seat_limit_only:
        sentences += _why_rooms_are_closed(instance, problem, e, guests)
    return Conflict(tuple(sentences), (cure,))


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


def own_sittings(instance: Instance, exams: Collection[int]) -> Iterator[str]:
    """Name the students of each of ``exams`` that is an own sitting, and say what they are owed."""
    for exam in (instance.exams[e] for e in exams if instance.exams[e].own_sitting):
        who = listing("student", (instance.students[s] for s in exam.students), 3)
        owed = [f"{counted(exam.extra_minutes, 'minute')} of extra time"] * bool(exam.extra_minutes)
        owed += ["a room alone"] * exam.alone
        yield f"exam {exam.label} is for {who}" + (f", with {' and '.join(owed)}" if owed else "")
    has_own = any(instance.exams[e].own_sitting for e in exams)
    if has_own and not (is_hard(instance.weights.clash) and is_hard(instance.weights.absence)):
        yield "an own sitting is held with its class, even for a student who then sits separately"


def _running_over(core: Instance) -> Iterator[str]:
    """Yield a sentence for each exam that may still be running as a later period starts."""
    end = overrunning_ends(core)
    for e in np.flatnonzero(end).tolist():
        if len(periods := np.flatnonzero(run_into(core, end[e]).any(axis=1))):
            takes = f"takes {core.exams[e].duration} minutes"
            where = name_periods(core, periods, 3)
            yield f"exam {core.exams[e].label} {takes}, so from {where} it runs into the next"


def confinements(instance: Instance, problem: Problem, exams: Iterable[int]) -> Iterator[str]:
    """State the allowed periods of each of ``exams`` that cannot take them all."""
    barring = absences_by_exam(instance)
    for e in exams:
        if not (allowed := problem.allowed[e]).all():
            when = name_periods(instance, np.flatnonzero(allowed)) if allowed.any() else "no period"
            causes = all_of(absence.cause for absence in barring[e] if absence.periods.any())
            yield f"exam {instance.exams[e].label} can take only {when}" + f", as {causes}" * bool(
                causes
            )


def of_students(instance: Instance, exams: Collection[int]) -> Iterator[str]:
    """Name the people whose needs, rights or absences restrict any of ``exams``."""
    barring = absences_by_exam(instance)
    if causes := all_of((x.cause for e in exams for x in barring[e] if x.periods.any()), 8):
        yield f"some periods are closed to them, as {causes}"
    yield from islice(own_sittings(instance, exams), _MOST_FACTS)


def ties(instance: Instance, exams: Iterable[int]) -> Iterator[str]:
    """Yield a sentence for each rule or divided exam that puts some of ``exams`` in one period."""
    among = set(exams)
    for rule in instance.rules:
        if rule.kind in ("same_period", "back_to_back") and {rule.exam, rule.other} <= among:
            yield state_rule(instance, rule)
    yield from _divisions(instance, sorted(among))


def _divisions(instance: Instance, exams: Iterable[int]) -> Iterator[str]:
    """Yield a sentence for each of ``exams`` that is divided into sittings in one period."""
    for exam in (instance.exams[e] for e in exams if instance.exams[e].part == 2):
        yield f"the sittings of exam {exam.name} share a period"


def _room_facts(core: Instance, tables: Problem) -> Iterator[str]:
    """Yield sentences on the seats that each exam needs, and those that rooms and periods have."""
    host, absent, seating = hosts(core), roomless(core), tables.seating
    for e, exam in enumerate(core.exams):
        if e in host:
            need = f"uses the seats of exam {core.exams[host[e]].label}"
        elif absent[e]:
            continue
        else:
            need = f"needs {counted(int(seating.size[e]), 'seat')}"
        if not core.has_seat_limit_only:
            need += f" in {room_wanted(core, exam)}"
            need += f", or in up to {seating.most[e]}" if seating.splittable[e] else ""
            need += ", and the room to itself" if exam.exclusive or exam.alone else ""
        yield f"exam {exam.label} {need}"
    if seating.splittable.any() and journeys_among(core, range(len(core.exams))):
        yield "the students of an exam in several rooms need time to travel from each of them"
    if not core.has_seat_limit_only:
        rooms = (_room(core, room) for room in core.real_rooms)
        yield f"{listing('room', rooms)} can be used"
    for seats in sorted({period.seats for period in core.periods if period.seats is not None}):
        limited = (p for p, period in enumerate(core.periods) if period.seats == seats)
        yield f"the limit is {counted(seats, 'seat')} in {name_periods(core, limited)}"


def _room(core: Instance, room: Room) -> str:
    """Describe ``room`` by its name, its seats and whatever restricts its use."""
    terms = [counted(room.seats, "seat"), room.room_type, room.campus, "reserved" * room.reserved]
    if room.members:
        terms.append(f"made of {listing('room', room.members)}")
    if is_ever_away(room):
        terms.append(f"not {times_away(core, room)}")
    return f"{room.name} ({', '.join(filter(None, terms))})"


def _sharing_facts(core: Instance) -> Iterator[str]:
    """Yield a sentence for each two exams with common students, if that matters to a hard rule."""
    weights = core.weights
    on_students = any(easing.is_on_students for easing in easings(core))
    # Overrun and travel apply at the end of each paper. Other rules count a student's
    # back-to-back papers as one exam.
    by_the_clock = bool(may_run_over(core).any() or journeys_among(core, range(len(core.exams))))
    if is_hard(weights.clash) or on_students or by_the_clock:
        sits = enrolments(core, every_paper=by_the_clock)
        run = {core.exams[e].name: k for k, papers in enumerate(runs(core)) for e in papers}
        for i, j in shared_students(sits)[0].tolist():
            if run.get(core.exams[i].name, -1) != run.get(core.exams[j].name, -2):
                yield from filter(None, [state_sharing(core, sits, i, j)])


def drop_rule(instance: Instance, rule: Rule) -> str:
    """Word the advice to drop ``rule``."""
    return f"drop the rule that {state_rule(instance, rule)}"


def state_sharing(instance: Instance, sits: sparse.csr_array, i: int, j: int) -> str | None:
    """Return a sentence that names the students common to exams i and j, or None if there are none.

    ``sits`` is the enrolment matrix, by exam × student.
    """
    both = np.intersect1d(sits[[i]].indices, sits[[j]].indices).tolist()
    who = (instance.students[student] for student in both)
    return f"{name_exams(instance, (i, j))} share {listing('student', who, 3)}" if both else None


def room_wanted(instance: Instance, exam: Exam) -> str:
    """Describe the room that an exam asks for, as in "a room of type lab on the campus City"."""
    wanted = "a room" + (f" of type {exam.room_type}" if exam.room_type else "")
    wanted += f" on the campus {exam.campus}" if exam.campus else ""
    if exam.allowed_rooms is not None:
        names = [instance.rooms[r].name for r in sorted(exam.allowed_rooms)]
        wanted += f" that it is allowed ({listing('room', names) if names else 'none'})"
    return wanted
