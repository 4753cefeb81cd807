"""The story of one seed: a session, its published timetable, late changes, and the truth after."""

import copy
import datetime as dt
import random
from dataclasses import dataclass
from itertools import islice

from sessions.drawing import draw_session
from sessions.late_changes import CHANGES, Published
from sessions.scoring import Placing, Scorer

MOST_SITTINGS, MOST_TIMETABLES = 7, 1500
"""Larger sessions are drawn again, so that brute force stays quick."""
_AIMS = "least_disruption", "fewest_moves", "least_disruption", "max_moves", "fewest_moves", "plain"
_PINS = "pin", "pin_time", "rooms_only", "frozen_until"


@dataclass
class Story:
    seed: int
    before: Scorer
    published: Placing
    changes: list
    """The names of the late changes."""
    after: Scorer
    timetables: list
    """Every feasible timetable after the changes, with its penalty."""
    keeps_students_file: bool
    is_large: bool
    """The package is made to treat it as a large session."""
    workers: int
    repairs: list
    """The options of each repair that is tried."""


def story_of(seed):
    """Seeds take the kinds of change in turn, and the two routes in turn."""
    rng, main_change = random.Random(f"session {seed}"), CHANGES[seed % len(CHANGES)]
    may_be_infeasible, may_be_harmless = rng.random() < 0.25, rng.random() < 0.3
    while True:
        before = Scorer(draw_session(rng))
        if (published := _any_timetable(before, rng)) is None:
            continue
        places = Published(before, published)
        for _ in range(3):
            session = copy.deepcopy(before.session)
            changes = [main_change, *rng.sample(CHANGES, rng.choice([0, 1]))]
            if not all(change(session, places, rng) for change in changes):
                continue
            after = Scorer(session)
            if len(after.sittings) > MOST_SITTINGS:
                continue
            timetables = after.timetables(MOST_TIMETABLES)
            if timetables is None or not (timetables or may_be_infeasible):
                continue
            if may_be_harmless or not _still_holds(before, published, after, timetables):
                return Story(
                    seed=seed,
                    before=before,
                    published=published,
                    changes=[change.__name__ for change in changes],
                    after=after,
                    timetables=timetables,
                    keeps_students_file=rng.random() < 0.8,
                    is_large=seed % 2 == 1,
                    workers=rng.choice([1, 2]),
                    repairs=_draw_repairs(session, rng),
                )


def _any_timetable(scorer, rng):
    if len(scorer.sittings) > MOST_SITTINGS:
        return None
    for _, periods in scorer.timings(rng):
        if seatings := list(islice(scorer.seatings(periods), 100)):
            return rng.choice(seatings)[1]
    return None


def _still_holds(before, published, after, timetables):
    """The same sittings can start at the same times in the same rooms, so nothing needs repair."""

    def outline(scorer, placing):
        return [
            (s.name, scorer.periods[placing.periods[s.name]].opens + s.delay, *rooms)
            for s in scorer.sittings
            for rooms in [scorer.seats_of(s, placing).items()]
        ]

    wanted = outline(before, published)
    return any(outline(after, placing) == wanted for _, placing in timetables)


def _draw_repairs(session, rng):
    """Draw a repair with no pins, or one with pins, or sometimes both."""
    exam, period = rng.choice(session.exams).exam, rng.choice(session.periods[:3])
    values = {
        "least_disruption": True,
        "fewest_moves": True,
        "max_moves": rng.choice([0, 1, 1, 2, 2, 3]),
        "pin": [exam],
        "pin_time": [each.exam for each in rng.sample(session.exams, rng.choice([1, 1, 2]))],
        "rooms_only": True,
        "frozen_until": dt.datetime.combine(period.date, period.start) + dt.timedelta(minutes=1),
    }
    pins = rng.choices(_PINS, weights=(3, 3, 2, 2), k=rng.choice([1, 1, 1, 2]))
    free, pinned = [rng.choice(_AIMS)], [rng.choice(_AIMS), *pins]
    chosen = rng.choices([[free], [pinned], [free, pinned]], weights=(2, 2, 1))[0]
    return [{name: values[name] for name in names if name in values} for names in chosen]
