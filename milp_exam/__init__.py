"""University exam timetabling with mixed-integer programming."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from milp_exam.support.lazy import deferred_imports

# `name as name` tells type checkers that the package exports the name.
if TYPE_CHECKING:
    from milp_exam.formats.calendars import write_calendars as write_calendars
    from milp_exam.formats.dispatch import read as read
    from milp_exam.formats.dispatch import read_timetable as read_timetable
    from milp_exam.formats.dispatch import write as write
    from milp_exam.formats.dispatch import write_timetable as write_timetable
    from milp_exam.instance import Instance as Instance
    from milp_exam.model.records import Exam as Exam
    from milp_exam.model.records import Invigilator as Invigilator
    from milp_exam.model.records import Journey as Journey
    from milp_exam.model.records import Period as Period
    from milp_exam.model.records import Preference as Preference
    from milp_exam.model.records import Provenance as Provenance
    from milp_exam.model.records import Quota as Quota
    from milp_exam.model.records import Rights as Rights
    from milp_exam.model.records import Room as Room
    from milp_exam.model.records import Rule as Rule
    from milp_exam.model.records import Sitting as Sitting
    from milp_exam.model.records import Staff as Staff
    from milp_exam.model.weights import Weights as Weights
    from milp_exam.problem.timetable import Separate as Separate
    from milp_exam.problem.timetable import Timetable as Timetable
    from milp_exam.proof.certificate import Certificate as Certificate
    from milp_exam.proof.verify import verify as verify
    from milp_exam.report.publishing import publish as publish
    from milp_exam.report.reports import write_report as write_report
    from milp_exam.scoring.evaluate import Evaluation as Evaluation
    from milp_exam.scoring.evaluate import evaluate as evaluate
    from milp_exam.scoring.fairness import Fairness as Fairness
    from milp_exam.scoring.violations import Violation as Violation
    from milp_exam.search.incumbent import Progress as Progress
    from milp_exam.search.neighbourhoods import Windows as Windows
    from milp_exam.support.errors import CertificateError as CertificateError
    from milp_exam.support.errors import InputError as InputError
    from milp_exam.support.errors import InputWarning as InputWarning
    from milp_exam.support.errors import ModelTooLargeError as ModelTooLargeError
    from milp_exam.support.errors import RunError as RunError
    from milp_exam.tasks.bench.running import bench as bench
    from milp_exam.tasks.bound import Bound as Bound
    from milp_exam.tasks.bound import bound as bound
    from milp_exam.tasks.explain import Explanation as Explanation
    from milp_exam.tasks.explain import explain as explain
    from milp_exam.tasks.generate import generate as generate
    from milp_exam.tasks.modelling.building import add_surrogate as add_surrogate
    from milp_exam.tasks.modelling.building import build_model as build_model
    from milp_exam.tasks.modelling.files import export_model as export_model
    from milp_exam.tasks.modelling.files import read_solution as read_solution
    from milp_exam.tasks.modelling.solving import solve_model as solve_model
    from milp_exam.tasks.options import Option as Option
    from milp_exam.tasks.options import options as options
    from milp_exam.tasks.pareto.entry import pareto as pareto
    from milp_exam.tasks.pareto.front import Front as Front
    from milp_exam.tasks.pareto.front import Point as Point
    from milp_exam.tasks.repair.changes import Changes as Changes
    from milp_exam.tasks.repair.changes import Move as Move
    from milp_exam.tasks.repair.changes import Reseating as Reseating
    from milp_exam.tasks.repair.changes import Retiming as Retiming
    from milp_exam.tasks.repair.entry import repair as repair
    from milp_exam.tasks.repair.reoptimise import reoptimise as reoptimise
    from milp_exam.tasks.result import Result as Result
    from milp_exam.tasks.roster import Duty as Duty
    from milp_exam.tasks.roster import Roster as Roster
    from milp_exam.tasks.roster import roster as roster
    from milp_exam.tasks.solve.entry import solve as solve

# Each name is loaded on first use, so that `--help` and `check` do not wait for Pyomo or Numba.
_HOME_OF = deferred_imports(__name__)

if not TYPE_CHECKING:  # Type checkers cannot evaluate this, and go by the imports above.
    __all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("milp-exam")
    if name not in _HOME_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOME_OF[name]), name)


def __dir__() -> list[str]:
    return sorted(_HOME_OF)
