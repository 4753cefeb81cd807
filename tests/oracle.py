"""A second scorer, and brute force. It reads the instance directly, and shares no code with the
package: it loops over students as the papers' definitions do.
"""

import datetime as dt
import pickle
from collections import defaultdict
from dataclasses import replace
from functools import lru_cache
from itertools import combinations, product
from math import ceil, inf
from operator import le
from statistics import mean, median_low

from milp_exam import Timetable, Weights

HARD = 10**30
"""A price that no feasible timetable pays."""


def price(value):
    return HARD if value == "hard" else value


def day_of(instance, p):
    date = instance.periods[p].date
    return date.toordinal() if date else -(10**6) + p


def student_penalties(instance, periods):
    weights, needs = instance.weights, set(instance.needs)
    totals = []
    for s in range(len(instance.students)):
        own = sorted((periods[e], e) for e, x in enumerate(instance.exams) if s in x.students)
        total = 0
        for (p, e), (q, f) in combinations(own, 2):
            days, gap = day_of(instance, q) - day_of(instance, p), q - p
            cell = 3 * instance.exams[e].difficulty + instance.exams[f].difficulty - 4

            def scaled(value, matrix, cell=cell):
                return HARD if value == "hard" else value * (matrix or [1] * 9)[cell]

            if days == 0 and gap == 1:
                total += scaled(weights.two_in_a_row, weights.two_in_a_row_difficulty)
            if days == 0 and gap > 1:
                total += scaled(weights.two_in_a_day, weights.two_in_a_day_difficulty)
            if 1 <= gap <= len(weights.period_spread):
                total += scaled(weights.period_spread[gap - 1], weights.period_spread_difficulty)
            if days == 1 and gap == 1 and instance.periods[p].date:
                total += price(weights.overnight)
            if days == 0 and (gap or weights.same_day == "hard"):
                total += price(weights.same_day)
            if 1 <= days <= len(weights.day_spread):
                total += price(weights.day_spread[days - 1])
            if gap == 1 and (s, "not_consecutive") in needs:
                total += price(weights.need_not_consecutive)
            counts = gap or weights.need_not_two_in_a_day == "hard"
            if days == 0 and counts and (s, "not_two_in_a_day") in needs:
                total += price(weights.need_not_two_in_a_day)
        dates = [day_of(instance, p) for p, _ in own]
        total += price(weights.clash) * (len(own) - len({p for p, _ in own}))
        for date in set(dates):
            total += price(weights.three_in_a_day) * max(0, dates.count(date) - 2)
            total += HARD * (0 < weights.max_exams_per_day < dates.count(date))
            if weights.max_exams_in_days:
                most, length = weights.max_exams_in_days
                total += HARD * (sum(date <= other < date + length for other in dates) > most)
        totals.append(total)
    return totals


def period_penalty(instance, periods):
    """All that does not depend on rooms. It is at least HARD if a hard rule is broken."""
    weights, total = instance.weights, sum(student_penalties(instance, periods))
    whole, by_day = defaultdict(int), defaultdict(int)
    for exam in instance.exams:
        whole[exam.name] += len(exam.students)
    largest = sorted(whole, key=lambda name: -whole[name])[: weights.front_load_exams]
    for exam, p in zip(instance.exams, periods, strict=True):
        by_day[day_of(instance, p)] += len(exam.students)
        if exam.part < 2:
            total += instance.periods[p].penalty
            late = p >= len(instance.periods) - weights.front_load_periods
            total += weights.front_load * (late and exam.name in largest)
        for student, need in instance.needs:
            if student in exam.students:
                morning = instance.periods[p].start < dt.time(12)
                total += price(weights.need_morning) * (need == "morning" and not morning)
                total += price(weights.need_afternoon) * (need == "afternoon" and morning)
    n_days = len({day_of(instance, p) for p in range(len(instance.periods))})
    share = ceil(sum(whole.values()) / n_days)
    total += price(weights.uneven_days) * sum(max(0, n - share) for n in by_day.values())
    for rule in instance.rules:
        p, q = periods[rule.exam], periods[rule.other]
        one_day = day_of(instance, p) == day_of(instance, q)
        holds = {"after": p > q, "same_period": p == q, "different_period": p != q}
        holds |= {"same_day": one_day, "different_day": not one_day}
        in_a_row = abs(p - q) == 1 and (one_day or n_days == len(instance.periods))
        holds |= {"directly_after": in_a_row and p > q, "not_in_a_row": not in_a_row}
        total += (not holds.get(rule.kind, True)) * own_price(rule)
    period_of = {x.name: p for x, p in zip(instance.exams, periods, strict=True) if x.part < 2}
    for table in instance.pair_costs:
        for (first, second), weight in zip(table.pairs, table.weights, strict=True):
            cost = table.cost[period_of[first]][period_of[second]]
            total += HARD if cost == inf else weight * cost
    return total + quotas(instance, periods, None)


def own_price(row):
    return HARD if row.penalty is None else row.penalty


def quotas(instance, periods, rooms):
    """Those on rooms if ``rooms`` is given, and else the others."""
    total = 0
    for quota in (q for q in instance.limits if (q.count == "rooms") == (rooms is not None)):
        counted = defaultdict(set)
        for e, (exam, p) in enumerate(zip(instance.exams, periods, strict=True)):
            if quota.department in ("", exam.department):
                things = [exam.name] if quota.count == "exams" else [(e, s) for s in exam.students]
                when = p if quota.per == "period" else day_of(instance, p)
                counted[when].update(things if rooms is None else rooms[e])
        total += own_price(quota) * sum(max(0, len(c) - quota.at_most) for c in counted.values())
    return total


def periods_hold(instance, periods):
    exams = instance.exams
    for e, (exam, p) in enumerate(zip(exams, periods, strict=True)):
        if exam.duration > instance.periods[p].duration or (exam.part > 1 and periods[e - 1] != p):
            return False
        if exam.allowed_periods is not None and p not in exam.allowed_periods:
            return False
        if any(r.student in exam.students and p in r.unavailable_periods for r in instance.rights):
            return False
        sharing = (
            f for f in range(e) if periods[f] == p and set(exam.students) & set(exams[f].students)
        )
        if instance.weights.clash == "hard" and any(True for _ in sharing):
            return False
    for person in instance.staff:
        if any(periods[e] in person.unavailable_periods for e in person.exams):
            return False
        for e, f in combinations(person.exams, 2):
            if periods[e] == periods[f] and f not in tied_to(instance, e):
                return False
    return True


def tied_to(instance, e):
    tied = {e}
    for _ in instance.exams:
        for rule in instance.rules:
            if (
                rule.kind == "same_period"
                and rule.penalty is None
                and tied & {rule.exam, rule.other}
            ):
                tied |= {rule.exam, rule.other}
    return tied


def suits(exam, r, room):
    listed = exam.allowed_rooms is None or r in exam.allowed_rooms
    return listed and exam.room_type in ("", room.room_type)


@lru_cache(maxsize=64)
def most_rooms(instance, exam):
    if exam.part:
        return 1
    if most := exam.max_rooms or instance.weights.max_rooms:
        return most
    for p in range(len(instance.periods)):
        bare = dict.fromkeys(("rules", "staff", "limits", "pair_costs"), ())
        alone = replace(instance, exams=(exam,), **bare)
        e = instance.exams.index(exam)
        away = any(e in x.exams and p in x.unavailable_periods for x in instance.staff)
        needs = replace(Weights(), **{n: getattr(instance.weights, n) for n in TIMES_OF_DAY})
        alone = replace(alone, weights=needs)
        if not away and periods_hold(alone, [p]) and period_penalty(alone, [p]) < HARD:
            for r in range(len(instance.rooms)):
                if room_penalty(alone, [p], [{r: len(exam.students)}]) is not None:
                    return 1
    return len(instance.rooms)


TIMES_OF_DAY = "need_morning", "need_afternoon"


def room_penalty(instance, periods, rooms):
    """``rooms`` has each exam's students by room. None if a hard rule of the rooms is broken."""
    held, weights, total = defaultdict(list), instance.weights, 0
    for exam, p, own in zip(instance.exams, periods, rooms, strict=True):
        for r, students in own.items():
            held[p, r].append((exam, students))
        if len(own) > 1 and (len(own) > most_rooms(instance, exam) or min(own.values()) < 1):
            return None
        total += weights.room_split * max(0, len(own) - 1)
        for r, s in combinations(own, 2):
            total += weights.room_distance * (
                instance.rooms[r].building != instance.rooms[s].building
            )
    for (p, r), seated in held.items():
        room, limit = instance.rooms[r], instance.periods[p].seats
        exams, students = [exam for exam, _ in seated], sum(count for _, count in seated)
        extra = len({exam.duration for exam in exams}) - 1
        if room.name == "any" and students <= (room.seats if limit is None else limit):
            continue  # It is only a seat limit.
        if (
            students > room.seats
            or (limit is not None and students > limit)
            or p in room.unavailable_periods
            or not all(suits(exam, r, room) for exam in exams)
            or (len(exams) > 1 and any(exam.exclusive for exam in exams))
            or (extra and weights.no_mixed_durations)
        ):
            return None
        total += room.penalty * len(exams) + weights.mixed_durations * extra
    for rule in instance.rules if instance.rooms and instance.rooms[0].name != "any" else ():
        ends = sorted((len(instance.exams[e].students), e) for e in (rule.exam, rule.other))
        smaller, larger = (set(rooms[e]) for _, e in ends)
        broken = {"same_room": smaller - larger, "different_room": smaller & larger}
        total += own_price(rule) * len(broken.get(rule.kind, ()))
    total += quotas(instance, periods, rooms)
    return total if total < HARD else None


def score(instance, timetable):
    """The penalty, or None if the timetable is infeasible."""
    periods = timetable.periods.tolist()
    rooms = [
        dict(timetable.splits.get(e, [(r, len(instance.exams[e].students))] * (r >= 0)))
        for e, r in enumerate(timetable.rooms.tolist())
    ]
    seating = room_penalty(instance, periods, rooms)
    if seating is None or not periods_hold(instance, periods):
        return None
    total = period_penalty(instance, periods) + seating
    return total if total < HARD else None


def ways_to_seat(instance, exam):
    size, rooms = len(exam.students), range(len(instance.rooms))
    ways = [{r: size} for r in rooms] or [{}]
    if len(rooms) > 1 and most_rooms(instance, exam) > 1:
        for counts in product(range(size), repeat=len(rooms)):
            if sum(counts) == size > 0:
                ways.append({r: n for r, n in enumerate(counts) if n})
    return ways


@lru_cache(maxsize=8)
def feasible_timetables(instance):
    """Every feasible timetable, as (penalty, timetable)."""
    return list(_brute_force(pickle.dumps(instance)))


@lru_cache(maxsize=300)
def _brute_force(pickled):
    instance = pickle.loads(pickled)
    count, found = len(instance.exams), []
    ways = [ways_to_seat(instance, exam) for exam in instance.exams]
    for periods in product(range(len(instance.periods)), repeat=count):
        if periods_hold(instance, periods) and (cost := period_penalty(instance, periods)) < HARD:
            for rooms in product(*ways):
                if (seating := room_penalty(instance, periods, rooms)) is not None:
                    splits = {e: own.items() for e, own in enumerate(rooms)}
                    found.append((cost + seating, Timetable(periods, None, splits)))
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
