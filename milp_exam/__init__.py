"""University exam timetabling with mixed-integer programming."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from milp_exam.formats.calendars import write_calendars
    from milp_exam.formats.dispatch import read, read_timetable, write, write_timetable
    from milp_exam.instance import Instance
    from milp_exam.model.records import (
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
    from milp_exam.model.weights import Weights
    from milp_exam.problem.timetable import Timetable
    from milp_exam.proof.certificate import Certificate
    from milp_exam.proof.verify import verify
    from milp_exam.report.publishing import publish
    from milp_exam.report.reports import write_report
    from milp_exam.scoring.evaluate import Evaluation, evaluate
    from milp_exam.scoring.fairness import Fairness
    from milp_exam.scoring.violations import Violation
    from milp_exam.search.incumbent import Progress
    from milp_exam.search.neighbourhoods import Windows
    from milp_exam.support.errors import (
        CertificateError,
        InputError,
        InputWarning,
        ModelTooLargeError,
        RunError,
    )
    from milp_exam.tasks.bench.running import bench
    from milp_exam.tasks.bound import Bound, bound
    from milp_exam.tasks.explain import Explanation, explain
    from milp_exam.tasks.generate import generate
    from milp_exam.tasks.modelling.building import add_surrogate, build_model
    from milp_exam.tasks.modelling.files import export_model, read_solution
    from milp_exam.tasks.modelling.solving import solve_model
    from milp_exam.tasks.options import Option, options
    from milp_exam.tasks.pareto.entry import pareto
    from milp_exam.tasks.pareto.front import Front, Point
    from milp_exam.tasks.repair.changes import Changes, Move, Reseating, Retiming
    from milp_exam.tasks.repair.entry import repair
    from milp_exam.tasks.repair.reoptimise import reoptimise
    from milp_exam.tasks.result import Result
    from milp_exam.tasks.roster import Duty, Roster, roster
    from milp_exam.tasks.solve.entry import solve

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

# The public names that each module defines.
# They are loaded on first use, so that `--help` and `check` do not wait for Pyomo or Numba.
_HOMES = {
    "formats.calendars": "write_calendars",
    "formats.dispatch": "read read_timetable write write_timetable",
    "instance": "Instance",
    "model.records": "Exam Invigilator Journey Period Provenance Quota Rights Room Rule Staff",
    "model.weights": "Weights",
    "problem.timetable": "Timetable",
    "proof.certificate": "Certificate",
    "proof.verify": "verify",
    "report.publishing": "publish",
    "report.reports": "write_report",
    "scoring.evaluate": "Evaluation evaluate",
    "scoring.fairness": "Fairness",
    "scoring.violations": "Violation",
    "search.incumbent": "Progress",
    "search.neighbourhoods": "Windows",
    "support.errors": "CertificateError InputError InputWarning ModelTooLargeError RunError",
    "tasks.bench.running": "bench",
    "tasks.bound": "Bound bound",
    "tasks.explain": "Explanation explain",
    "tasks.generate": "generate",
    "tasks.modelling.building": "add_surrogate build_model",
    "tasks.modelling.files": "export_model read_solution",
    "tasks.modelling.solving": "solve_model",
    "tasks.options": "Option options",
    "tasks.pareto.entry": "pareto",
    "tasks.pareto.front": "Front Point",
    "tasks.repair.changes": "Changes Move Reseating Retiming",
    "tasks.repair.entry": "repair",
    "tasks.repair.reoptimise": "reoptimise",
    "tasks.result": "Result",
    "tasks.roster": "Duty Roster roster",
    "tasks.solve.entry": "solve",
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
