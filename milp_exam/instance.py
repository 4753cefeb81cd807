"""`Instance`, the class that users make, with the ways to build and to change one.

Pandas and Pyomo are slow to load, so the methods that need them import their modules when called.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from milp_exam.model import values
from milp_exam.model.instance_data import InstanceData
from milp_exam.model.pair_costs import PairCosts, in_order_of
from milp_exam.model.records import Rights, Rule
from milp_exam.model.sittings import with_rights
from milp_exam.model.validation import check_and_complete
from milp_exam.model.values import is_whole
from milp_exam.model.weights import Weights
from milp_exam.support.errors import InputError
from milp_exam.support.text import html_table


@dataclass(frozen=True, repr=False)
class Instance(InstanceData):
    """Exams to place in periods and, where there are any, in rooms.

    It is checked and completed as it is made, as docs/formats.md describes. A fault raises
    `InputError`.
    """

    def __post_init__(self) -> None:
        check_and_complete(self)

    @staticmethod
    def from_frames(
        enrolments: Any,
        periods: Any,
        *,
        exams: Any = None,
        rooms: Any = None,
        rules: Any = None,
        students: Any = None,
        staff: Any = None,
        limits: Any = None,
        travel: Any = None,
        invigilators: Any = None,
        settings: Any = None,
        name: str = "instance",
    ) -> "Instance":
        """An instance from pandas frames with the columns of an office's tables.

        Args:
            enrolments, periods, exams, rooms, rules, students, staff, limits, travel, invigilators:
            The tables of
                docs/formats.md.
            settings: That table, or a dict.
            name: What messages call the instance.

        Raises:
            InputError: A table is malformed. The message has the row, counted as by ``iloc``.
        """
        from milp_exam.office.frames import read_frames

        frames = {"enrolments": enrolments, "periods": periods, "exams": exams, "rooms": rooms}
        frames |= {"rules": rules, "students": students, "staff": staff, "limits": limits}
        frames |= {"travel": travel, "invigilators": invigilators}
        return read_frames(Instance, frames, settings, name)

    def to_frames(self) -> dict[str, Any]:
        """The office's tables as pandas frames, by name, as `from_frames` takes them.

        What they cannot hold, such as own constraints, is named in an `InputWarning`.
        """
        from milp_exam.office.frames import frames_of

        return frames_of(self)

    def _repr_html_(self) -> str:
        nouns = "exams", "students", "periods", "rooms", "rules"
        rows = [(noun, f"{len(getattr(self, noun)):,}") for noun in nouns]
        set_by_user = (
            w.name for w in fields(Weights) if getattr(self.weights, w.name) != w.default
        )
        return html_table(self.name, [*rows, *((n, getattr(self.weights, n)) for n in set_by_user)])

    def with_rules(self, *rules: Rule) -> "Instance":
        """Return a copy that also has these ``rules``, which may give their exams by name."""
        return replace(self, rules=(*self.rules, *rules))

    def with_pair_costs(self, name: str, pairs: Any, cost: Any, weights: Any = None) -> "Instance":
        """Return a copy with a table of costs on some pairs of exams, which every engine holds.

        Args:
            name: The line of the breakdown that will hold the cost.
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
        """A copy in which these students have these ``rights``, in place of any that they had.

        Extra time and a type of room give a student sittings of their own, which are listed after
        the rest of each exam. So later exams move. Rules and staff move with them, and
        `exam_index` gives an exam's new position.
        """
        return with_rights(self, rights)

    def extended(self, extend: Callable[[Any, "Instance"], object]) -> "Instance":
        """A copy with the linear constraints, variables and cost that ``extend`` adds to a model.

        It is called once, as ``extend(model, instance)``. docs/extending.md describes the model.
        """
        from milp_exam.extensions.extending import user_rows

        code = getattr(extend, "__code__", None)
        name = f"{code.co_filename}, line {code.co_firstlineno}" if code else "extend"
        shape = len(self.exams), len(self.periods), len(self.rooms)
        return replace(self, own=user_rows(lambda m: extend(m, self), name, shape, self.own))

    def part(self, exams: Sequence[int]) -> "Instance":
        """These ``exams`` alone, by position and in order, with the rules among them. Parts become
        whole exams.
        """
        position = {e: k for k, e in enumerate(exams)}
        ties = (
            Rule(e, "same_period", e - back) for e in exams for back in range(1, self.exams[e].part)
        )
        rules = (r for r in (*self.rules, *ties) if r.exam in position and r.other in position)
        kept = [self.exams[e] for e in exams]
        labels = Counter(exam.label for exam in kept)
        names = [x.label if labels[x.label] == 1 else f"{x.name} (part {x.part})" for x in kept]
        renamed = {exam.name: name for exam, name in zip(kept, names, strict=True)}
        return replace(
            self,
            exams=tuple(replace(x, name=name, part=0) for x, name in zip(kept, names, strict=True)),
            limits=self.limits_on(kept),
            pair_costs=tuple(table.among(renamed) for table in self.pair_costs),
            rules=tuple(replace(r, exam=position[r.exam], other=position[r.other]) for r in rules),
            staff=tuple(
                replace(person, exams=tuple(position[e] for e in person.exams if e in position))
                for person in self.staff
            ),
            own=self.own and self.own.relaxed_to(np.array(exams), len(self.exams)),
        )
