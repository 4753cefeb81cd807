"""`pareto`: which goals are pursued when."""

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from milp_exam.baselines.catalogue import SEARCHES
from milp_exam.baselines.lanes import Baseline
from milp_exam.diagnosis.conflict import Conflict
from milp_exam.diagnosis.lanes import Diagnosis
from milp_exam.errors import InputError
from milp_exam.front import Front
from milp_exam.mip.outcome import HIGHS, require_solver
from milp_exam.multistart import joint_front
from milp_exam.problem.goals import MEASURES, OBJECTIVES, Goal
from milp_exam.problem.instance import Instance
from milp_exam.runtime.run import OnProgress, Run, running
from milp_exam.tradeoffs.archive import Archive, thinned
from milp_exam.tradeoffs.length import Shortening
from milp_exam.tradeoffs.proofs import Prover, fits_the_mip
from milp_exam.tradeoffs.pursuit import Pursuit
from milp_exam.tradeoffs.scalarisations import Frame

_MOST_POINTS = 1000


def pareto(
    instance: Instance,
    *,
    objectives: Iterable[str] | None = None,
    method: str = "tchebycheff",
    points: int = 20,
    time_limit: float = 60,
    solver: str = HIGHS,
    workers: int | None = None,
    seed: int = 1,
    executor: Executor | None = None,
    runs: int | None = None,
    on_progress: OnProgress | None = None,
) -> Front:
    """Timetables that trade two or three objectives, none of which beats another.

    The objectives are the penalty and unfairness, unless they are given or a baseline has others.
    There are at most ``points``, unless ``epsilon`` proves the whole front of a small instance.
    With an ``executor``, so many ``runs`` are made on it, and their fronts are merged.
    """
    usual = SEARCHES[method].objectives if method in SEARCHES else ()
    given = objectives if objectives is not None else usual or ("penalty", "unfairness")
    names = _objectives(given, instance)
    baseline = _baseline(method, names)
    if not len(names) <= points <= _MOST_POINTS:
        raise InputError(f"points must be from {len(names)} to {_MOST_POINTS}, not {points}")
    require_solver(solver)
    if executor is not None:
        options: dict[str, Any] = {"method": method, "points": points, "solver": solver}
        options["objectives"] = names
        one = partial(pareto, instance, time_limit=time_limit, workers=workers or 1, **options)
        return joint_front(one, executor, runs, seed, points)
    with running(instance, time_limit, workers, seed, on_progress) as run:
        archive = Archive(run, names)
        conflict = baseline.construct(run, solver) if baseline else Diagnosis(run).start()
        sweep = _Sweep(run, archive, Shortening(run, archive), method, points, solver)
        found = archive.offer(run.best) is not None
        complete = found and sweep.explore(baseline)
        kept = archive.points if complete else thinned(archive.points, points)
        conflict = conflict or Conflict(())
        return Front(
            instance=instance,
            status="feasible" if found else "infeasible" if run.infeasible else "unknown",
            objectives=names,
            points=tuple(sorted(kept, key=lambda point: tuple(point.objectives.values()))),
            complete=complete,
            periods_bound=sweep.length.bound if found and "periods" in names else None,
            seconds=run.clock.now(),
            interrupted=run.interrupted,
            conflict=conflict.sentences,
            cures=conflict.cures,
        )


def _baseline(method: str, objectives: tuple[str, ...]) -> Baseline | None:
    trading = {name: search.objectives for name, search in SEARCHES.items() if search.objectives}
    if method in ("tchebycheff", "epsilon"):
        return None
    if method not in trading:
        known = ", ".join(["tchebycheff", "epsilon", *trading])
        raise InputError(f"unknown method {method!r}; the methods of pareto are {known}")
    if set(objectives) != set(trading[method]):
        raise InputError(f"{method} trades only the objectives {','.join(trading[method])}")
    return Baseline(method)


def _objectives(given: Iterable[str], instance: Instance) -> tuple[str, ...]:
    listed = given.split(",") if isinstance(given, str) else given
    names = tuple(name.strip().lower().replace("_", "-") for name in listed)
    for name in names:
        if name not in OBJECTIVES:
            raise InputError(f"unknown objective {name!r}; choose from {', '.join(OBJECTIVES)}")
    if not 2 <= len(set(names)) == len(names) <= 3:
        raise InputError(f"a front needs two or three different objectives, not {','.join(names)}")
    if not instance.students and MEASURES.keys() & names:
        raise InputError(f"{instance.name} has no students to be fair to")
    return names


@dataclass(frozen=True)
class _Sweep:
    run: Run
    archive: Archive
    length: Shortening
    method: str
    points: int
    solver: str

    def explore(self, baseline: Baseline | None) -> bool:
        """Fill the archive. Returns whether it is proved to hold the whole front."""
        if "periods" in self.archive.objectives:
            self.length.find_bound()
        if baseline is not None:
            run, offer = self.run, self.archive.offer
            lanes = [baseline.lane(run, run.after(0.97), offer) for _ in range(run.workers)]
            run.drive(baseline.name, lanes, grace=1.5, settles=False)
            return False
        if self._prove():
            return self.method == "epsilon"
        self._search()
        return False

    def _prove(self) -> bool:
        archive, names = self.archive, self.archive.objectives
        prover = Prover(self.run, archive, self.solver, self.run.after(0.6))
        proved = fits_the_mip(self.run.problem, names) and self._prove_by_mip(prover)
        if not proved and not prover.by_enumeration(names):
            return False
        archive.points = [point for point in archive.points if point.proved]
        self.length.bound = self.length.shortest if "periods" in names else 1
        return True

    def _prove_by_mip(self, prover: Prover) -> bool:
        if self.method == "epsilon":
            prover.whole_front()
        else:
            prover.ends()
            names, found = self.archive.objectives, self.archive.points
            frame = Frame(names, [point.objectives for point in found], {})
            prover.optima(frame.tchebycheff(self.points - len(names)))
        return not prover.unfinished

    def _search(self) -> None:
        pursuit = Pursuit(self.run, self.archive, self.solver)
        if "periods" in self.archive.objectives:
            self.length.shorten(self.run.after(0.12))
        if len(self._traded) == 1:
            pursuit.anneal("anneal", self._ends(), 0.47, first=0.0)
            pursuit.anneal("anneal", self._ends(), 0.9, first=0.15)
        else:
            pursuit.anneal("ends", self._ends(), 0.28, first=0.0)
            pursuit.anneal("between", self._between(), 0.75, first=0.3)
            pursuit.anneal("ends", self._ends(), 0.55, first=0.4)
        pursuit.polish(self._ends() + self._between())

    @property
    def _traded(self) -> list[str]:
        """The length is not among them: it is capped, as it has so few values."""
        return [name for name in self.archive.objectives if name != "periods"]

    def _frames(self) -> list[Frame]:
        """One for each length."""
        names, found = self._traded, [point.objectives for point in self.archive.points]
        if "periods" not in self.archive.objectives:
            return [Frame(names, found, {})]
        count = self.points if len(names) == 1 else max(2, self.points // 5)
        lengths = np.linspace(self.length.shortest, self.run.problem.n_periods, count)
        return [
            Frame(names, [f for f in found if f["periods"] <= length], {"periods": length})
            for length in np.unique(lengths.round()).astype(int).tolist()
        ]

    def _ends(self) -> list[Goal]:
        return [frame.end(name) for frame in self._frames() for name in self._traded]

    def _between(self) -> list[Goal]:
        frames = self._frames() if len(self._traded) > 1 else []
        return [
            goal
            for frame in frames
            for goal in getattr(frame, self.method)(self.points // len(frames) - len(self._traded))
        ]
