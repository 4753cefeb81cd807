"""Rooms whose seats, price and company depend on the exam and the period."""

from dataclasses import dataclass, replace

from milp_exam.problem.arrays import Bools, Ints


@dataclass(frozen=True, eq=False)
class RoomDetail:
    """With these tables, an exam's rooms need only offer enough seats: one may stay empty.

    Its distances are averaged over its pairs of rooms. Exams share a room only if each has no
    other, each two are mates, and together they take no more seats than it offers any of them.
    """

    offered: Ints
    """By exam × room: the seats that it has there."""
    slot_cost: Ints
    """By period × room, for each exam."""
    count_cost: Ints
    """By exam × number of rooms: on top of `Seating.split_cost`. Their sum is never negative."""
    unlimited: Bools
    """By room: any exams may be there at once, each with all its seats."""
    party: Ints
    mates: Bools
    """By exam: its party. By party × party: their exams may share a room."""

    def of(self, exams: Ints) -> "RoomDetail":
        by_exam = "offered", "count_cost", "party"
        return replace(self, **{name: getattr(self, name)[exams] for name in by_exam})

    def costless(self) -> "RoomDetail":
        return replace(self, slot_cost=0 * self.slot_cost, count_cost=0 * self.count_cost)
