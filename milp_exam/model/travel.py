"""The campuses on which exams are held, and the journeys between them.

An exam is on the campus of its room, or else on its own. Campuses are compared in lower case.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations, islice

from milp_exam.model.instance_data import InstanceData
from milp_exam.model.records import Exam, Journey, NoRoom, Room
from milp_exam.problem.timetable import NOWHERE
from milp_exam.support.text import listing

_JOURNEYS_NAMED = 8


def journeys(instance: InstanceData) -> dict[tuple[str, str], Journey]:
    """Return the journeys in both directions, keyed by (origin, destination) in lower case."""
    back = (Journey(x.destination, x.origin, x.minutes) for x in instance.travel)
    return {(x.origin.casefold(), x.destination.casefold()): x for x in (*back, *instance.travel)}


def campus_of(instance: InstanceData, e: int, room: int) -> str:
    """Return the campus on which exam ``e`` is if it is held in ``room``, or "" for none."""
    campus = "" if room == NOWHERE else instance.rooms[room].campus
    return (campus or instance.exams[e].campus).casefold()


def travel_faults(
    exams: Sequence[Exam], rooms: Sequence[Room], travel: Sequence[Journey]
) -> Iterator[str]:
    """Yield a message for each thing that would leave the time of some journey unknown."""
    if not travel:
        return
    seated = [exam for exam in exams if exam.room_type.casefold() != "none"]
    if any(room.campus for room in rooms):
        lost = [x.name for x in rooms if not x.campus and not isinstance(x, NoRoom)]
        if lost and not all(exam.campus for exam in seated):
            yield f"travel needs a campus for {listing('room', lost, 3)}"
    elif lost := [exam.name for exam in seated if not exam.campus]:
        named = listing("exam", dict.fromkeys(lost), 3)
        yield f"travel needs a campus for {named}" + ", or for each room" * bool(rooms)
    places: list[Exam | Room] = [*exams, *(() if all(x.campus for x in seated) else rooms)]
    campuses = {place.campus.casefold(): place.campus for place in places if place.campus}
    listed = {frozenset((x.origin.casefold(), x.destination.casefold())) for x in travel}
    missing = (pair for pair in combinations(campuses, 2) if frozenset(pair) not in listed)
    for a, b in islice(missing, _JOURNEYS_NAMED):
        yield f"no journey joins {campuses[a]} and {campuses[b]}; add it, even with 0 minutes"
