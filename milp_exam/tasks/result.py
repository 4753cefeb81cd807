"""`Result`: the timetable, bounds and history that a run returns, with its summaries and tables."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from milp_exam.engines.diagnosis.conflict import Conflict
from milp_exam.formats.dispatch import write_timetable
from milp_exam.instance import Instance
from milp_exam.model.papers import as_seated, exam_times
from milp_exam.office.sheets import write_csv
from milp_exam.problem.tables import Units
from milp_exam.problem.timetable import Timetable
from milp_exam.proof.certificate import Certificate
from milp_exam.scoring.evaluate import Evaluation, evaluate
from milp_exam.search.incumbent import StepRecord
from milp_exam.search.stopping import Criterion
from milp_exam.support.errors import InputError
from milp_exam.support.files import PathName
from milp_exam.support.text import amount, as_text, bound_amount, html_table
from milp_exam.tasks.claims import Claims
from milp_exam.tasks.repair.changes import Changes
from milp_exam.tasks.summaries import attributes, figure, headline, nothing_found

if TYPE_CHECKING:
    import pandas as pd

Status = Literal["optimal", "feasible", "infeasible", "unknown"]
ProvedBy = Literal["certificate", "search", "solver"]

_UNRESTRICTED = (
    "The bound and the gap are those of the unrestricted instance, with no pins or caps."
)
_BEST_WITHIN = "It is proved that no timetable within the pins and caps has a lower penalty."
_SETTLED = "The search had settled, so more time would probably gain little."
_UNSETTLED = "The search had not settled, so more time would probably help."


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The result of `solve`, `repair`, `reoptimise` or `solve_model`: a timetable and a bound."""

    instance: Instance
    status: Status
    """The verdict: ``optimal`` if the bound meets the penalty, ``infeasible`` only with a proof."""
    timetable: Timetable | None
    """The best feasible timetable, if one was found."""
    evaluation: Evaluation | None
    """The penalty, breakdown and fairness of `timetable`, or None if there is no timetable."""
    lower_bound: float
    """A penalty that no feasible timetable goes below. Penalties are integers, except UniTime's."""
    certificate: Certificate | None = None
    """The proof of `certified_bound`, which `verify` can check."""
    seconds: float
    interrupted: bool = False
    """Whether the run was stopped early, as by Ctrl-C."""
    stopped_by: Criterion | None = None
    """The stopping criterion that ended the run, if one did. It proves nothing."""
    settled: bool = False
    """Whether the search had proved its result, or stopped gaining. If not, more time may help."""
    timed_out: bool = False
    """Whether the limit was reached with no timetable, and no proof that there is none."""
    gains: dict[str, dict[str, float]] = field(default_factory=dict)
    """The penalty that each stage removed, by stage and then, for the LNS, by neighbourhood."""
    history: tuple[tuple[float, str, float | None, float], ...] = ()
    """The tuple (seconds, stage, penalty, lower bound) at each improvement."""
    changes: Changes | None = None
    """The changes that `repair` or `reoptimise` made to the timetable that it was given."""
    cheapest: Evaluation | None = None
    """The evaluation of the lowest-penalty timetable found, if fairness was sought.

    That timetable keeps any cap on each student's penalty.
    """
    unplaced_by_start: int | None = None
    """The number of exams left unplaced by the published heuristic that built the start, if any."""
    conflict: tuple[str, ...] = ()
    """The sentences that together show why there is no timetable, if that is known."""
    cures: tuple[str, ...] = ()
    """The changes to the instance that would each remove the known cause of infeasibility."""
    least_violating: Timetable | None = None
    """The timetable that came nearest to feasibility, if no feasible one was found."""
    restricted: bool = False
    """Whether exams were pinned, or moves or students' penalties capped. The bound ignores that."""
    proved_by: ProvedBy | None = None
    """The proof of optimality: a certificate for `verify`, our exact search, or a MIP solver."""
    objective: float | None = None
    """The value of the model's own objective, from `solve_model` and `reoptimise` only."""
    objective_bound: float | None = None
    """A proved bound on `objective` that no solution of the model beats, if there is one."""
    statistics: dict[str, Any] = field(default_factory=dict)
    """The solved model's ``variables``, ``rows``, ``nonzeros``, ``nodes`` and ``solver_status``."""
    _units: Units = field(default=Units())
    _claims: Claims = field(default_factory=Claims)
    _steps: tuple[StepRecord, ...] = ()

    @property
    def penalty(self) -> float | None:
        """Return the timetable's total penalty, or None if there is no timetable."""
        return self.evaluation.penalty if self.evaluation else None

    @property
    def breakdown(self) -> dict[str, float] | None:
        """Return the penalty of each soft rule by name, or None if there is no timetable."""
        return self.evaluation.breakdown if self.evaluation else None

    @property
    def certified_bound(self) -> float:
        """Return the part of the lower bound that `verify` can recheck from the certificate."""
        return self._units.penalty(self.certificate.bound if self.certificate else 0)

    @property
    def moved(self) -> int | None:
        """Return the number of exams, or parts of exams, that a repair moved, or else None."""
        return len(self.changes.moves) if self.changes else None

    @property
    def gap(self) -> float | None:
        """Return (penalty − lower bound) / penalty, the largest share that could be saved."""
        return self.evaluation.gap(self.lower_bound) if self.evaluation else None

    @property
    def gap_by_kind(self) -> dict[str, tuple[float, float]]:
        """Return (penalty, share of the certified bound) for each kind of cost.

        The kinds are exam spacing, periods, rooms and soft limits. Only the sum of the shares is
        proved, as a timetable can trade one kind of cost for another.
        """
        return self._claims.by_kind

    @property
    def unavoidable(self) -> dict[str, int]:
        """Return lower bounds on how often students have a clash, two in a row, three in a day."""
        return self._claims.unavoidable

    @property
    def caveat(self) -> str:
        """Return the remarks that qualify the bound and the gap, or "" if there are none."""
        return " ".join(self._remarks())

    def _remarks(self) -> list[str]:
        """Return the sentences that qualify the bound and the gap."""
        said = self._claims.sentences(exact=self.status == "optimal")
        return [*said, _UNRESTRICTED] if self.restricted else said

    def write(self, path: PathName) -> None:
        """Save the timetable at ``path``, in the format that its extension names."""
        write_timetable(self.instance, self._found(), path)

    def summary(self) -> str:
        """Return the text that the `solve` and `repair` commands print."""
        head = headline(self.instance.name, self.status, self.seconds, self.interrupted)
        head += f", stopped by {self.stopped_by.replace('_', ' ')}" if self.stopped_by else ""
        lines = [head, *(figure(label, value) for label, value in self._model_rows())]
        if self.evaluation is None and self.objective is not None:
            return as_text([*lines, "The model's solution is not a feasible timetable."])
        if self.evaluation is None:
            proved = self.status == "infeasible"
            lead = "No timetable exists, because" if proved else nothing_found(self.timed_out)
            return as_text([*lines, lead, *Conflict(self.conflict, self.cures).lines()])
        lines += [*self.evaluation.people_lines(), *self.evaluation.lines()]
        lines.append(figure("lower bound", bound_amount(self.lower_bound)))
        lines.append(figure("  certified", bound_amount(self.certified_bound)))
        lines.append(figure("gap", f"{self.gap:.1%}"))
        if self.proved_by:
            lines.append(f"{'proved by':<19}{self.proved_by:>11}")
        lines += [*self._claims.kind_lines(), *self._remarks()]
        if self.status != "optimal" and self._is_best_within_limits:
            lines.append(_BEST_WITHIN)
        elif self.status != "optimal" and self.history:
            lines.append(_SETTLED if self.settled else _UNSETTLED)
        first = next((moment for moment in self.history if moment[2] is not None), None)
        if first and not self.changes:
            seconds, _, penalty, _ = first
            lines.append(figure("first timetable", amount(penalty or 0), f"after {seconds:.1f} s"))
            lines += _gain_lines(self._stage_gains())
        if self.cheapest:
            lines += _side_by_side(self.evaluation, self.cheapest)
        if self.changes:
            if gains := self._operator_gains():
                lines += ["change by method", *_gain_lines(gains)]
            lines += self.changes.lines()
        return as_text(lines)

    def to_dict(self) -> dict[str, Any]:
        """Return the status, penalty, bounds and any changes as plain data for JSON."""
        facts = attributes(self, "status", "penalty", "breakdown", "lower_bound", "certified_bound")
        facts |= attributes(self, "gap", "seconds", "interrupted", "stopped_by", "timed_out")
        facts |= attributes(self, "settled", "conflict", "cures")
        facts |= {"gains": self._stage_gains(), "neighbourhood_gains": self.gains.get("lns", {})}
        by_kind = self.gap_by_kind.items()
        kinds = {kind: {"penalty": paid, "bound": least} for kind, (paid, least) in by_kind}
        facts |= {"proved_by": self.proved_by, "gap_by_kind": kinds} | self._claims.to_dict()
        facts |= self.evaluation.people() if self.evaluation else {}
        if self.evaluation and self.evaluation.criteria:
            facts["criteria"] = self.evaluation.criteria
        if self.unplaced_by_start is not None:
            facts["unplaced_by_start"] = self.unplaced_by_start
        if self.evaluation and self.cheapest:
            facts["fairness"] = self.evaluation.to_dict()["fairness"]
            facts["cheapest"] = {k: self.cheapest.to_dict()[k] for k in ("penalty", "fairness")}
        if self.statistics:
            facts |= attributes(self, "objective", "objective_bound", "statistics")
        return facts | (self.changes.to_dict() if self.changes else {})

    def exams_frame(self) -> "pd.DataFrame":
        """Return a data frame with a row for each exam and room: period, date, start, students."""
        instance, timetable = self.instance, as_seated(self.instance, self._found())
        rows, times = [], exam_times(instance, timetable)
        for e, exam in enumerate(instance.exams):
            period = instance.periods[timetable.periods[e]]
            for r, count in timetable.splits.get(e, [(timetable.rooms[e], exam.headcount)]):
                room = (instance.rooms[r].name or None) if instance.rooms else None
                rows.append((exam.label, period.name, period.date, times[e][0], room, count))
        return _frame(rows, "exam", "period", "date", "start", "room", "students")

    def students_frame(self) -> "pd.DataFrame":
        """Return a data frame with a row for each student, giving that student's own penalty."""
        penalties = evaluate(self.instance, self._found()).student_penalties
        return _frame(zip(self.instance.students, penalties, strict=True), "student", "penalty")

    def steps_frame(self) -> "pd.DataFrame":
        """Return a data frame with a row for each LNS step, including steps that gained nothing.

        The columns are ``seconds``, ``neighbourhood``, ``exams``, ``variables``, ``rows``,
        ``build_seconds``, ``solve_seconds``, ``status``, ``gain`` and ``accepted``.
        """
        return _frame(self._steps, *StepRecord._fields)

    def write_steps(self, path: PathName) -> None:
        """Save a CSV file at ``path`` with a row for each LNS step."""
        write_csv(Path(path), [StepRecord._fields, *self._steps])

    def history_frame(self) -> "pd.DataFrame":
        """Return `history` as a frame: ``seconds``, ``stage``, ``penalty``, ``lower_bound``."""
        return _frame(self.history, "seconds", "stage", "penalty", "lower_bound")

    def __repr__(self) -> str:
        keys = "status", "penalty", "lower_bound", "objective", "moved", "proved_by", "stopped_by"
        facts = {key: value for key in keys if (value := getattr(self, key)) is not None}
        facts |= {k: v for k in ("interrupted", "timed_out", "conflict") if (v := getattr(self, k))}
        shown = ", ".join(f"{key}={value!r}" for key, value in facts.items())
        return f"<Result of {self.instance.name}: {shown}, seconds={self.seconds:.1f}>"

    def _repr_html_(self) -> str:
        rows = [("status", str(self.status)), *self._model_rows()]
        if score := self.evaluation:
            rows.append(("penalty", amount(score.penalty)))
            paid = [(score.label(rule), n) for rule, n in score.breakdown.items() if n]
            rows += [(f"of which {label}", amount(n)) for label, n in paid]
            rows += [("lower bound", bound_amount(self.lower_bound)), ("gap", f"{self.gap:.1%}")]
        rows += [("moved", f"{self.moved:,}")] if self.changes else []
        rows += [("because", sentence) for sentence in self.conflict]
        return html_table(f"{self.instance.name}, after {self.seconds:.1f} s. {self.caveat}", rows)

    def _model_rows(self) -> list[tuple[str, str]]:
        """Return (label, text) rows for the model's objective, its bound and solver status."""
        values = {"objective": self.objective, "  its bound": self.objective_bound}
        rows = [(label, f"{n:,.10g}") for label, n in values.items() if n is not None]
        return rows + ([("solver", self.statistics["solver_status"])] if self.statistics else [])

    @property
    def _is_best_within_limits(self) -> bool:
        """Tell whether a repair has proved what it was asked for, within its pins and caps."""
        return bool(self.changes and self.changes.proved_best)

    def _found(self) -> Timetable:
        """Return the timetable, or raise InputError if there is none."""
        if self.timetable is None:
            raise InputError(f"there is no timetable: the status is '{self.status}'")
        return self.timetable

    def _stage_gains(self) -> dict[str, float]:
        return {stage: sum(gains.values()) for stage, gains in self.gains.items()}

    def _operator_gains(self) -> dict[str, float]:
        """Return the penalty removed by each neighbourhood or other stage, largest first."""
        gains = {
            name or stage: n for stage, by in self.gains.items() for name, n in by.items() if n
        }
        return dict(sorted(gains.items(), key=lambda item: -item[1]))


def _gain_lines(gains: dict[str, float]) -> list[str]:
    """Return a line for each named gain, which shows it as a change in the penalty."""
    return [figure(f"  {name.replace('_', ' ')}", amount(0 - n)) for name, n in gains.items()]


def _side_by_side(chosen: Evaluation, cheapest: Evaluation) -> list[str]:
    """Return the lines of a table that compares two timetables' penalty and fairness."""
    ours, other = ([("penalty", x.penalty), *x.fairness.rows()] for x in (chosen, cheapest))
    lines = [f"{'fairness':<20}{'this one':>10}{'cheapest':>10}"]
    for (label, value), (_, rival) in zip(ours, other, strict=True):
        lines.append(f"  {label:<18}{round(value, 3):>10,}{round(rival, 3):>10,}")
    return lines + chosen.worst_off_lines()


def _frame(rows: Iterable[Any], *columns: str) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(list(rows), columns=columns)
