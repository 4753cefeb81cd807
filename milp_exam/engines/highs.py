"""Loading and running HiGHS. It is apart from `solver` so that the bounds need not load Pyomo.

HiGHS reports an error by a status that is easily dropped, and then goes on with its old model or
solution. So the package calls it only through `Highs`, which raises instead.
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
_A_NODE, _A_CHECK, _A_CUT_ROUND = (4e-4, 3e-7), (1e-4, 1e-7), (0.0, 5e-7)
"""The work that each counts as: at least, and for each entry of the model."""
_CUT_ROUND_SHARE, _NODE_SHARE = 0.15, 0.02
"""Each also solves an LP again, which takes about this share of the work of the root LP."""
_CHECKS_BEFORE_ROOT = 2
"""HiGHS checks so often whether it should stop, before it starts on the root LP."""
_NEGLIGIBLE_ROOT = 0.05
"""A root LP is not measured if one iteration for each of its rows would be less work than this."""


class HighsError(RunError):
    """A call to HiGHS ended with an error."""


class Highs:
    """A silent ``highspy.Highs``, whose methods raise `HighsError` if their status is an error.

    A warning is no error. HiGHS gives one when it stops at a limit, and when it drops a tiny
    coefficient, which `mip.trust` allows for.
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
        if self.getOptionValue("threads")[1]:
            release_threads()
        return self._call("run")

    def status_in_words(self) -> str:
        return str(self.modelStatusToString(self.getModelStatus())).lower()

    def subscribe(self, callback: str, listener: Callable[[Any], object]) -> None:
        """Add a listener. What it raises is raised by `run`, though HiGHS would swallow it."""

        def remembering(event: Any) -> None:
            try:
                listener(event)
            except BaseException as error:
                self._raised.append(error)
                raise

        getattr(self._highs, callback).subscribe(remembering)


def release_threads() -> None:
    """End the one pool of threads that all solves share, as it refuses a solve of another size."""
    highspy.Highs.resetGlobalScheduler(True)


def new_highs(
    cost: Floats,
    matrix: sparse.sparray,
    rows: tuple[Floats, Floats],
    columns: tuple[Floats, Floats],
    integer: Bools,
    options: Mapping[str, Any],
) -> Highs:
    """Load a minimisation with the given ranges."""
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
    """Add rows·v ≥ right-hand side."""
    first, columns = rows.indptr[:-1].astype(np.int32), rows.indices.astype(np.int32)
    highs.addRows(
        len(rhs), rhs.copy(), np.full(len(rhs), np.inf), rows.nnz, first, columns, rows.data
    )


def has_option(name: str) -> bool:
    try:
        Highs().getOptionType(name)
    except HighsError:
        return False
    return True


def is_default(name: str, value: Any) -> bool:
    """Tell whether HiGHS reads this value as the one that the option has anyway."""
    return bool(Highs({name: value}).getOptionValue(name) == Highs().getOptionValue(name))


def require_options(options: Mapping[str, Any]) -> None:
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
    """Run the simplex method for at most so many seconds, or so much counted work."""
    if clock.counted:
        _iterate(highs, seconds, _work(highs, _AN_ITERATION))
    else:
        highs.setOptionValue("time_limit", highs.getRunTime() + max(0.0, seconds))
        highs.run()


def lp_solution(highs: Highs, seconds: float) -> Any | None:
    """Run an LP that the caller can do without, and return its primal and dual values.

    They need not be optimal. There are none if it is stopped early, or fails, which is reported.
    """
    try:
        run_lp(highs, seconds)
    except HighsError as error:
        worker.report_failure(str(error))
        return None
    solution = highs.getSolution()
    return solution if solution.value_valid and solution.dual_valid else None


def run_mip(highs: Highs, seconds: float) -> None:
    """Run branch and bound for at most so many seconds, or about so much counted work.

    While it runs, HiGHS tells only of its nodes, and checks now and then whether it should stop:
    once in each round of cuts, and never within an LP. So work is estimated from those and from
    the root LP. At the end HiGHS gives its iterations, and any that were missed are counted.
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
    """Return the work of a MIP's root LP, or None if it is more than ``seconds``.

    No count can stop HiGHS within that LP, so it is first solved alone, where one can.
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
    """Run the simplex method for as many iterations as count as ``seconds``, and count them."""
    most = min(1 + max(0.0, seconds) / an_iteration, 2**31 - 1)
    highs.setOptionValue("simplex_iteration_limit", int(most))
    highs.run()
    clock.spend(an_iteration * (20 + _iterations(highs)))


def _iterations(highs: Highs) -> int:
    return max(0, int(highs.getInfo().simplex_iteration_count))


def _work(highs: Highs, rates: tuple[float, float]) -> float:
    return rates[0] + rates[1] * int(highs.getNumNz() + highs.getNumRow() + highs.getNumCol())
