"""The Italian benchmark's cost, worked out from its files alone, with no code of the package."""

import gzip
import json
from itertools import combinations, pairwise
from math import inf

SIZES = "Small", "Medium", "Large"


def cost_of_files(*paths):
    """Return the cost of a solution, given the compressed files of the instance and of it."""
    return cost(*(json.loads(gzip.decompress(path.read_bytes())) for path in paths))


def cost(instance, solution):
    """Return the cost of ``solution``, or infinity if it breaks a hard rule. Both are JSON."""
    courses = {course["Course"]: course for course in instance["Courses"]}
    events = {name: [] for name in courses}
    for row in solution["Assignments"]:
        events[row["Course"]] += [{"Course": row["Course"], **event} for event in row["Events"]]
    for listed in events.values():
        listed.sort(key=lambda event: (event["Exam"], event["Part"] == "Oral"))
    rooms = {room["Room"]: room for room in instance["Rooms"]}
    everything = [event for listed in events.values() for event in listed]
    in_use = [(floor, x["Period"]) for x in everything for floor in floors(rooms, x.get("Room"))]
    if len(in_use) > len(set(in_use)):
        return inf
    total = sum(within_a_course(courses[name], events[name], rooms) for name in courses)
    total += sum(of_constraints(instance["Constraints"], event, rooms) for event in everything)
    for one, other in combinations(courses.values(), 2):
        total += between_courses(instance, one, other, events)
    return total


def floors(rooms, name):
    return rooms[name].get("Members") or [name] if name else []


def leading(course, events):
    return events[:: 2 if course["ExamType"] == "WrittenAndOral" else 1]


def suits(rooms, name, number, size):
    if not number or not name:
        return not number and not name
    large = [SIZES.index(rooms[x]["Type"]) >= SIZES.index(size) for x in floors(rooms, name)]
    return (rooms[name]["Type"] == "Composite") == (number > 1) and sum(large) >= number


def within_a_course(course, events, rooms):
    parts = course["ExamType"].split("And")
    due = [(exam, part) for exam in range(course["NumberOfExams"]) for part in parts]
    assert [(event["Exam"], event["Part"]) for event in events] == due
    if any(a["Period"] >= b["Period"] for a, b in pairwise(events)):
        return inf
    first, asked = leading(course, events), course["RoomsRequested"]
    if not all(suits(rooms, x.get("Room"), asked["Number"], asked.get("Type")) for x in first):
        return inf
    least = course.get("MinimumDistanceBetweenExams", 0)
    total = sum(12 * max(0, least - b["Period"] + a["Period"]) for a, b in combinations(first, 2))
    for written, oral in zip(first, events[1::2], strict=True) if parts[1:] else ():
        terms, gap = course["WrittenOralSpecs"], oral["Period"] - written["Period"]
        if not suits(rooms, oral.get("Room"), int(terms["RoomForOral"]), "Small"):
            return inf
        total += 15 * max(0, terms["MinDistance"] - gap, gap - terms["MaxDistance"])
    return total


def of_constraints(constraints, event, rooms):
    here, has_preferred, total = set(), False, 0
    room = event.get("Room")
    for x in constraints:
        if any(x.get(key, event[key]) != event[key] for key in ("Course", "Exam", "Part")):
            continue
        has_preferred |= x["Level"] == "Preferred"
        if x["Type"] == "EventRoomConstraint":
            total = 5 if x["Room"] == room else total
        elif x["Period"] == event["Period"] and x.get("Room", room) in [room, *floors(rooms, room)]:
            here.add(x["Level"])
    if "Forbidden" in here:
        return inf
    return total + (0 if "Preferred" in here else 10 if "Undesired" in here else 2 * has_preferred)


def between_courses(instance, one, other, events):
    names = one["Course"], other["Course"]
    primaries = max(
        (
            sum(name in x["PrimaryCourses"] for name in names)
            for x in instance["Curricula"]
            if all(name in x["PrimaryCourses"] + x["SecondaryCourses"] for name in names)
        ),
        default=None,
    )
    mine, theirs = (events[name] for name in names)
    price = inf if one["Teacher"] == other["Teacher"] else {2: inf, 1: 5, 0: 1}.get(primaries, 0)
    total = sum(price for a in mine for b in theirs if a["Period"] == b["Period"])
    least = {2: instance["PrimaryPrimaryDistance"], 1: instance["SlotsPerDay"]}.get(primaries, 0)
    return total + sum(
        2 * max(0, least - abs(a["Period"] - b["Period"]))
        for a in leading(one, mine)
        for b in leading(other, theirs)
    )
