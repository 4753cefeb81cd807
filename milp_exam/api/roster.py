"""`roster`: invigilators for a timetable."""

from collections import Counter
from pathlib import Path

from milp_exam.engines.mip.roster import solve_roster
from milp_exam.formats.office.rosters import read_roster
from milp_exam.problem.duties import duties_of
from milp_exam.problem.instance import Instance
from milp_exam.problem.timetable import Timetable
from milp_exam.results.result import Status
from milp_exam.results.roster import Duty, Roster
from milp_exam.scoring.evaluate import require_feasible
from milp_exam.stages.run import require_seconds
from milp_exam.support.arguments import checked
from milp_exam.support.errors import InputError
from milp_exam.support.files import PathName


@checked
def roster(
    instance: Instance,
    timetable: Timetable,
    *,
    earlier: Roster | PathName | None = None,
    time_limit: float = 60,
) -> Roster:
    """Give each room in use its invigilators, in this process.

    It leaves as few duties unfilled as it can, then changes the earlier roster as little as it can,
    then makes the heaviest load as light as it can be, and then spreads the rest evenly.

    Args:
        instance: One with a table of invigilators.
        timetable: A feasible timetable of it.
        earlier: A roster that has been sent out, or its file.
        time_limit: In seconds.

    Returns:
        The best roster, also where there are too few invigilators.

    Raises:
        InputError: There are no invigilators, or the timetable breaks a hard rule.
    """
    require_seconds(time_limit)
    if not instance.invigilators:
        raise InputError(
            f"{instance.name}: there is no table 'invigilators', with a column invigilator"
        )
    require_feasible(instance, timetable)
    tables = duties_of(instance, timetable)
    rooms = [*(room.name for room in instance.rooms), ""]
    places = [(instance.periods[post.period].name, rooms[post.room]) for post in tables.posts]
    before = _duties_in(instance, earlier)
    person = {each.name: v for v, each in enumerate(instance.invigilators)}
    post = {place: k for k, place in enumerate(places)}
    keepable = [
        (person[duty.invigilator], post[duty.period, duty.room])
        for duty in before
        if duty.invigilator in person and (duty.period, duty.room) in post
    ]
    found, proved = solve_roster(tables, keepable, time_limit)
    duties = [Duty(instance.invigilators[v].name, *places[k]) for v, k in sorted(found)]
    short = Counter[str]()
    for (period, _), each in zip(places, tables.posts, strict=True):
        short[period] += each.needed
    short.subtract(duty.period for duty in duties)
    status: Status = "optimal" if proved["heaviest load"] else "feasible"
    if +short:
        status = "infeasible" if proved["shortfall"] else "unknown"
    changed = None if earlier is None else len(set(before) - set(duties))
    return Roster(
        instance=instance,
        status=status,
        duties=tuple(duties),
        short=dict(+short),
        proved=proved,
        changed=changed,
    )


def _duties_in(instance: Instance, earlier: Roster | PathName | None) -> list[Duty]:
    if earlier is None or isinstance(earlier, Roster):
        return list(earlier.duties) if earlier else []
    return list(dict.fromkeys(Duty(*names) for names in read_roster(instance, Path(earlier))))
