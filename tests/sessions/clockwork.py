"""What a session's people and rooms are doing by the clock, worked out from docs/rights.md."""

from itertools import combinations, product


class Clockwork:
    """The rules on absences and journeys. ``scorer`` knows the session and its sittings."""

    def __init__(self, scorer):
        self._scorer, self._periods = scorer, scorer.periods
        sittings = scorer.sittings

        def alike(sitting):  # Students may be seated in any even part of their exam.
            return (
                [sitting]
                if sitting.own
                else [s for s in sittings if s.name == sitting.name and not s.own]
            )

        pairs = {
            pair
            for one, other in combinations(sittings, 2)
            if set(one.students) & set(other.students)
            for pair in product(alike(one), alike(other))
        }
        pairs |= {
            (one, other)
            for one, other in product(sittings, repeat=2)
            if (one.name, other.name) in scorer.staff_pairs
        }
        pairs |= {
            (one, other)
            for one, other in product(sittings, repeat=2)
            for person in scorer.session.staff
            if one.run == other.run
            and one.name != other.name
            and {one.name, other.name} <= {*person.exam}
        }
        self._in_turn = pairs | {(other, one) for one, other in pairs}

    def is_away(self, who, p, until):
        """An absence in a period lasts for its time, and an exam in period p ends at ``until``."""
        period = self._periods[p]
        named = [x for x in self._periods if x.period in who.unavailable_periods]

        def overlap(one, other):
            return one.opens < other.closes and other.opens < one.closes

        lost = [x for x in self._periods if any(overlap(x, each) for each in named)]
        return period in lost or any(period.closes <= x.opens < until for x in named)

    def journey(self, origin, destination):
        travel = self._scorer.session.travel
        return travel.get((origin, destination), travel.get((destination, origin), 0))

    def people_arrive(self, periods, campuses_of=lambda sitting: [""]):
        """Whoever sits or staffs two exams has finished the first, and has travelled, in time."""
        for first, second in self._in_turn:
            earlier, later = (self._periods[periods[x.name]] for x in (first, second))
            ways = product(campuses_of(first), campuses_of(second))
            journey = max(self.journey(*way) for way in ways)
            if earlier.closes <= later.opens < first.ends(earlier) + journey:
                return False
            is_next_paper = second.run == first.run and first.delay < second.delay
            is_late = journey and later.opens + second.delay < first.ends(earlier) + journey
            if is_next_paper and is_late:
                return False
        return True
