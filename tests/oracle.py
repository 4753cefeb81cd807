"""A second scorer, and brute force. It reads the instance directly, and shares no code with the
package: it loops over students as the papers' definitions do.
"""

import datetime as dt
from collections import defaultdict
from functools import lru_cache
from itertools import combinations, product
from math import ceil
from operator import le
from statistics import mean, median_low

from milp_exam import Timetable


def student_penalties(instance, periods):
    weights, needs = instance.weights, set(instance.needs)
    totals = []
    for s in range(len(instance.students)):
        own = sorted((periods[e], e) for e, x in enumerate(instance.exams) if s in x.students)
        total = 0
        for (p, e), (q, f) in combinations(own, 2):
            first, second = instance.periods[p].date, instance.periods[q].date
            days, gap = (second - first).days if first else None, q - p
            cell = 3 * instance.exams[e].difficulty + instance.exams[f].difficulty - 4
            if days == 0 and gap == 1:
                total += weights.two_in_a_row * (weights.two_in_a_row_difficulty or [1] * 9)[cell]
            if days == 0 and gap > 1:
                total += weights.two_in_a_day * (weights.two_in_a_day_difficulty or [1] * 9)[cell]
            if 1 <= gap <= len(weights.period_spread):
                price = weights.period_spread[gap - 1]
                total += price * (weights.period_spread_difficulty or [1] * 9)[cell]
            if days == 1 and gap == 1:
                total += weights.overnight
            if gap == 1 and (s, "not_consecutive") in needs:
                total += weights.need_not_consecutive
            if days == 0 and gap and (s, "not_two_in_a_day") in needs:
                total += weights.need_not_two_in_a_day
        totals.append(total)
    return totals


def period_penalty(instance, periods):
    """All that does not depend on rooms."""
    weights, total = instance.weights, sum(student_penalties(instance, periods))
    whole = defaultdict(int)
    for exam in instance.exams:
        whole[exam.name] += len(exam.students)
    largest = sorted(whole, key=lambda name: -whole[name])[: weights.front_load_exams]
    for exam, p in zip(instance.exams, periods, strict=True):
        if exam.part < 2:
            total += instance.periods[p].penalty
            late = p >= len(instance.periods) - weights.front_load_periods
            total += weights.front_load * (late and exam.name in largest)
        for student, need in instance.needs:
            if student in exam.students:
                morning = instance.periods[p].start < dt.time(12)
                total += weights.need_morning * (need == "morning" and not morning)
                total += weights.need_afternoon * (need == "afternoon" and morning)
    return total


def periods_hold(instance, periods):
    exams = instance.exams
    for e, (exam, p) in enumerate(zip(exams, periods, strict=True)):
        if exam.duration > instance.periods[p].duration or (exam.part > 1 and periods[e - 1] != p):
            return False
        if exam.allowed_periods is not None and p not in exam.allowed_periods:
            return False
        if any(periods[f] == p and set(exam.students) & set(exams[f].students) for f in range(e)):
            return False
    for rule in instance.rules:
        p, q = periods[rule.exam], periods[rule.other]
        if not {"after": p > q, "same_period": p == q, "different_period": p != q}[rule.kind]:
            return False
    return True


def room_penalty(instance, periods, rooms):
    """None if a hard rule of the rooms is broken."""
    held, total = defaultdict(list), 0
    for exam, p, r in zip(instance.exams, periods, rooms, strict=True):
        if instance.rooms:
            held[p, r].append(exam)
    for (p, r), exams in held.items():
        room, limit = instance.rooms[r], instance.periods[p].seats
        students = sum(len(exam.students) for exam in exams)
        extra = len({exam.duration for exam in exams}) - 1
        if room.name == "any" and students <= (room.seats if limit is None else limit):
            continue  # It is only a seat limit.
        if (
            students > room.seats
            or (limit is not None and students > limit)
            or p in room.unavailable_periods
            or any(exam.room_type not in ("", room.room_type) for exam in exams)
            or (len(exams) > 1 and any(exam.exclusive for exam in exams))
            or (extra and instance.weights.no_mixed_durations)
        ):
            return None
        total += room.penalty * len(exams) + instance.weights.mixed_durations * extra
    return total


def score(instance, timetable):
    """The penalty, or None if the timetable is infeasible."""
    periods, rooms = timetable.periods.tolist(), timetable.rooms.tolist()
    seating = room_penalty(instance, periods, rooms)
    if seating is None or not periods_hold(instance, periods):
        return None
    return period_penalty(instance, periods) + seating


@lru_cache(maxsize=8)
def feasible_timetables(instance):
    """Every feasible timetable, as (penalty, timetable)."""
    count, found = len(instance.exams), []
    for periods in product(range(len(instance.periods)), repeat=count):
        if periods_hold(instance, periods):
            cost = period_penalty(instance, periods)
            for rooms in product(range(len(instance.rooms)) or [-1], repeat=count):
                if (seating := room_penalty(instance, periods, rooms)) is not None:
                    found.append((cost + seating, Timetable(periods, rooms)))
    return found


def optimum(instance):
    return min((penalty for penalty, _ in feasible_timetables(instance)), default=None)


def objectives(instance, penalty, timetable):
    own = student_penalties(instance, timetable.periods)
    cohorts = defaultdict(list)
    for cohort, paid in zip(instance.cohorts or [""] * len(own), own, strict=True):
        cohorts[cohort].append(paid)

    def unfairness(paid):
        return 1 - sum(paid) ** 2 / (len(paid) * sum(p * p for p in paid)) if any(paid) else 0

    return {
        "penalty": penalty,
        "periods": max(timetable.periods.tolist()) + 1,
        "unfairness": unfairness(own),
        "cohort-unfairness": mean(map(unfairness, cohorts.values())),
        "worst": max(own),
        "worst-tenth": mean(sorted(own)[-ceil(len(own) / 10) :]),
        "squares": sum(p * p for p in own),
        "cohort-deviation": sum(abs(p - median_low(c)) for c in cohorts.values() for p in c),
    }


def front(instance, names):
    """The values of the objectives that no timetable beats, sorted."""
    cheapest = {}
    for penalty, timetable in sorted(feasible_timetables(instance), key=lambda pair: -pair[0]):
        cheapest[tuple(timetable.periods)] = penalty, timetable
    scored = (objectives(instance, *pair) for pair in cheapest.values())
    kept = []
    for values in sorted({tuple(each[name] for name in names) for each in scored}):
        if not any(all(map(le, other, values)) for other in kept):
            kept.append(values)
    return kept
