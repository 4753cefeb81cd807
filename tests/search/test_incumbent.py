"""What an incumbent remembers, and what it forgets."""

from milp_exam import Timetable
from milp_exam.problem.tables import Units
from milp_exam.runtime.clock import Clock
from milp_exam.search.incumbent import Incumbent


def test_a_discarded_timetable_sets_no_bar_for_the_next_infeasible_one():
    incumbent, later = Incumbent(Clock(), Units()), Timetable([0, 0, 0])
    incumbent.keep_if_nearest(Timetable([0, 0, 1]), violations=1)
    incumbent.discard()
    incumbent.keep_if_nearest(later, violations=3)
    assert incumbent.nearest is later
