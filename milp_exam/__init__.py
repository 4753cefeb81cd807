"""University exam timetabling with mixed-integer programming."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from milp_exam.api.bench.running import bench
    from milp_exam.api.bound import bound
    from milp_exam.api.explain import explain
    from milp_exam.api.generate import generate
    from milp_exam.api.model import add_surrogate, build_model
    from milp_exam.api.model_files import export_model, read_solution
    from milp_exam.api.options import options
    from milp_exam.api.pareto import pareto
    from milp_exam.api.reoptimise import reoptimise
    from milp_exam.api.repair import repair
    from milp_exam.api.roster import roster
    from milp_exam.api.solve import solve
    from milp_exam.api.solve_model import solve_model
    from milp_exam.formats import read, read_timetable, write, write_timetable
    from milp_exam.formats.calendars import write_calendars
    from milp_exam.instance import Instance
    from milp_exam.problem.records import (
        Exam,
        Invigilator,
        Journey,
        Period,
        Provenance,
        Quota,
        Rights,
        Room,
        Rule,
        Staff,
    )
    from milp_exam.problem.timetable import Timetable
    from milp_exam.problem.weights import Weights
    from milp_exam.proof.certificate import Certificate
    from milp_exam.proof.verify import verify
    from milp_exam.report.publishing import publish
    from milp_exam.report.timetable import write_report
    from milp_exam.results.bound import Bound
    from milp_exam.results.changes import Changes, Move, Reseating, Retiming
    from milp_exam.results.explanation import Explanation
    from milp_exam.results.front import Front, Point
    from milp_exam.results.options import Option
    from milp_exam.results.progress import Progress
    from milp_exam.results.result import Result
    from milp_exam.results.roster import Duty, Roster
    from milp_exam.scoring.evaluate import Evaluation, evaluate
    from milp_exam.scoring.fairness import Fairness
    from milp_exam.scoring.violations import Violation
    from milp_exam.stages.sources import Windows
    from milp_exam.support.errors import (
        CertificateError,
        InputError,
        InputWarning,
        ModelTooLargeError,
        RunError,
    )

__all__ = [
    "Bound",
    "Certificate",
    "CertificateError",
    "Changes",
    "Duty",
    "Evaluation",
    "Exam",
    "Explanation",
    "Fairness",
    "Front",
    "InputError",
    "InputWarning",
    "Instance",
    "Invigilator",
    "Journey",
    "ModelTooLargeError",
    "Move",
    "Option",
    "Period",
    "Point",
    "Progress",
    "Provenance",
    "Quota",
    "Reseating",
    "Result",
    "Retiming",
    "Rights",
    "Room",
    "Roster",
    "Rule",
    "RunError",
    "Staff",
    "Timetable",
    "Violation",
    "Weights",
    "Windows",
    "add_surrogate",
    "bench",
    "bound",
    "build_model",
    "evaluate",
    "explain",
    "export_model",
    "generate",
    "options",
    "pareto",
    "publish",
    "read",
    "read_solution",
    "read_timetable",
    "reoptimise",
    "repair",
    "roster",
    "solve",
    "solve_model",
    "verify",
    "write",
    "write_calendars",
    "write_report",
    "write_timetable",
]

# Names are loaded on first use, so that `--help` and `check` do not wait for Pyomo or Numba.
_HOMES = {
    "api.bench.running": "bench",
    "api.bound": "bound",
    "api.explain": "explain",
    "api.generate": "generate",
    "api.model": "add_surrogate build_model",
    "api.model_files": "export_model read_solution",
    "api.options": "options",
    "api.pareto": "pareto",
    "api.reoptimise": "reoptimise",
    "api.repair": "repair",
    "api.roster": "roster",
    "api.solve": "solve",
    "api.solve_model": "solve_model",
    "formats": "read read_timetable write write_timetable",
    "formats.calendars": "write_calendars",
    "instance": "Instance",
    "problem.records": "Exam Invigilator Journey Period Provenance Quota Rights Room Rule Staff",
    "problem.timetable": "Timetable",
    "problem.weights": "Weights",
    "proof.certificate": "Certificate",
    "proof.verify": "verify",
    "report.publishing": "publish",
    "report.timetable": "write_report",
    "results.bound": "Bound",
    "results.changes": "Changes Move Reseating Retiming",
    "results.explanation": "Explanation",
    "results.front": "Front Point",
    "results.options": "Option",
    "results.progress": "Progress",
    "results.result": "Result",
    "results.roster": "Duty Roster",
    "scoring.evaluate": "Evaluation evaluate",
    "scoring.fairness": "Fairness",
    "scoring.violations": "Violation",
    "stages.sources": "Windows",
    "support.errors": "CertificateError InputError InputWarning ModelTooLargeError RunError",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("milp-exam")
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
