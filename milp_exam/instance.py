"""`Instance`, the class that users make, with the methods that build one or copy it with changes.

Its fields are declared in `model.instance_data`. Pandas and Pyomo are slow to load, so the methods
that need them import their modules when called.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from milp_exam.model import values
from milp_exam.model.instance_data import InstanceData
from milp_exam.model.pair_costs import PairCosts, in_order_of
from milp_exam.model.records import Exam, Preference, Rights, Rule, Sitting, as_exam
from milp_exam.model.sittings import with_rights
from milp_exam.model.validation import check_and_complete
from milp_exam.model.values import is_whole
from milp_exam.model.weights import Weights
from milp_exam.support.errors import InputError
from milp_exam.support.text import html_table, suggestion


@dataclass(frozen=True, repr=False)
class Instance(InstanceData):
    """An exam timetabling problem: exams to place in periods and, if there are any, in rooms.

    An instance is immutable. The constructor checks the fields and adds what they imply, as
    docs/formats.md describes. A fault raises `InputError`.
    """

    def __post_init__(self) -> None:
        check_and_complete(self)

    @staticmethod
    def from_frames(
        enrolments: Any = None,
        periods: Any = None,
        *,
        exams: Any = None,
        rooms: Any = None,
        rules: Any = None,
        preferences: Any = None,
        students: Any = None,
        staff: Any = None,
        limits: Any = None,
        travel: Any = None,
        invigilators: Any = None,
        settings: Any = None,
        name: str = "instance",
    ) -> "Instance":
        """Build an instance from pandas frames that have the columns of an exam office's tables.

        Args:
            enrolments, periods, exams, rooms, rules, students, staff, limits, travel, invigilators:
                A frame for each table of that name in docs/formats.md. The periods are needed,
                and so are the enrolments or the exams.
            preferences: A frame of the prices of exams in periods or rooms.
            settings: A frame for the table of settings, or a dict of their values by name.
            name: The name of the instance, for messages.

        Raises:
            InputError: A table is malformed. The message gives the row's ``iloc`` position.
        """
        from milp_exam.office.frames import read_frames

        frames = {"enrolments": enrolments, "periods": periods, "exams": exams, "rooms": rooms}
        frames |= {"rules": rules, "students": students, "staff": staff, "limits": limits}
        frames |= {"travel": travel, "invigilators": invigilators, "preferences": preferences}
        return read_frames(Instance, frames, settings, name)

    def to_frames(self) -> dict[str, Any]:
        """Return the instance as pandas frames, keyed by the argument names of `from_frames`.

        An `InputWarning` names anything that the frames cannot hold, such as the constraints added
        by `extended`.
        """
        from milp_exam.office.frames import frames_of

        return frames_of(self)

    def _repr_html_(self) -> str:
        nouns = "students", "periods", "rooms", "rules"
        rows = [("exams", f"{self.n_papers:,}")]
        rows += [(noun, f"{len(getattr(self, noun)):,}") for noun in nouns]
        set_by_user = (
            w.name for w in fields(Weights) if getattr(self.weights, w.name) != w.default
        )
        return html_table(self.name, [*rows, *((n, getattr(self.weights, n)) for n in set_by_user)])

    def with_rules(self, *rules: Rule) -> "Instance":
        """Return a copy that also has these ``rules``, which may give their exams by name."""
        return replace(self, rules=(*self.rules, *rules))

    def with_preference(
        self, exam: str, penalty: int, *, periods: Iterable[str] = (), rooms: Iterable[str] = ()
    ) -> "Instance":
        """Return a copy in which ``exam`` costs ``penalty`` in these ``periods``, or ``rooms``.

        All three are given by name. Raise `InputError` if a name is unknown.
        """

        def positions(noun: str, names: Iterable[str]) -> frozenset[int]:
            known = {x.name: k for k, x in enumerate(getattr(self, f"{noun}s"))}
            listed = [names] if isinstance(names, str) else list(names)
            if not all(isinstance(name, str) for name in listed):
                raise InputError(f"give each {noun} by its name, not as in {listed!r}")
            for name in (name for name in listed if name not in known):
                raise InputError(f"unknown {noun} {name!r}{suggestion(name, known)}")
            return frozenset(known[name] for name in listed)

        wish = Preference(penalty, positions("period", periods), positions("room", rooms))
        exams = list(self.exams)
        for e in self.sittings_of(self.exam_index(exam)):
            exams[e] = replace(exams[e], preferences=(*exams[e].preferences, wish))
        return replace(self, exams=tuple(exams))

    def with_pair_costs(self, name: str, pairs: Any, cost: Any, weights: Any = None) -> "Instance":
        """Return a copy that charges, or forbids, some pairs of exams by their two periods.

        Every engine supports these costs.

        Args:
            name: The line of the penalty's breakdown that will hold the cost.
            pairs: Pairs (e, f) of exams, by name or by position. They need share no student.
            cost: A table by period × period. The pair pays ``cost[p, q]`` if e is in period p and f
                in period q. Entries are whole numbers from 0, and infinity forbids. A pandas frame
                may be labelled with the periods' names.
            weights: A whole number for each pair, which multiplies its cost. By default it is 1.

        Raises:
            InputError: An exam is unknown, the name is taken, or a table has the wrong shape.
        """

        def name_of(exam: Any) -> Any:
            if is_whole(exam) and not 0 <= exam < len(self.exams):
                raise InputError(
                    f"{self.name}: the pair costs {name!r} name an unknown exam, {exam}"
                )
            return self.exams[int(exam if is_whole(exam) else self.exam_index(str(exam)))].name

        rows = pairs.to_numpy() if hasattr(pairs, "to_numpy") else pairs
        try:
            named: Any = values.tuple_of(values.tuple_of(name_of))(rows)
        except values.WrongValueError as error:
            raise InputError(f"the pairs of the pair costs {name!r} {error}") from None
        table = in_order_of(self.periods, cost) if hasattr(cost, "columns") else cost
        added = PairCosts(name, named, table, (1,) * len(named) if weights is None else weights)
        return replace(self, pair_costs=(*self.pair_costs, added))

    def with_rights(self, *rights: Rights) -> "Instance":
        """Return a copy in which students have these ``rights``, in place of any that they had.

        A student with extra time, or a right to a room or a type of room, gets an own sitting of
        each exam, which is listed after the exam's other sittings. So later exams change position.
        Rules and staff are renumbered to match, and `exam_index` gives an exam's new position.
        """
        return with_rights(self, rights)

    def extended(self, extend: Callable[[Any, "Instance"], object]) -> "Instance":
        """Return a copy with the linear constraints, variables and cost that ``extend`` adds.

        The function is called once, as ``extend(model, instance)``, on a Pyomo model that
        docs/extending.md describes.
        """
        from milp_exam.extensions.extending import user_rows

        code = getattr(extend, "__code__", None)
        name = f"{code.co_filename}, line {code.co_firstlineno}" if code else "extend"
        shape = len(self.exams), len(self.periods), len(self.rooms)
        return replace(self, own=user_rows(lambda m: extend(m, self), name, shape, self.own))

    def part(self, exams: Sequence[int]) -> "Instance":
        """Return a smaller instance with only these ``exams`` and the rules among them.

        ``exams`` are positions, and give the order in the result. Each sitting of a divided exam
        becomes an exam of its own, which must share a period with the other sittings that are kept.
        It has no class any more, so ``away_from_class`` is then 0.
        """
        position = {e: k for k, e in enumerate(exams)}
        ties = (Rule(e, "same_period", f) for e in exams for f in self.sittings_of(e) if f < e)
        rules = (r for r in (*self.rules, *ties) if r.exam in position and r.other in position)
        kept = [self.exams[e] for e in exams]
        labels = Counter(exam.label for exam in kept)
        names = [x.label if labels[x.label] == 1 else f"{x.name} (part {x.part})" for x in kept]
        renamed = {exam.name: name for exam, name in zip(kept, names, strict=True)}
        return replace(
            self,
            exams=tuple(map(_on_its_own, kept, names)),
            weights=replace(self.weights, away_from_class=0)
            if any(x.part for x in kept)
            else self.weights,
            limits=self.limits_on(kept),
            pair_costs=tuple(table.among(renamed) for table in self.pair_costs),
            rules=tuple(replace(r, exam=position[r.exam], other=position[r.other]) for r in rules),
            staff=tuple(
                replace(person, exams=tuple(position[e] for e in person.exams if e in position))
                for person in self.staff
            ),
            own=self.own and self.own.relaxed_to(np.array(exams), len(self.exams)),
        )


def _on_its_own(sitting: Exam, name: str) -> Exam:
    """Return ``sitting`` as the only sitting of an exam with this ``name``."""
    if sitting.own_sitting or sitting.extra_minutes:
        return Sitting.of(sitting, name=name, part=0)
    return as_exam(sitting, name=name)
