"""The penalty of a timetable, worked out from docs/formats.md, and every timetable by brute force.

It shares no code with the package. Where the manual leaves a combination open, it takes the
package's present meaning: a limit on a department's rooms counts a run's rooms for the larger paper
only.
"""

from collections import Counter, defaultdict
from dataclasses import replace
from functools import cache
from itertools import combinations, product
from math import ceil, inf, prod
from typing import NamedTuple

from sessions.clockwork import Clockwork
from sessions.sittings import sittings_of

DEFAULTS = {
    "two_in_a_row": 10,
    "two_in_a_day": 5,
    "overnight": 5,
    "period_spread": (2, 2, 2),
    "day_spread": (),
    "clash": "hard",
    "room_split": 10,
    "mixed_durations": 10,
    "need_morning": "hard",
    "need_afternoon": "hard",
    "need_not_consecutive": "hard",
    "need_not_two_in_a_day": "hard",
    "absence": "hard",
    "away_from_class": 1000,
    "two_in_a_row_difficulty": (1, 2, 3) * 3,
    "two_in_a_day_difficulty": (1, 2, 3) * 3,
    "period_spread_difficulty": (1, 2, 3) * 3,
    "max_rooms": "as needed",
    "overlaps": True,
    "students_per_invigilator": 30,
}
"""Any other setting is 0, or off."""
METRES_IN_A_DEGREE = 111_195


class Placing(NamedTuple):
    """A timetable. Periods and rooms go by their positions in the session."""

    periods: dict
    """By exam: its period."""
    seats: dict
    """By sitting that takes seats in a table of rooms: pairs of a room and its students there."""


def _plain_rule(rule):
    """Return the exam, the kind, the other exam, the price, and the distance or None."""
    exam, kind, other, distance = rule.exam, rule.rule, rule.other, None
    if rule.at_least is not None or rule.at_most is not None:
        distance = rule.at_least, rule.at_most, rule.unit
    elif kind == "apart":
        kind = "different_period"
    if kind == "before":
        exam, kind, other = other, "after", exam
    return exam, kind, other, rule.penalty, distance


def charge(price, times=1):
    """What a rule costs when it is broken so many times. A hard one costs infinity."""
    if not times:
        return 0
    return inf if price in ("hard", None) else price * times


class Scorer:
    def __init__(self, session):
        session.measure_periods()
        self.session, self.periods, self.rooms = session, session.periods, session.rooms
        self.settings = defaultdict(int, DEFAULTS | session.settings)
        self.sittings = sittings_of(session)
        self.first = {sitting.name: sitting for sitting in reversed(self.sittings)}
        self.seated = [sitting for sitting in self.sittings if sitting.takes_seats and self.rooms]
        self._students = {student.student: student for student in session.students}
        self._exams_of = defaultdict(list)
        for sitting in self.sittings:
            for student in sitting.counted_students:
                self._exams_of[student].append(sitting.exam)
        self._rules = set(map(_plain_rule, session.rules))
        self.staff_pairs = self._pairs_that_staff_keep_apart()
        self.clock = Clockwork(self)
        self._room_rules = list(self._rules_about_rooms())
        for method in "gap", "_fills", "is_open", "ways_to_seat", "_room_cost", "_seatings_in":
            setattr(self, method, cache(getattr(self, method)))

    def penalty(self, placing):
        """It is infinite if a hard rule is broken."""
        if any(placing.seats.get(s) not in self.ways_to_seat(s) for s in self.seated):
            return inf
        total = self.time_cost(placing.periods) + self._cost_across_periods(placing)
        for p, sittings in self._seated_by_period(placing.periods).items():
            total += self._room_cost(p, tuple((s, placing.seats[s]) for s in sittings))
        return total

    # Brute force

    def timings(self, rng=None):
        """Yield each feasible choice of periods with its cost, shuffled if there is an rng."""
        exams = [exam.exam for exam in self.session.exams]
        choices = [
            [
                p
                for p in range(len(self.periods))
                if all(self.is_open(s, p) for s in self.sittings if s.name == exam)
            ]
            for exam in exams
        ]
        every = list(product(*choices))
        for chosen in rng.sample(every, len(every)) if rng else every:
            periods = dict(zip(exams, chosen, strict=True))
            if (cost := self.time_cost(periods)) < inf:
                yield cost, periods

    def seatings(self, periods):
        """Yield each feasible timetable with these periods, with the cost of its rooms."""
        for chosen in product(*self._choices_by_period(periods)):
            placing = Placing(periods, {s: shares for _, seats in chosen for s, shares in seats})
            if (cost := self._cost_across_periods(placing)) < inf:
                yield cost + sum(own for own, _ in chosen), placing

    def timetables(self, most):
        """List every feasible timetable with its penalty, or None if over ``most`` need trying."""
        timings = list(self.timings())
        if sum(prod(map(len, self._choices_by_period(p))) for _, p in timings) > most:
            return None
        return [
            (cost + more, placing)
            for cost, periods in timings
            for more, placing in self.seatings(periods)
        ]

    def _seated_by_period(self, periods):
        by_period = defaultdict(tuple)
        for sitting in self.seated:
            by_period[periods[sitting.name]] += (sitting,)
        return by_period

    def _choices_by_period(self, periods):
        return [self._seatings_in(p, own) for p, own in self._seated_by_period(periods).items()]

    def _seatings_in(self, p, sittings):
        every = product(*([(s, shares) for shares in self.ways_to_seat(s)] for s in sittings))
        return [(cost, seats) for seats in every if (cost := self._room_cost(p, seats)) < inf]

    # How periods lie to each other

    def gap(self, p, q):
        """Periods are k apart if at most k − 1 others fit between them, and 0 if they overlap."""
        if not self.settings["overlaps"]:
            return abs(p - q)
        earlier, later = self.periods[min(p, q)], self.periods[max(p, q)]
        if later.opens < earlier.closes:
            return 0
        between = (k for k, x in enumerate(self.periods) if earlier.closes <= x.opens)
        return 1 + max(
            (self.gap(k, max(p, q)) for k in between if self.periods[k].closes <= later.opens),
            default=0,
        )

    def days_between(self, p, q):
        return abs((self.periods[p].date - self.periods[q].date).days)

    def are_in_a_row(self, p, q):
        return self.gap(p, q) == 1 and not self.days_between(p, q)

    # Rules about time

    def is_open(self, sitting, p):
        """The sitting could take this period if it were the only one."""
        period, exam = self.periods[p], sitting.exam
        if self.settings["overrun"]:
            needed = sitting.usual_delay + exam.duration
        else:
            needed = sitting.delay + sitting.duration
        staff = [person for person in self.session.staff if exam.exam in person.exam]
        lacks_a_duration = not exam.duration and any(
            self._students[s].extra_time for s in sitting.students
        )
        return (
            (needed <= period.duration or not self.session.has_lengths)
            and period.available
            and period.period in (exam.allowed_periods or [period.period])
            and not lacks_a_duration
            and not any(self.clock.is_away(x, p, sitting.ends(period)) for x in staff)
            and self._personal_cost(sitting, p) < inf
        )

    def _personal_cost(self, sitting, p):
        """What absences and needs for a time of day cost. A run is one exam to such a need."""
        period, total = self.periods[p], 0
        for student in (self._students[name] for name in sitting.students):
            is_away = self.clock.is_away(student, p, sitting.ends(period))
            total += charge(self.settings["absence"], is_away)
            papers = (
                x for x in self.sittings if x.run == sitting.run and student.student in x.students
            )
            hours = {period.start.hour + (period.start.minute + x.delay) // 60 for x in papers}
            for need, is_unmet in ("morning", max(hours) >= 12), ("afternoon", min(hours) < 12):
                counts = need in student.needs and student.student in sitting.counted_students
                total += charge(self.settings[f"need_{need}"], counts and is_unmet)
        return total

    def time_cost(self, periods):
        """All that does not depend on rooms."""
        if not all(self.is_open(sitting, periods[sitting.name]) for sitting in self.sittings):
            return inf
        total = sum(self._personal_cost(s, periods[s.name]) for s in self.sittings)
        for part in self._rule_cost, self._student_cost, self._session_cost:
            if (total := total + part(periods)) == inf:
                return inf
        return (
            total if self.clock.people_arrive(periods) and self._seat_limits_hold(periods) else inf
        )

    def _rule_cost(self, periods):
        if any(self.gap(periods[e], periods[f]) == 0 for e, f in self.staff_pairs):
            return inf
        if not self.session.has_lengths and any(self._runs_into(periods, *x) for x in self._rules):
            return inf
        return sum(
            charge(price, self._times_broken(kind, distance, periods[exam], periods[other]))
            for exam, kind, other, price, distance in self._rules
            if not kind.endswith("_room")
        )

    def _runs_into(self, periods, exam, kind, other, price, distance):
        """A hard rule keeps two exams out of one period, but one runs into the other."""
        if (
            price is not None
            or kind.endswith("_room")
            or not self._times_broken(kind, distance, 0, 0)
        ):
            return False
        for first, second in (exam, other), (other, exam):
            sitting, earlier = self.first[first], self.periods[periods[first]]
            ends = earlier.opens + sitting.usual_delay + sitting.exam.duration
            if earlier.closes <= self.periods[periods[second]].opens < ends:
                return True
        return False

    def _times_broken(self, kind, distance, p, q):
        times = kind != "apart" and not self._rule_holds(kind, p, q)
        if distance:
            least, most, unit = distance
            apart = self.gap(p, q) if unit == "periods" else self.days_between(p, q)
            apart = -apart if kind == "after" and p < q else apart
            times = max(times, 0 if least is None else least - apart)
            times = max(times, 0 if most is None else apart - most)
        return times

    def _price_of_preferences(self, exam, place):
        wishes = set(self.session.preferences)
        return sum(x.penalty for x in wishes if x.exam == exam and place in x.periods + x.rooms)

    def _rule_holds(self, kind, p, q):
        match kind:
            case "after":
                return p > q and self.gap(p, q) > 0
            case "directly_after" | "not_in_a_row":
                # Both mean on one day, unless no day has two periods in a row.
                pairs = combinations(range(len(self.periods)), 2)
                by_day = any(self.are_in_a_row(*pair) for pair in pairs)
                in_a_row = self.are_in_a_row(p, q) if by_day else self.gap(p, q) == 1
                return p > q and in_a_row if kind == "directly_after" else not in_a_row
            case "same_period" | "back_to_back":
                return p == q
            case "different_period":
                return self.gap(p, q) > 0
            case "same_day":
                return self.days_between(p, q) == 0
            case "different_day":
                return self.days_between(p, q) > 0
        raise ValueError(f"the scorer does not know the rule {kind}")

    def _pairs_that_staff_keep_apart(self):
        """Nobody is needed at two exams at once, unless these must share a period."""
        group = {exam: {exam} for exam in self.first}
        for exam, kind, other, price, _ in self._rules:
            if kind in ("same_period", "back_to_back") and price is None:
                joined = group[exam] | group[other]
                group |= dict.fromkeys(joined, joined)
        pairs = (pair for person in self.session.staff for pair in combinations(person.exam, 2))
        return [(e, f) for e, f in pairs if f not in group[e]]

    def _student_cost(self, periods):
        settings, total = self.settings, 0
        for student, exams in self._exams_of.items():
            sat = sorted((periods[exam.exam], exam.difficulty) for exam in exams)
            if len(sat) == 1:
                continue
            total += sum(self._pair_cost(student, *pair) for pair in combinations(sat, 2))
            total += charge(settings["clash"], len(sat) - len({p for p, _ in sat}))
            dates = [self.periods[p].date.toordinal() for p, _ in sat]
            for date, count in Counter(dates).items():
                total += charge(settings["three_in_a_day"], max(0, count - 2))
                total += charge("hard", count > (settings["max_exams_per_day"] or inf))
                if settings["max_exams_in_days"]:
                    most, days = settings["max_exams_in_days"]
                    total += charge("hard", sum(0 <= d - date < days for d in dates) > most)
        return total

    def _pair_cost(self, student, earlier, later):
        """What one student pays for two exams, each given as its period and its difficulty."""
        (p, first_difficulty), (q, second_difficulty) = earlier, later
        settings, needs = self.settings, self._students[student].needs
        gap, days = self.gap(p, q), self.days_between(p, q)
        if gap == 0:
            on_one_day = [
                settings["same_day"],
                "not_two_in_a_day" in needs and settings["need_not_two_in_a_day"],
            ]
            return inf if "hard" in on_one_day else charge(settings["clash"], p != q)

        def by_difficulty(name, price):
            cell = 3 * (first_difficulty - 1) + second_difficulty - 1
            return inf if price == "hard" else price * settings[f"{name}_difficulty"][cell]

        spread, total = settings["period_spread"], 0
        spread = (1,) * spread if isinstance(spread, int) else spread
        if gap <= len(spread):
            total += by_difficulty("period_spread", spread[gap - 1])
        if days == 0:
            name = "two_in_a_row" if gap == 1 else "two_in_a_day"
            total += by_difficulty(name, settings[name]) + charge(settings["same_day"])
            total += charge(settings["need_not_two_in_a_day"], "not_two_in_a_day" in needs)
        elif days <= len(settings["day_spread"]):
            total += charge(settings["day_spread"][days - 1])
        if gap == 1:
            total += charge(settings["overnight"], days == 1)
            total += charge(settings["need_not_consecutive"], "not_consecutive" in needs)
        return total

    def _session_cost(self, periods):
        settings, enrolments = self.settings, self.session.enrolments
        total = sum(self.periods[p].penalty for p in periods.values())
        total += sum(
            self._price_of_preferences(e, self.periods[p].period) for e, p in periods.items()
        )
        largest = sorted(periods, key=lambda exam: -len(enrolments[exam]))
        for exam in largest[: settings["front_load_exams"]]:
            is_late = periods[exam] >= len(self.periods) - settings["front_load_periods"]
            total += charge(settings["front_load"], is_late)
        if settings["uneven_days"]:
            by_day = Counter()
            for exam, p in periods.items():
                by_day[self.periods[p].date] += len(enrolments[exam])
            share = ceil(by_day.total() / len({period.date for period in self.periods}))
            over = sum(max(0, count - share) for count in by_day.values())
            total += charge(settings["uneven_days"], over)
        for limit in self.session.limits:
            if limit.count == "exams":
                total += self._limit_cost(limit, periods, lambda sitting: [sitting.name])
            elif limit.count == "students":
                total += self._limit_cost(limit, periods, lambda s: product([s], s.students))
        return total

    def _limit_cost(self, limit, periods, things_of):
        counted = defaultdict(set)
        for sitting in self.sittings:
            if limit.department in ("", sitting.exam.department):
                p = periods[sitting.name]
                span = p if limit.per == "period" else self.periods[p].date
                counted[span].update(things_of(sitting))
        over = sum(max(0, len(things) - limit.at_most) for things in counted.values())
        return charge(limit.penalty, over)

    def hardships(self, periods):
        """Count how often a student has a clash, two exams in a row, and a third in a day."""
        counts = Counter()
        for exams in self._exams_of.values():
            sat = [periods[exam.exam] for exam in exams]
            counts["clash"] += len(sat) - len(set(sat))
            for p, q in combinations(sat, 2):
                counts["clash"] += p != q and self.gap(p, q) == 0
                counts["two_in_a_row"] += self.are_in_a_row(p, q)
            by_day = Counter(self.periods[p].date for p in sat)
            counts["three_in_a_day"] += sum(max(0, count - 2) for count in by_day.values())
        return counts

    # Rules about rooms

    def _frees_seats(self, sitting, p):
        return max(paper.ends(self.periods[p]) for paper in self.papers_in_the_seats_of(sitting))

    def _holds_seats(self, sitting, p, q):
        """The sitting, which is in period p, has its seats as period q starts."""
        if p == q or not self.settings["overlaps"]:
            return p == q
        period = self.periods[p]
        return (
            period.opens
            <= self.periods[q].opens
            < max(period.closes, self._frees_seats(sitting, p))
        )

    def _seat_limits_hold(self, periods):
        for q, period in enumerate(self.periods):
            if most := period.seats or self.settings["seat_limit"]:
                seated = (s for s in self.sittings if s.takes_seats)
                present = (s for s in seated if self._holds_seats(s, periods[s.name], q))
                if sum(len(sitting.students) for sitting in present) > most:
                    return False
        return True

    def _fills(self, r):
        """Return the room, its members, and theirs."""
        members = (k for k, room in enumerate(self.rooms) if room.room in self.rooms[r].members)
        return {r}.union(*map(self._fills, members))

    def _is_closed(self, r, p, until=0):
        return any(self.clock.is_away(self.rooms[k], p, until) for k in self._fills(r))

    def papers_in_the_seats_of(self, sitting):
        return [other for other in self.sittings if sitting in (other, other.host)]

    def ways_to_seat(self, sitting):
        """List each way to share its students among rooms that it may take."""
        papers, size = self.papers_in_the_seats_of(sitting), len(sitting.students)
        usable = [r for r, room in enumerate(self.rooms) if all(s.may_use(room) for s in papers)]
        if not usable:  # A run may then take a reserved room that only some of its papers ask for.
            usable = [
                r
                for r, room in enumerate(self.rooms)
                if any(s.may_use(room) for s in papers)
                and all(s.may_use(replace(room, reserved=False)) for s in papers)
            ]
        most = sitting.exam.max_rooms or self.settings["max_rooms"]
        if not sitting.own and sum(s.exam is sitting.exam and not s.own for s in self.sittings) > 1:
            most = 1
        elif most == "as needed":
            fits_one_room = any(
                size <= self.rooms[r].seats
                and not self._is_closed(r, p)
                and self.is_open(sitting, p)
                for r in usable
                for p in range(len(self.periods))
            )
            most = 1 if fits_one_room else len(usable)
        return [
            tuple(zip(rooms, counts, strict=True))
            for count in range(1, most + 1)
            for rooms in combinations(usable, count)
            for counts in product(range(1, size + 1), repeat=count)
            if sum(counts) == size
        ]

    def _room_cost(self, p, seats):
        """What one period's rooms cost, given pairs of a sitting and its shares."""
        settings, total, occupants, load = self.settings, 0, defaultdict(list), Counter()
        for sitting, shares in seats:
            total += settings["room_split"] * (len(shares) - 1)
            for (r, _), (other, _) in combinations(shares, 2):
                total += settings["room_distance"] * _distance(self.rooms[r], self.rooms[other])
            for r, students in shares:
                occupants[r].append(sitting)
                load[r] += students
        for r, sittings in occupants.items():
            room = self.rooms[r]
            until = max(self._frees_seats(sitting, p) for sitting in sittings)
            if load[r] > room.seats or self._is_closed(r, p, until):
                return inf
            if any(r != other and self._fills(r) & self._fills(other) for other in occupants):
                return inf
            papers = [paper for s in sittings for paper in self.papers_in_the_seats_of(s)]
            total += sum(self._price_of_preferences(paper.name, room.room) for paper in papers)
            if len(sittings) > 1 and any(x.exam.exclusive or x.alone for x in papers):
                return inf
            classes = {paper.name for paper in papers if not paper.own}
            for sitting in (sitting for sitting in sittings if sitting.own and classes):
                if any(x.by_right for x in self.papers_in_the_seats_of(sitting)):
                    return inf
                total += settings["away_from_class"] * (sitting.name not in classes)
            mixing = "hard" if settings["no_mixed_durations"] else settings["mixed_durations"]
            total += charge(mixing, len({sitting.duration for sitting in sittings}) - 1)
            total += room.penalty * len(sittings)
        return total

    def _rules_about_rooms(self):
        """Yield each as its kind, the smaller exam's sittings, the larger's, and its price."""

        def seated(name):
            sittings = {s.host or s for s in self.sittings if s.name == name}
            return sorted(sittings, key=self.sittings.index)

        def size(sittings):
            return sum(len(s.students) for s in sittings), list(map(self.sittings.index, sittings))

        for exam, kind, other, price, _ in self._rules:
            if kind.endswith("_room"):
                yield kind, *sorted(map(seated, (exam, other)), key=size), price
        # Students with a right to a type of room do not sit with the rest of their exam.
        for one, other in combinations(self.sittings, 2):
            if one.exam is other.exam and one.room_types != other.room_types:
                yield "different_room", [one.host or one], [other.host or other], None

    def _cost_across_periods(self, placing):
        """What rooms cost under the rules that reach beyond one period."""
        periods, total = placing.periods, 0
        rooms = defaultdict(set, {s: {r for r, _ in own} for s, own in placing.seats.items()})
        for one, other in combinations(self.seated, 2):
            p, q = periods[one.name], periods[other.name]
            pairs = product(rooms[one], rooms[other])
            share_a_room = p != q and any(self._fills(r) & self._fills(k) for r, k in pairs)
            if share_a_room and (self._holds_seats(one, p, q) or self._holds_seats(other, q, p)):
                return inf
        for kind, *ends, price in self._room_rules:
            smaller, larger = (set().union(*(rooms[s] for s in sittings)) for sittings in ends)
            total += charge(
                price, bool(smaller - larger if kind == "same_room" else smaller & larger)
            )

        def campuses_of(sitting):
            return [self.rooms[r].campus for r in rooms[sitting.host or sitting]] or [
                sitting.exam.campus
            ]

        if self.session.travel and not self.clock.people_arrive(periods, campuses_of):
            return inf
        for limit in self.session.limits:
            if limit.count == "rooms":
                total += self._limit_cost(limit, periods, rooms.__getitem__)
        return total

    def seats_of(self, sitting, placing):
        """By the name of a room: the seats that its students have there, or may choose among."""
        return {self.rooms[r].room: n for r, n in placing.seats.get(sitting.host or sitting, ())}


def _distance(room, other):
    """Count each 100 m begun. Rooms with coordinates are all drawn on one meridian."""
    if room.latitude is not None:
        return ceil(abs(room.latitude - other.latitude) * METRES_IN_A_DEGREE / 100)
    return (room.building or room.campus) != (other.building or other.campus)
