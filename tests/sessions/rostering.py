"""What a timetable asks of invigilators, and the best roster by brute force. See docs/office.md."""

from collections import Counter, defaultdict
from itertools import combinations, permutations
from math import ceil
from typing import NamedTuple

from sessions.sittings import runs_of

AIMS = "shortfall", "changes", "heaviest load", "evenness"


class Post(NamedTuple):
    """A room that is in use in a period. With no table of rooms, its room is empty."""

    period: int
    room: str
    campus: str
    until: int
    needed: int


class Rosterer:
    """A duty is the name of an invigilator, the position of a period, and the name of a room."""

    def __init__(self, scorer, placing, earlier=()):
        self._scorer, self._earlier = scorer, Counter(earlier)
        self._people = scorer.session.invigilators
        self.posts = _posts(scorer, placing)

    def is_feasible(self, duties):
        posts = {(post.period, post.room): post for post in self.posts}
        filled = Counter((p, room) for _, p, room in duties)
        if any(place not in posts or n > posts[place].needed for place, n in filled.items()):
            return False
        return self._leaves_room_for_seniors(duties) and all(
            self._can_do(x, [posts[p, room] for name, p, room in duties if name == x.invigilator])
            for x in self._people
        )

    def shortfalls(self, duties):
        """By period that has too few: how many are missing."""
        short = Counter()
        for post in self.posts:
            short[post.period] += post.needed
        return dict(short - Counter(p for _, p, _ in duties))

    def aims(self, duties):
        """Measure a roster by each of `AIMS`. Evenness is the sum of the squares of the loads."""
        loads = Counter(name for name, _, _ in duties).values()
        short = sum(self.shortfalls(duties).values())
        changes = (self._earlier - Counter(duties)).total()
        return short, changes, max(loads, default=0), sum(load**2 for load in loads)

    def best_aims(self):
        """Try every set of posts for each person in turn.

        Of the rosters that fill the same posts with the same heaviest load, only the best is kept.
        """
        rosters = [()]
        for person in self._people:
            choices = [
                tuple((person.invigilator, post.period, post.room) for post in posts)
                for count in range(len(self.posts) + 1)
                for posts in combinations(self.posts, count)
                if self._can_do(person, posts)
            ]
            needed, best = {(post.period, post.room): post.needed for post in self.posts}, {}
            for duties in (roster + more for roster in rosters for more in choices):
                places = sorted(duty[1:] for duty in duties)
                fits = all(places.count(place) <= needed[place] for place in places)
                if fits and self._leaves_room_for_seniors(duties):
                    aims = self.aims(duties)
                    key = (
                        *places,
                        *sorted(self._of_juniors(duties).items()),
                        aims[AIMS.index("heaviest load")],
                    )
                    best[key] = min(best.get(key, (aims, duties)), (aims, duties))
            rosters = [duties for _, duties in best.values()]
        return min(map(self.aims, rosters))

    def _of_juniors(self, duties):
        """Count those who are not senior at each post, if anybody is senior."""
        seniors = {person.invigilator for person in self._people if person.senior}
        return Counter(duty[1:] for duty in duties if seniors and duty[0] not in seniors)

    def _leaves_room_for_seniors(self, duties):
        needed = {(post.period, post.room): post.needed for post in self.posts}
        return all(count < needed[place] for place, count in self._of_juniors(duties).items())

    def _can_do(self, person, posts):
        is_away = self._scorer.clock.is_away
        by_day = Counter(self._scorer.periods[post.period].date for post in posts)
        most = person.max_duties_per_day
        return (
            (most is None or max(by_day.values(), default=0) <= most)
            and (person.max_duties is None or len(posts) <= person.max_duties)
            and not any(is_away(person, post.period, post.until) for post in posts)
            and all(person.campus in ("", post.campus) for post in posts)
            and not any(self._keeps_from(*pair) for pair in permutations(posts, 2))
        )

    def _keeps_from(self, post, other):
        """Whoever has the one post is not free as the other starts."""
        scorer = self._scorer
        if post.period == other.period or not scorer.settings["overlaps"]:
            return post.period == other.period
        arrives = post.until + scorer.clock.journey(post.campus, other.campus)
        return scorer.periods[post.period].opens <= scorer.periods[other.period].opens < arrives


def _posts(scorer, placing):
    students, until = defaultdict(set), Counter()
    run_of = {paper: run[0] for run in runs_of(scorer.session) for paper in run}
    for sitting in (sitting for sitting in scorer.sittings if sitting.takes_seats):
        p, seats = placing.periods[sitting.name], scorer.seats_of(sitting, placing)
        period, run = scorer.periods[p], run_of.get(sitting.name, sitting.name)
        ends = [paper.ends(period) for paper in scorer.papers_in_the_seats_of(sitting)]
        for room in seats or [""]:
            if len(seats) > 1:
                students[p, room].update((sitting, seat) for seat in range(seats[room]))
            else:  # A student who stays in the room for the next paper is still one student.
                students[p, room].update((run, student) for student in sitting.students)
            until[p, room] = max(until[p, room], period.closes, *ends)
    rooms, posts = {room.room: room for room in scorer.rooms}, []
    for (p, name), present in students.items():
        needed, campus = (rooms[name].invigilators, rooms[name].campus) if name else (None, "")
        if needed is None:
            needed = ceil(len(present) / scorer.settings["students_per_invigilator"])
        posts.append(Post(p, name, campus, until[p, name], needed))
    return posts
