"""The printed pages of each room and sitting: its register, and the list for its door."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any, TypeVar

from milp_exam.instance import Instance
from milp_exam.model.name_order import student_ranks
from milp_exam.problem.timetable import Timetable
from milp_exam.report.listings import day_and_time, start_on_the_door, times_of, usual_times
from milp_exam.scoring.seats import Seat

T = TypeVar("T")
_REGISTER_ROWS, _DOOR_NAMES = 22, 84
"""How many lines fit on a page beside the list of a few papers."""


def room_sheets(
    instance: Instance, timetable: Timetable, seats: Mapping[tuple[int, int], list[Seat]]
) -> Iterator[dict[str, Any]]:
    """Yield what the templates show of each room in each period, given its numbered ``seats``.

    A door shows a name, or else a number, and nothing of a room that holds only own sittings.
    """
    exams, rank, usual = instance.exams, student_ranks(instance), usual_times(instance, timetable)
    names = instance.student_names or ("",) * len(rank)
    for (p, r), taken in seats.items():
        papers = defaultdict(list)
        for number, _, door in taken:
            exam = exams[door.exam]
            papers[start_on_the_door(door, usual), exam.name, exam.title].append(number)
        lines = [
            (n, instance.students[s], names[s], exams[door.exam].name, *times_of(instance, door))
            for n, s, door in sorted(taken, key=lambda seat: seat.number)
        ]
        by_name = sorted(taken, key=lambda seat: rank[seat.student])
        on_the_door = [
            (n, names[s] or instance.students[s], exams[x.exam].name) for n, s, x in by_name
        ]
        has_a_class = any(not (exams[x.exam].own_sitting or x.separate) for _, _, x in taken)
        spare = max(0, len(papers) - 2)  # Each further paper takes a line of the first page.
        yield {
            "room": instance.rooms[r].name,
            "when": day_and_time(instance.periods[p]),
            "count": len({seat.student for seat in taken}),
            "papers": [
                (*x, len(numbers), ranges(numbers)) for x, numbers in sorted(papers.items())
            ],
            "register": list(_pages(lines, _REGISTER_ROWS, spare)),
            "door": list(_pages(on_the_door, _DOOR_NAMES, 3 * spare)) if has_a_class else [],
        }


def _pages(lines: Sequence[T], size: int, fewer_on_the_first: int) -> Iterator[Sequence[T]]:
    first = max(0, size - fewer_on_the_first)
    yield lines[:first]
    yield from (lines[k : k + size] for k in range(first, len(lines), size))


def ranges(numbers: Iterable[int]) -> str:
    """Write seat numbers as ranges, such as 1–40, 43."""
    runs = (
        [n for _, n in run]
        for _, run in groupby(enumerate(sorted(set(numbers))), lambda x: x[1] - x[0])
    )
    return ", ".join(f"{run[0]}–{run[-1]}" if run[1:] else str(run[0]) for run in runs)
