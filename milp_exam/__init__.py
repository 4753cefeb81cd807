"""University exam timetabling with mixed-integer programming."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from milp_exam.benchmark.running import bench
    from milp_exam.bounding import Bound, bound
    from milp_exam.bounds.verify import verify
    from milp_exam.errors import CertificateError, InputError, InputWarning, ModelTooLargeError
    from milp_exam.explaining import Explanation, explain
    from milp_exam.formats import read, read_timetable, write, write_timetable
    from milp_exam.formats.calendars import write_calendars
    from milp_exam.front import Front
    from milp_exam.generator import generate
    from milp_exam.modelling import add_surrogate, build_model, export_model, solve_model
    from milp_exam.problem.evaluate import Evaluation, evaluate
    from milp_exam.problem.instance import Exam, Instance, Period, Room, Rule, Weights
    from milp_exam.problem.timetable import Timetable
    from milp_exam.repairing import repair
    from milp_exam.report.timetable import write_report
    from milp_exam.result import Result
    from milp_exam.runtime.run import Progress
    from milp_exam.solving import solve
    from milp_exam.trading import pareto

__all__ = [
    "Bound",
    "CertificateError",
    "Evaluation",
    "Exam",
    "Explanation",
    "Front",
    "InputError",
    "InputWarning",
    "Instance",
    "ModelTooLargeError",
    "Period",
    "Progress",
    "Result",
    "Room",
    "Rule",
    "Timetable",
    "Weights",
    "add_surrogate",
    "bench",
    "bound",
    "build_model",
    "evaluate",
    "explain",
    "export_model",
    "generate",
    "pareto",
    "read",
    "read_timetable",
    "repair",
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
    "benchmark.running": "bench",
    "bounding": "Bound bound",
    "bounds.verify": "verify",
    "errors": "CertificateError InputError InputWarning ModelTooLargeError",
    "explaining": "Explanation explain",
    "formats": "read read_timetable write write_timetable",
    "formats.calendars": "write_calendars",
    "front": "Front",
    "generator": "generate",
    "modelling": "add_surrogate build_model export_model solve_model",
    "problem.evaluate": "Evaluation evaluate",
    "problem.instance": "Exam Instance Period Room Rule Weights",
    "problem.timetable": "Timetable",
    "repairing": "repair",
    "report.timetable": "write_report",
    "result": "Result",
    "runtime.run": "Progress",
    "solving": "solve",
    "trading": "pareto",
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
