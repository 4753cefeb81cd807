"""A checked wrapper around HiGHS, and functions that run it under a time limit or a work limit.

HiGHS reports an error by a status that is easily ignored, and then goes on with its old model or
solution. So the package calls it only through `Highs`, which raises instead.

This module is separate from `mip.solver` so that the lower bounds need not import Pyomo.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from milp_exam.problem.arrays import Bools, Floats
from milp_exam.runtime import worker
from milp_exam.runtime.worker import clock
from milp_exam.support.errors import InputError, RunError
from milp_exam.support.text import suggestion

_AN_ITERATION, _A_MIP_ITERATION = (1e-5, 2e-9), (1e-5, 4e-9)
"""The work of a simplex iteration in an LP and in a MIP, each as (fixed, per model entry)."""
_A_NODE, _A_CHECK, _A_CUT_ROUND = (4e-4, 3e-7), (1e-4, 1e-7), (0.0, 5e-7)
"""The work of a node, an interrupt check and a round of cuts, each as (fixed, per model entry)."""
_CUT_ROUND_SHARE, _NODE_SHARE = 0.15, 0.02
"""The work of re-solving the LP in a round of cuts and at a node, as shares of the root LP's."""
_CHECKS_BEFORE_ROOT = 2
"""The number of times that HiGHS checks for an interrupt before it starts on the root LP."""
_NEGLIGIBLE_ROOT = 0.05
"""The work below which a root LP is not measured, estimated at one iteration for each row."""


class HighsError(RunError):
    """The error raised when a call to HiGHS fails."""


class Highs:
    """A silent ``highspy.Highs``, whose methods raise `HighsError` if their status is an error.

    A warning status is not an error. HiGHS gives one when it stops at a limit, and when it drops a
    tiny coefficient, which `mip.trust` allows for.
    """

    def __init__(self, options: Mapping[str, Any] | None = None) -> None:
        self._highs = highspy.Highs()
        self._raised: list[BaseException] = []
        # Outside our own workers, the number of threads is left to the user.
        threads = {"threads": 1} if worker.is_serving() else {}
        for name, value in {"output_flag": False, **threads, **(options or {})}.items():
            self.setOptionValue(name, value)

    def __getattr__(self, method: str) -> Callable[..., Any]:
        return partial(self._call, method)

    def _call(self, method: str, *args: Any) -> Any:
        """Call ``method`` of HiGHS, and raise on an error status or on a listener's exception."""
        result = getattr(self._highs, method)(*args)
        if self._raised:
            raise self._raised.pop()
        status = result[0] if isinstance(result, tuple) else result
        if isinstance(status, highspy.HighsStatus) and status == highspy.HighsStatus.kError:
            names = ", ".join(repr(each) for each in args if isinstance(each, str))
            state = f": {self.status_in_words()}" if method == "run" else ""
            raise HighsError(f"HiGHS failed in {method}({names}){state}")
        return result

    def run(self) -> Any:
        """Solve the loaded model, first resetting HiGHS's thread pool if ``threads`` is set."""
        if self.getOptionValue("threads")[1]:
            release_threads()
        return self._call("run")

    def status_in_words(self) -> str:
        """Return the model's status as lower-case text, such as "optimal"."""
        return str(self.modelStatusToString(self.getModelStatus())).lower()

    def subscribe(self, callback: str, listener: Callable[[Any], object]) -> None:
        """Attach ``listener`` to the HiGHS callback named ``callback``.

        HiGHS would swallow an exception from the listener, so `run` raises it again.
        """

        def remembering(event: Any) -> None:
            try:
                listener(event)
            except BaseException as error:
                self._raised.append(error)
                raise

        getattr(self._highs, callback).subscribe(remembering)


def release_threads() -> None:
    """Shut down HiGHS's global thread pool, which refuses a solve with another thread count."""
    highspy.Highs.resetGlobalScheduler(True)


def new_highs(
    cost: Floats,
    matrix: sparse.sparray,
    rows: tuple[Floats, Floats],
    columns: tuple[Floats, Floats],
    integer: Bools,
    options: Mapping[str, Any],
) -> Highs:
    """Return a `Highs` loaded with the problem of minimising cost·v over the variables v.

    ``rows`` is the (lower, upper) bounds on matrix·v, and ``columns`` is those on v. ``integer``
    marks the integer variables.
    """
    highs, by_column = Highs(options), sparse.csc_array(matrix)
    highs.passModel(
        len(cost),
        matrix.shape[0],
        by_column.nnz,
        int(highspy.MatrixFormat.kColwise),
        int(highspy.ObjSense.kMinimize),
        0.0,
        cost.astype(float),
        *columns,
        *rows,
        by_column.indptr.astype(np.int32),
        by_column.indices.astype(np.int32),
        by_column.data.astype(float),
        np.array(integer, dtype=np.int32),
    )
    return highs


def add_rows(highs: Highs, rows: sparse.csr_array, rhs: Floats) -> None:
    """Add the constraints rows·v ≥ ``rhs`` to the loaded model, whose variables are v."""
    first, columns = rows.indptr[:-1].astype(np.int32), rows.indices.astype(np.int32)
    highs.addRows(
        len(rhs), rhs.copy(), np.full(len(rhs), np.inf), rows.nnz, first, columns, rows.data
    )


def has_option(name: str) -> bool:
    """Tell whether the installed HiGHS has an option called ``name``."""
    try:
        Highs().getOptionType(name)
    except HighsError:
        return False
    return True


def is_default(name: str, value: Any) -> bool:
    """Tell whether ``value``, as HiGHS parses it, is the default of the option ``name``."""
    return bool(Highs({name: value}).getOptionValue(name) == Highs().getOptionValue(name))


def require_options(options: Mapping[str, Any]) -> None:
    """Raise `InputError` for a user's option that HiGHS refuses, or that the run sets itself."""
    for name, value in options.items():
        if name in ("time_limit", "log_file"):
            raise InputError(f"{name} is not passed to HiGHS, as the run has an option for that")
        if not has_option(name):
            known = (each for each in dir(highspy.HighsOptions) if not each.startswith("_"))
            raise InputError(f"HiGHS has no option {name!r}{suggestion(name, known)}")
        refusal = InputError(f"HiGHS does not take {value!r} for its option {name}")
        if not isinstance(value, bool | int | float | str) or value != value:  # The last is NaN.
            raise refusal
        try:
            Highs({name: value})
        except (HighsError, TypeError):
            raise refusal from None


def run_lp(highs: Highs, seconds: float = math.inf) -> None:
    """Solve the loaded LP for at most ``seconds``, of wall time or of counted work."""
    if clock.counted:
        _iterate(highs, seconds, _work(highs, _AN_ITERATION))
    else:
        highs.setOptionValue("time_limit", highs.getRunTime() + max(0.0, seconds))
        highs.run()


def lp_solution(highs: Highs, seconds: float) -> Any | None:
    """Solve an LP that the caller can do without, and return HiGHS's primal and dual solution.

    The solution need not be optimal. Return None if HiGHS stops before it has one, or if it fails.
    A failure is reported to the user instead of being raised.
    """
    try:
        run_lp(highs, seconds)
    except HighsError as error:
        worker.report_failure(str(error))
        return None
    solution = highs.getSolution()
    return solution if solution.value_valid and solution.dual_valid else None


def run_mip(highs: Highs, seconds: float) -> None:
    """Solve the loaded MIP for at most ``seconds`` of wall time, or about that much counted work.

    While it runs, HiGHS reports only its node count. It checks for an interrupt now and then: once
    in each round of cuts, and never within an LP. So work is estimated from the nodes, the checks
    and the work of the root LP. At the end HiGHS gives its number of iterations, and any work that
    the estimate missed is added.
    """
    if not clock.counted:
        highs.setOptionValue("time_limit", float(seconds))
        highs.run()
        return
    deadline, an_iteration = clock.now() + seconds, _work(highs, _A_MIP_ITERATION)
    # The root LP is solved twice: once to measure it, and once by the MIP.
    root = _measure_root(highs, seconds / 2, an_iteration)
    a_check = _work(highs, _A_CHECK)
    a_node = _work(highs, _A_NODE) + _NODE_SHARE * (root or 0)
    a_cut_round = _work(highs, _A_CUT_ROUND) + _CUT_ROUND_SHARE * (root or 0)
    began, nodes, checks = clock.now(), 0, 0

    def check(event: Any) -> None:
        nonlocal nodes, checks
        new_nodes = max(0, event.data_out.mip_node_count - nodes)
        nodes, checks = nodes + new_nodes, checks + 1
        clock.spend(a_check + a_node * new_nodes)
        if root is not None and not nodes and checks > _CHECKS_BEFORE_ROOT:
            clock.spend(a_cut_round + root * (checks == _CHECKS_BEFORE_ROOT + 1))
        event.data_in.user_interrupt = root is None or clock.now() > deadline

    highs.subscribe("cbMipInterrupt", check)
    highs.run()
    clock.spend(max(0.0, began + an_iteration * _iterations(highs) - clock.now()))


def _measure_root(highs: Highs, seconds: float, an_iteration: float) -> float | None:
    """Return the counted work of the MIP's root LP, or None if it exceeds ``seconds``.

    A work limit cannot stop HiGHS within a MIP's root LP. So that LP is first solved alone, under a
    limit on iterations. ``an_iteration`` is the work of one iteration.
    """
    if highs.getNumRow() * an_iteration < _NEGLIGIBLE_ROOT:
        return 0.0
    relaxation = Highs({"solve_relaxation": True})
    relaxation.passModel(highs.getLp())
    _iterate(relaxation, seconds, an_iteration)
    if relaxation.getModelStatus() == highspy.HighsModelStatus.kIterationLimit:
        return None
    return an_iteration * _iterations(relaxation)


def _iterate(highs: Highs, seconds: float, an_iteration: float) -> None:
    """Run the simplex method for up to ``seconds`` of counted work, and charge the clock for it.

    ``an_iteration`` is the work of one iteration.
    """
    most = min(1 + max(0.0, seconds) / an_iteration, 2**31 - 1)
    highs.setOptionValue("simplex_iteration_limit", int(most))
    highs.run()
    clock.spend(an_iteration * (20 + _iterations(highs)))


def _iterations(highs: Highs) -> int:
    return max(0, int(highs.getInfo().simplex_iteration_count))


def _work(highs: Highs, rates: tuple[float, float]) -> float:
    """Return the work of one operation on the loaded model, from ``rates`` of (fixed, per entry).

    The entries are the model's nonzeros, rows and columns.
    """
    return rates[0] + rates[1] * int(highs.getNumNz() + highs.getNumRow() + highs.getNumCol())
