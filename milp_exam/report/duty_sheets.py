"""The sheet of duties that each invigilator is given."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from pathlib import Path

from milp_exam.instance import Instance
from milp_exam.problem.timetable import Timetable
from milp_exam.report.listings import day_and_time, times_of
from milp_exam.report.page import write_page
from milp_exam.scoring.people import door_lists


def write_duty_sheets(
    instance: Instance, timetable: Timetable, duties: Iterable[tuple[str, str, str]], path: Path
) -> None:
    """Write a page for each invigilator, given the ``duties`` as (invigilator, period, room)."""
    rooms = [*(room.name for room in instance.rooms), ""]
    papers, ends = defaultdict[tuple[str, str], dict[str, None]](dict), defaultdict(list)
    present, unnamed = defaultdict[tuple[str, str], set[int]](set), Counter[tuple[str, str]]()
    for door in door_lists(instance, timetable):
        exam, post = (
            instance.exams[door.exam],
            (instance.periods[door.period].name, rooms[door.room]),
        )
        if not exam.students:
            unnamed[post] += dict(timetable.splits.get(door.exam, ())).get(
                door.room, exam.headcount
            )
        if door.students or not exam.students:
            papers[post][exam.name] = None
            present[post].update(door.students)
            ends[post].append(times_of(instance, door)[1])
    staffed = defaultdict(list)
    for person, period, room in duties:
        staffed[period, room].append(person)
    periods, position = (
        {x.name: x for x in instance.periods},
        {x.name: p for p, x in enumerate(instance.periods)},
    )
    people: dict[str, list[dict[str, object]]] = {
        person.name: [] for person in instance.invigilators
    }
    for post, team in sorted(staffed.items(), key=lambda item: position[item[0][0]]):
        until = max(ends[post]) if all(ends[post]) and ends[post] else ""
        when = day_and_time(periods[post[0]]) + (f"–{until}" if until else "")
        for person in team:
            facts = {
                "when": when,
                "room": post[1],
                "papers": list(papers[post]),
                "count": len(present[post]) + unnamed[post],
            }
            people[person].append(facts | {"others": [other for other in team if other != person]})
    write_page(
        "duties.html",
        path,
        private=True,
        name=instance.title or instance.name,
        people=people.items(),
    )
