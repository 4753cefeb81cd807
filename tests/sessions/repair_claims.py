"""Compare what `repair` claims with the truth."""

from collections import Counter
from dataclasses import replace
from operator import le

import milp_exam
from sessions.notices import Files, Notices, count_students
from sessions.session import minute_of
from sessions.trial import timetable_of


def _read_after_the_changes(trial, instance, path):
    """Read the published timetable, and say that the periods' numbers are right if asked.

    Corrected tables can happen to use every number that they used before a period was deleted.
    """
    try:
        return milp_exam.read_timetable(instance, path, lenient=True)
    except milp_exam.InputError as error:
        before, after = trial.story.before.session, trial.story.after.session
        has_shifted = not after.names_periods and len(after.periods) != len(before.periods)
        if not (has_shifted and "renumbered" in str(error)):
            raise
    answered = milp_exam.read(trial.folder / "after", settings={"renumbered": "yes"})
    return milp_exam.read_timetable(answered, path, lenient=True)


def check_repairs(trial, instance):
    story, path = trial.story, trial.folder / "published.csv"
    story.before.session.write(trial.folder / "before")
    try:
        before = milp_exam.read(trial.folder / "before")
    except milp_exam.InputError as error:
        trial.expect(False, f"the feasible session before the changes is refused: {error}")
        return
    milp_exam.write_timetable(before, timetable_of(before, story.before, story.published), path)
    files = Files(story.before, path)
    if not story.keeps_students_file:
        files.by_student.unlink(missing_ok=True)
    notices = Notices(story.after, files)
    given = _read_after_the_changes(trial, instance, path)
    for number, options in enumerate(story.repairs, 1):
        with trial.checking(f"repair with {options}"):
            _Repair(trial, notices, options).check(instance, given, f"repaired-{number}.csv")


class _Repair:
    def __init__(self, trial, notices, options):
        self._trial, self._notices, self._options = trial, notices, options
        self._scorer = trial.scorer
        self._rivals = [
            (penalty, placing)
            for penalty, placing in trial.story.timetables
            if self._keeps_pins(placing) and self._keeps_the_past(placing, strictly=True)
        ]
        """The timetables that keep the pins, which are those that the proofs are about."""

    def check(self, instance, given, file_name):
        trial, story, notices = self._trial, self._trial.story, self._notices
        if notices.is_certain:
            exists = any(self._is_within_cap(placing) for _, placing in self._rivals)
        else:
            is_free = self._options.keys() <= {"fewest_moves", "least_disruption"}
            exists = is_free and bool(story.timetables)
        try:
            result = trial.search(milp_exam.repair, instance, given, **self._options)
        except milp_exam.InputError as error:
            # Only a pin that no timetable can keep may be refused.
            trial.expect("pinned" in str(error) and not exists, f"it is refused: {error}")
            return
        placing = trial.check_result(result, exists)
        if not exists and result.timetable is None:
            trial.note_proof("repair is infeasible", result.status == "infeasible")
        if placing is None:
            return
        if result.changes.before.feasible and not notices.count_moves(placing):
            trial.expect_at_most("the penalty", result.penalty, result.changes.before.penalty)
        # tests/tasks/test_handed_out.py judges the separate sittings. These are the classes.
        classes = replace(result.timetable, separate=())
        milp_exam.write_timetable(instance, classes, trial.folder / file_name)
        written = Files(self._scorer, trial.folder / file_name)
        self._check_files(placing, written)
        if notices.is_certain:
            trial.expect(self._keeps_pins(placing), f"{result.timetable} breaks a pin")
            trial.expect(self._keeps_the_past(placing), f"{result.timetable} changes the past")
            moved, retimed, reseated = notices.differences(placing, written)
            self._check_lists(result, moved, retimed, reseated)
            self._check_proofs(
                result, len(moved), (count_students(retimed), count_students(reseated))
            )

    def _keeps_pins(self, placing):
        notices, options = self._notices, self._options
        for exam, first in self._scorer.first.items():
            had_a_time = notices.told[first.students[0], exam].minute is not None
            keeps_rooms = exam in options.get("pin", ())
            keeps_time = keeps_rooms or exam in options.get("pin_time", ())
            keeps_time |= had_a_time and "rooms_only" in options
            if keeps_time and not notices.keeps_pinned_time(first, placing):
                return False
            sittings = (sitting for sitting in self._scorer.sittings if sitting.name == exam)
            if keeps_rooms and not all(notices.keeps_rooms(s, placing) for s in sittings):
                return False
        return True

    def _keeps_the_past(self, placing, strictly=False):
        """Nothing moves into or out of a frozen period.

        The package may reseat a frozen period that breaks a rule, and cannot hold an exam in one
        that is gone. So its result need not keep the past strictly, but a rival must.
        """
        if not (until := self._options.get("frozen_until")):
            return True
        story, moment = self._trial.story, minute_of(until.date(), until.time())
        for sitting in self._scorer.sittings:
            now = self._scorer.periods[placing.periods[sitting.name]]
            p = story.published.periods.get(sitting.name)
            was = None if p is None else story.before.periods[p]
            was_past = was is not None and was.opens < moment
            if not was_past and now.opens >= moment:
                continue
            if strictly:
                holds = now == was and self._notices.stays(sitting, placing)
            else:
                holds = (
                    self._notices.keeps_time(self._scorer.first[sitting.name], placing)
                    or (was_past and now.opens == was.opens)
                    or (was_past and self._lost_its_time(sitting, was) and now.opens >= moment)
                )
            if not holds:
                return False
        return True

    def _lost_its_time(self, sitting, period):
        """Its period is gone, or would now start it at another time than was published."""
        if period not in self._scorer.periods:
            return True
        first, p = self._scorer.first[sitting.name], self._scorer.periods.index(period)
        return not any(self._notices.is_on_time(student, first, p) for student in first.students)

    def _is_within_cap(self, placing):
        cap = self._options.get("max_moves")
        return cap is None or self._notices.count_moves(placing) <= cap

    def _check_files(self, placing, written):
        """The new files must give each sitting its real start, and each student a seat."""
        trial, scorer, listed = self._trial, self._scorer, Counter()
        for sitting in scorer.sittings:
            starts = scorer.periods[placing.periods[sitting.name]].opens + sitting.delay
            seats = scorer.seats_of(sitting, placing) or {"": len(sitting.students)}
            rows = written.rows[sitting]
            trial.expect(
                sum(rows.values()) == len(sitting.students)
                and all(x.minute == starts and n <= seats.get(x.room, 0) for x, n in rows.items()),
                f"{sitting.name} is written as {rows}, but starts at {starts} in {seats}",
            )
            listed.update({(sitting.name, place): count for place, count in rows.items()})
        seated = Counter((exam, place) for (_, exam), place in written.seats.items())
        trial.expect_equal("the file by student", seated, listed)

    def _check_lists(self, result, moved, retimed, reseated):
        trial, changes = self._trial, result.changes
        labels = [result.instance.exams[self._scorer.sittings.index(s)].label for s in moved]
        trial.expect_equal("moves", sorted(move.exam for move in changes.moves), sorted(labels))
        trial.expect_equal("moved_exams", changes.moved_exams, len({s.name for s in moved}))
        for name, truth in ("retimed", retimed), ("reseated", reseated):
            listed = sorted((each.student, each.exam) for each in getattr(changes, name))
            trial.expect_equal(name, listed, sorted(truth))
        trial.expect_at_most("moved", len(moved), self._options.get("max_moves", len(moved)))

    def _check_proofs(self, result, moves, disruption):
        trial, notices, changes, rivals = self._trial, self._notices, result.changes, self._rivals
        if not rivals:
            return
        counts = [notices.count_moves(placing) for _, placing in rivals]
        trial.expect_at_most("least_moves", changes.least_moves, min(counts))
        if changes.proved_fewest:
            trial.expect_at_most("the proved fewest moves", moves, min(counts))
        if "least_disruption" in self._options:
            disruptions = [notices.count_disruption(placing) for _, placing in rivals]
            trial.expect_at_most("least_retimed", changes.least_retimed, min(disruptions)[0])
            if changes.proved_least_disruption:
                trial.expect_at_most("the proved least disruption", disruption, min(disruptions))
            trial.note_proof("least disruption", changes.proved_least_disruption)
            within = [all(map(le, other, disruption)) for other in disruptions]
        elif "fewest_moves" in self._options:
            trial.note_proof("fewest moves", changes.proved_fewest)
            within = [count <= moves for count in counts]
        else:
            within = [count <= self._options.get("max_moves", count) for count in counts]
        penalties = [penalty for (penalty, _), fits in zip(rivals, within, strict=True) if fits]
        if changes.proved_best and penalties:
            trial.expect_at_most("the proved best penalty", result.penalty, min(penalties))
        trial.note_proof("best repair", changes.proved_best)
