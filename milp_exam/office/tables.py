"""All the tables of one instance, with their layouts, and the account of their reading."""

from collections.abc import Collection, Iterator, Mapping

from milp_exam.model.records import Provenance
from milp_exam.office.clues import Session
from milp_exam.office.columns import SCHEMAS
from milp_exam.office.enrolment_columns import title
from milp_exam.office.enrolment_layouts import Found, as_they_stand, enrolments_in, one_exam
from milp_exam.office.grid import Grid
from milp_exam.office.period_layouts import reshaped
from milp_exam.office.plausibility import judge_class_lists, judge_exams, judge_students
from milp_exam.office.settings import read_settings
from milp_exam.office.sources import Sources
from milp_exam.office.table import Table, require_named_columns
from milp_exam.office.unnamed_students import with_unnamed_students
from milp_exam.office.unread import judge_columns, judge_files
from milp_exam.support.messages import excerpt, warn
from milp_exam.support.text import counted, listing


class Tables(dict[str, Table]):
    """An instance's tables, keyed by name, with the settings read and the layouts recognised."""

    def __init__(self, source: str, sources: Sources, overrides: Mapping[str, object]) -> None:
        self._sources, self._as_found = sources, list[Table]()
        self["settings"] = Table(
            sources.grids.get("settings", [None])[0], SCHEMAS["settings"], sources.faults
        )
        self.settings = read_settings(self["settings"], overrides)
        for name in (name for name in SCHEMAS if name != "settings"):
            self[name], *more = [self._open(name, x) for x in sources.grids.get(name, [None])]
            self[name].more = more
        self["periods"], *more = map(reshaped, self["periods"].parts)
        self["periods"].more = more
        for other in (x for x in more if x.columns.keys() != self["periods"].columns.keys()):
            other.fault(f"its columns must be those of {self['periods'].place}")
        self.enrolments = list(self._recognised())
        """Each table of enrolments, or each exam's list of students, with what was found in it."""
        for table, found in self.enrolments:
            _take(table, found)
        self._require_what_is_named(source)

    def _open(self, name: str, grid: Grid | None) -> Table:
        choices = self.settings.choices(name)
        table = Table(grid, SCHEMAS[name], self._sources.faults, choices, name != "enrolments")
        self._as_found += [table] if grid else []
        if grid and grid.delimited and not grid.rows:
            warn(f"{grid.place}: the file is empty")
        return table

    def _recognised(self) -> Iterator[tuple[Table, Found]]:
        lists = {exam: self._open("enrolments", x) for exam, x in self._sources.class_lists.items()}
        found = [(table, x) for exam, table in lists.items() if (x := one_exam(table, exam))]
        judge_class_lists(found, list(lists))
        yield from found
        known = {row.text("exam") for row in self["exams"]}
        is_plain = self.settings.format_version and "enrolments" not in self.settings.headers
        for table in self["enrolments"].parts:
            if listed := with_unnamed_students(table):
                self._as_found[self._as_found.index(table)] = listed
                table = listed
            if table.rows and (
                layout := (is_plain and as_they_stand(table)) or enrolments_in(table, known)
            ):
                self["enrolments"].broken = False
                yield table, layout
            self["enrolments"].broken |= table.broken

    def _require_what_is_named(self, source: str) -> None:
        """Record a fault for each missing table, column or value that an option names."""
        for name in SCHEMAS:
            choices, faults = self.settings.choices(name), self._sources.faults
            tables = [table for table in self._as_found if table.schema.name == name]
            if (
                not tables
                and (choices.headers or choices.only or choices.ignored)
                and name != "enrolments"
            ):
                faults.add(source, f"a column of {name} is named, but there is no such table")
            elif tables and not any(table.broken for table in tables):
                require_named_columns(tables)

    def _read(self) -> list[Table]:
        """List the tables that were read, as the user has them and then as they were reshaped."""
        return list(dict.fromkeys([self["settings"], *self._as_found, *self["periods"].parts]))

    def check(self) -> None:
        """Record the unreadable cells of every table."""
        for table in self._read():
            table.check()

    def judge_the_unread(self, session: Session) -> None:
        """Record a doubt for each column, worksheet and file that is not read, and may matter."""
        for table in self._as_found:
            judge_columns(table, session, self._read_from(table))
        judge_files(self._sources, session, self._sources.faults)

    def _read_from(self, table: Table) -> list[int]:
        """List the columns of a table's file that any table reads, or that the user has ignored."""
        sharing = [other for other in self._as_found if other.source is table.source]
        ignored = {header for other in sharing for header in other.ignored.values()}
        used = [at for other in sharing for at in other.in_use()]
        return used + [at for at, header in enumerate(table.titles) if header in ignored]

    def provenance(self, unsat: Collection[str], from_pairs: bool) -> Provenance:
        """Return the record of this reading, in which the exams ``unsat`` were left out."""
        sources, lines = self._sources, list(self._account())
        files = [*(grid.place for grid in sources.unread.values()), *sources.skipped]
        unread = [f"{place}, which was not read" for place in files]
        for table in self._as_found:
            read = {excerpt(table.titles[at]) for at in self._read_from(table) if at < table.width}
            if columns := [x for x in table.passed_over() if x not in read]:
                unread.append(f"{listing('column', columns, len(columns))} of {table.place}")
            if table.left_out:
                unread.append(f"{counted(len(table.left_out), 'row')} of {table.place}")
        if unsat:
            lines.append(f"left out, as nobody sits them: {listing('exam', unsat)}")
            unread.append(f"{listing('exam', unsat)}, which nobody sits")
        lines += [f"not read: {', '.join(files[:8])}"] if files else []
        paths = (table.source.file for table in (*self._as_found, self["settings"]))
        return Provenance(
            lines=tuple(lines),
            choices={name: self.settings.choices(name) for name in ("timetable", "roster")},
            files=tuple(dict.fromkeys(path.resolve() for path in paths if path)),
            unsat=frozenset(unsat),
            unread=tuple(unread),
            from_pairs=from_pairs,
            is_plain=self.settings.format_version is not None,
        )

    def _account(self) -> Iterator[str]:
        """Yield a line for each table that was read, with its source, layout and columns."""
        lists = len(self._sources.class_lists)
        for name in SCHEMAS:
            tables = [x for x, _ in self.enrolments] if name == "enrolments" else self[name].parts
            more = f" and {lists - 1} more" if name == "enrolments" and lists > 1 else ""
            for table in (table for table in (tables[:1] if more else tables) if table.rows):
                parts = filter(None, (table.layout, table.account()))
                yield f"{name}: {table.place}{more}: {'; '.join(parts)}"


def _take(table: Table, found: Found) -> None:
    """Mark the columns of a table of enrolments as read in the layout ``found``."""
    table.used((*found.student, *found.exam, *found.others))
    judge_students(table, found)
    judge_exams(table, found)
    sides = {"student": found.student, "exam": found.exam}
    table.columns = {name: source[-1] for name, source in sides.items() if source}
    several = {noun: title(table, source) for noun, source in sides.items() if source[1:]}
    joined = (f", {noun}s joined from {titles!r}" for noun, titles in several.items())
    table.layout = table.layout or found.layout + "".join(joined)
