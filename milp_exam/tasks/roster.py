"""`roster`: invigilators for a timetable."""

from collections import Counter
from pathlib import Path

from milp_exam.engines.rostering.greedy import AIMS, RosterProblem
from milp_exam.instance import Instance
from milp_exam.office.rosters import read_roster
from milp_exam.problem.timetable import Timetable
from milp_exam.results.roster import Duty, Roster
from milp_exam.rules.duties import Told, duties_of, names_of_posts, still_possible
from milp_exam.scoring.evaluate import require_feasible
from milp_exam.search.run import require_seconds
from milp_exam.stages.rostering import Rostering
from milp_exam.support.arguments import checked
from milp_exam.support.errors import InputError
from milp_exam.support.files import PathName
from milp_exam.tasks.result import Status


@checked
def roster(
    instance: Instance,
    timetable: Timetable,
    *,
    earlier: Roster | PathName | None = None,
    time_limit: float = 60,
    start: Roster | PathName | None = None,
) -> Roster:
    """Give each room in use its invigilators.

    It leaves as few duties unfilled as it can, then changes the earlier roster as little as it can,
    then makes the heaviest load as light as it can be, and then spreads the rest evenly.

    Args:
        instance: One with a table of invigilators.
        timetable: A feasible timetable of it.
        earlier: A roster that has been sent out, or its file.
        time_limit: In seconds.
        start: A roster to improve on, or its file. Changes to it cost nothing.

    Returns:
        The best roster found, also where there are too few invigilators or time runs out. It is no
        worse than what is still valid of ``earlier`` or of ``start``.

    Raises:
        InputError: There are no invigilators, the timetable breaks a hard rule, or it has more
            duties or shifts than the limit.
    """
    require_seconds(time_limit)
    search = Rostering(time_limit)
    if not instance.invigilators:
        raise InputError(
            f"{instance.name}: there is no table 'invigilators', with a column invigilator"
        )
    require_feasible(instance, timetable)
    duties, told = duties_of(instance, timetable), _as_told(instance, earlier)
    problem = RosterProblem(duties, earlier=still_possible(instance, duties, told))
    starts = [problem.earlier]
    if start is not None:
        starts.append(still_possible(instance, duties, _as_told(instance, start)))
    found = search.best_roster(problem, starts)

    places, assignments = names_of_posts(instance, duties), sorted(found.roster.tolist())
    unfilled = Counter[int]()
    for post in duties.posts:
        unfilled[post.period] += post.needed
    unfilled.subtract(duties.posts[k].period for _, k in assignments)
    short = +unfilled
    proved = {aim: k < found.n_proved for k, aim in enumerate(AIMS)}
    status: Status = "optimal" if proved["heaviest load"] else "feasible"
    if short:
        status = "infeasible" if proved["shortfall"] else "unknown"
    if earlier is None:
        del proved["changes"]
    return Roster(
        instance=instance,
        status=status,
        duties=tuple(Duty(instance.invigilators[v].name, *places[k]) for v, k in assignments),
        short={instance.periods[p].name: count for p, count in short.items()},
        proved=proved,
        changed=None if earlier is None else len(told) - int(problem.kept(found.roster).sum()),
        timed_out=found.timed_out,
        _always_short=frozenset(
            instance.periods[p].name for p in short if short[p] == problem.least_short[p]
        ),
    )


def _as_told(instance: Instance, given: Roster | PathName | None) -> list[Told]:
    """List the different duties of a roster or of its file, with the times that they had then."""
    if given is None:
        return []
    if not isinstance(given, Roster):
        return list(dict.fromkeys(read_roster(Path(given), instance.periods)))
    periods = {period.name: period for period in given.instance.periods}
    return [
        Told(
            invigilator=duty.invigilator,
            period=duty.period,
            date=periods[duty.period].date,
            start=periods[duty.period].start,
            room=duty.room,
        )
        for duty in dict.fromkeys(given.duties)
    ]
