"""`roster`: assigning invigilators to a timetable's rooms, with the search and its result."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from milp_exam.engines import jobs
from milp_exam.engines.rostering.greedy import AIMS, Rostered, RosterProblem
from milp_exam.instance import Instance
from milp_exam.model.statements import when
from milp_exam.office.rosters import read_roster, write_roster
from milp_exam.problem.timetable import Timetable
from milp_exam.runtime.clock import Clock
from milp_exam.runtime.job import Lane, call
from milp_exam.runtime.pool import Pool
from milp_exam.scoring.duties import Assignments, Told, duties_of, names_of_posts, still_possible
from milp_exam.scoring.evaluate import require_feasible
from milp_exam.search.run import require_seconds, warn_of_failures
from milp_exam.support.arguments import checked
from milp_exam.support.errors import InputError
from milp_exam.support.files import PathName
from milp_exam.support.text import as_text, first_few
from milp_exam.tasks.result import Status
from milp_exam.tasks.summaries import attributes, date_and_start, figure

_OUT_OF_TIME = "The time ran out. A longer time limit may find a better roster, or a proof."


@dataclass(frozen=True)
class Duty:
    """One invigilator's duty in one period and room, by name. With no rooms, ``room`` is ""."""

    invigilator: str
    period: str
    room: str


@dataclass(frozen=True, eq=False, kw_only=True)
class Roster:
    """The result of `roster`: which invigilator is on duty where, and what is proved about that."""

    instance: Instance
    timetable: Timetable = field(repr=False)
    status: Status
    """The verdict on the roster.

    With every duty filled, it is ``optimal`` if the heaviest load is proved minimal, and otherwise
    ``feasible``. With some unfilled, it is ``infeasible`` if their number is proved minimal, and
    otherwise ``unknown``.
    """
    duties: tuple[Duty, ...] = field(repr=False)
    short: dict[str, int]
    """The number of unfilled duties, by the name of each period that has any."""
    proved: dict[str, bool]
    """Whether each aim is proved optimal among rosters that do as well in the earlier aims.

    The aims are in order of priority: shortfall, changes, heaviest load and evenness.
    """
    changed: int | None = None
    """The number of duties of an earlier roster that were dropped, or None if none was given."""
    timed_out: bool = False
    """Whether the time limit stopped the search. More time may find a better roster or a proof."""
    _always_short: frozenset[str] = field(default=frozenset(), repr=False)
    """The names of the periods in which no roster can leave fewer duties unfilled, as proved."""

    @property
    def most_duties(self) -> int:
        """Return the largest number of duties that any one invigilator has."""
        return max(Counter(duty.invigilator for duty in self.duties).values(), default=0)

    def write(self, path: PathName) -> None:
        """Save the roster at ``path``, as ``.csv`` or ``.xlsx``."""
        names = ((duty.invigilator, duty.period, duty.room) for duty in self.duties)
        write_roster(self.instance, names, Path(path))

    def write_sheets(self, path: PathName) -> None:
        """Save an HTML file at ``path``, with a page of duties for each invigilator."""
        from milp_exam.report.duty_sheets import write_duty_sheets

        names = ((duty.invigilator, duty.period, duty.room) for duty in self.duties)
        write_duty_sheets(self.instance, self.timetable, names, Path(path))

    def summary(self) -> str:
        """Return the text that the `roster` command prints."""
        loads = Counter(duty.invigilator for duty in self.duties)
        lightest = min((loads[person.name] for person in self.instance.invigilators), default=0)
        rows = [
            ("duties", len(self.duties), ""),
            ("heaviest load", self.most_duties, "heaviest load"),
            ("lightest load", lightest, "evenness"),
        ]
        rows += [("duties changed", self.changed, "changes")] if self.changed is not None else []
        rows += [("duties unfilled", sum(self.short.values()), "shortfall")] if self.short else []
        lines = [f"{self.instance.name}: {self.status}"]
        for label, count, aim in rows:
            claim = "proved as even as can be" if aim == "evenness" else "proved the least"
            lines.append(figure(label, f"{count:,}", claim if self.proved.get(aim) else ""))
        periods = {period.name: when(period) for period in self.instance.periods}
        short = [
            f"period {periods[name]} is {count:,} short"
            if name in self._always_short
            else f"this roster leaves {count:,} unfilled in period {periods[name]}"
            for name, count in self.short.items()
        ]
        lines += first_few(short, ", which --json lists")
        return as_text(lines + ([_OUT_OF_TIME] if self.timed_out else []))

    def to_dict(self) -> dict[str, Any]:
        """Return the status, counts and unfilled duties as plain data for JSON."""
        short = [
            {"period": p.name, **date_and_start(p.date, p.known_start), "short": self.short[p.name]}
            for p in self.instance.periods
            if p.name in self.short
        ]
        facts = {"status": self.status, "duties": len(self.duties)}
        facts |= attributes(self, "most_duties", "changed")
        return facts | {"short": short} | attributes(self, "proved", "timed_out")


_A_GREEDY_ROSTER = 0.002
"""The work, in nominal seconds, that the greedy roster adds to a clock that counts work."""


def _best_roster(
    problem: RosterProblem, starts: Sequence[Assignments], clock: Clock, deadline: float
) -> Rostered:
    """Return the best roster found by ``deadline``, no worse than ``starts`` filled greedily.

    The MIP is built and solved in a worker, which is killed at the deadline. It reports each better
    roster as it goes, so none is lost.
    """
    greedy = min(map(problem.completed, starts), key=problem.score)
    clock.advance_to(_A_GREEDY_ROSTER)
    best, ended = Rostered(greedy, n_proved=problem.count_proved(greedy)), False

    def keep(news: Rostered) -> None:
        nonlocal best
        best = news

    def lane() -> Lane:
        nonlocal ended
        job = call(jobs.improve_roster, best, deadline - clock.now())
        keep((yield from job.noting(keep)) or best)
        ended = True

    if best.n_proved < len(AIMS) and clock.now() < deadline:
        with Pool(1, clock) as pool:
            pool.drive([lane()], lambda: clock.now() >= deadline, problem)
            warn_of_failures(pool)
    return best._replace(timed_out=(best.timed_out or not ended) and best.n_proved < len(AIMS))


@checked
def roster(
    instance: Instance,
    timetable: Timetable,
    *,
    earlier: Roster | PathName | None = None,
    time_limit: float = 60,
    start: Roster | PathName | None = None,
) -> Roster:
    """Assign invigilators to each room that a timetable uses.

    The aims, in order of priority, are the fewest unfilled duties, the fewest changes to the
    earlier roster, the lightest maximum load, and an even spread of the loads.

    Args:
        instance: An instance with a table of invigilators.
        timetable: A feasible timetable of the instance.
        earlier: A roster that has been sent out, or its file.
        time_limit: The wall-clock limit, in seconds.
        start: A roster to improve on, or its file. Changes to it cost nothing.

    Returns:
        The best roster found, also where there are too few invigilators or time runs out. It is no
        worse than what is still valid of ``earlier`` or of ``start``.

    Raises:
        InputError: There are no invigilators, the timetable breaks a hard rule, or it has more
            duties or shifts than the limit.
    """
    require_seconds(time_limit)
    clock = Clock(counted=False)
    if not instance.invigilators:
        raise InputError(
            f"{instance.name}: there is no table 'invigilators', with a column invigilator"
        )
    require_feasible(instance := instance.with_lengths_of(timetable), timetable)
    duties, told = duties_of(instance, timetable), _as_told(instance, earlier)
    problem = RosterProblem(duties, earlier=still_possible(instance, duties, told))
    starts = [problem.earlier]
    if start is not None:
        starts.append(still_possible(instance, duties, _as_told(instance, start)))
    best = _best_roster(problem, starts, clock, time_limit)

    places, assignments = names_of_posts(instance, duties), sorted(best.roster.tolist())
    unfilled = Counter[int]()
    for post in duties.posts:
        unfilled[post.period] += post.needed
    unfilled.subtract(duties.posts[k].period for _, k in assignments)
    short = +unfilled
    proved = {aim: k < best.n_proved for k, aim in enumerate(AIMS)}
    status: Status = "optimal" if proved["heaviest load"] else "feasible"
    if short:
        status = "infeasible" if proved["shortfall"] else "unknown"
    if earlier is None:
        del proved["changes"]
    return Roster(
        instance=instance,
        timetable=timetable,
        status=status,
        duties=tuple(Duty(instance.invigilators[v].name, *places[k]) for v, k in assignments),
        short={instance.periods[p].name: count for p, count in short.items()},
        proved=proved,
        changed=None if earlier is None else len(told) - int(problem.kept(best.roster).sum()),
        timed_out=best.timed_out,
        _always_short=frozenset(
            instance.periods[p].name for p in short if short[p] == problem.least_short[p]
        ),
    )


def _as_told(instance: Instance, given: Roster | PathName | None) -> list[Told]:
    """List the distinct duties of the ``given`` roster or file, with their announced times."""
    if given is None:
        return []
    if not isinstance(given, Roster):
        return list(dict.fromkeys(read_roster(Path(given), instance)))
    periods, told = {period.name: period for period in given.instance.periods}, []
    for duty in dict.fromkeys(given.duties):
        period = periods[duty.period]
        told.append(Told(duty.invigilator, period.name, period.date, period.start, duty.room))
    return told
