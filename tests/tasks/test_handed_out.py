"""What is published for a random session passes an audit that reads only its files."""

import random
from collections import Counter

import pytest
from handouts import Audit, write_session

import milp_exam
from inline import inline_workers
from sessions.session import read_rows, write_rows

QUICK, EVERY, BATCH = 8, 80, 8
LIMITS = {"work_limit": 0.4, "workers": 1}


def handed_out(folder, instance, result, ending, tally):
    """Save, read back, staff and publish a result. Return its audit, or None if it is refused."""
    result.write(path := folder / f"timetable{ending}")
    timetable = milp_exam.read_timetable(instance, path)
    score = milp_exam.evaluate(instance, timetable)
    assert (score.violations, score.penalty) == ((), result.penalty)
    assert score.separate_sittings == result.evaluation.separate_sittings
    if not all(each["placed"] for each in score.separate_sittings):
        with pytest.raises(milp_exam.InputError, match="a time and a room, as for student"):
            milp_exam.publish(instance, timetable, folder / "published")
        tally["refused"] += 1
        return None
    milp_exam.publish(instance, timetable, folder / "published")
    roster = milp_exam.roster(instance, timetable, time_limit=0.3)
    roster.write(folder / "roster.csv")
    audit = Audit(folder / "tables", folder / "published", folder / "roster.csv")
    is_excused = "nobody invigilates" if roster.short else "nothing"
    assert [fault for fault in audit.faults() if not fault.startswith(is_excused)] == []
    assert audit.unmet_needs() == {(x["student"], x["need"]) for x in score.unmet_needs}
    listed = [
        (x["student"], x["exam"], f"{x['date']} {x['start']}", x["room"])
        for x in score.separate_sittings
    ]
    assert sorted(listed) == sorted(
        (x.student, x.exam, f"{x.start:%Y-%m-%d %H:%M}", x.room) for x in audit.separate
    )
    tally.update(["published", *(each["reason"] for each in score.separate_sittings)])
    return audit


def change_late(tables, audit, rng):
    """Enrol two students late, and close a room that is in use for a day."""
    enrolments, rooms = (read_rows(tables / f"{name}.csv") for name in ("enrolments", "rooms"))
    for one, other in (rng.sample(audit.handouts, 2) for _ in range(2)):
        if (row := {"student": one.student, "exam": other.exam}) not in enrolments:
            enrolments.append(row)
    lost = rng.choice(audit.separate or audit.handouts)
    for room in (room for room in rooms if room["room"] == lost.room):
        room["unavailable_periods"] = str(lost.start.date())
    write_rows(tables / "enrolments.csv", enrolments)
    write_rows(tables / "rooms.csv", rooms)


def run_season(folder, seed, tally):
    write_session(folder / "tables", seed)
    instance, ending = milp_exam.read(folder / "tables"), [".csv", ".xlsx"][seed % 2]
    result = milp_exam.solve(instance, seed=seed, **LIMITS)
    if not result.timetable or not (first := handed_out(folder, instance, result, ending, tally)):
        return
    change_late(folder / "tables", first, random.Random(seed))
    instance = milp_exam.read(folder / "tables")
    given = milp_exam.read_timetable(instance, folder / f"timetable{ending}", lenient=True)
    result = milp_exam.repair(instance, given, least_disruption=True, seed=seed, **LIMITS)
    if not result.timetable or not (second := handed_out(folder, instance, result, ending, tally)):
        return
    before = {(x.student, x.exam): (x.start, x.room) for x in first.handouts}
    changed = {
        x[2:4]
        for x in second.handouts
        if before.get(x[2:4], (x.start, x.room)) != (x.start, x.room)
    }
    changes = result.changes
    assert changed <= {
        (x.student, x.exam) for x in (*changes.retimed, *changes.reseated, *changes.separate)
    }
    tally["repaired"] += 1


def batches():
    for first in range(0, EVERY, BATCH):
        marks = [pytest.mark.slow] if first >= QUICK else []
        yield pytest.param(range(first, first + BATCH), marks=marks, id=f"from-{first}")


@pytest.mark.filterwarnings("ignore::milp_exam.InputWarning")
@pytest.mark.parametrize("seeds", list(batches()))
def test_nobody_is_handed_an_overlap_a_missed_journey_or_less_than_their_right(seeds, tmp_path):
    tally = Counter()
    with inline_workers():
        for seed in seeds:
            run_season(tmp_path / str(seed), seed, tally)
    assert tally["repaired"] >= len(seeds) / 4, tally
    assert min(tally["clash"], tally["absence"]) > 0, tally


PLANTED = [
    ("is not of the right length", "students", {"extra_time": "5%"}),
    ("meets an absence", "rooms", {"unavailable_periods": "2027-05-15"}),
    ("nobody can sit", "travel", {"minutes": "9000"}),
    ("is not left in peace", "students", {"alone": "yes"}),
    ("has a right to its room", "students", {"room_type": "quiet"}),
    ("is not met", "students", {"needs": "not_two_in_a_day"}),
    ("the staff is away", "staff", {"exam": "EX4", "unavailable_periods": "2027-05-15"}),
    ("is away for a duty", "invigilators", {"unavailable_periods": "2027-05-15"}),
]


def test_the_audit_finds_each_planted_fault(tmp_path):
    write_session(tmp_path / "tables", 0)
    instance = milp_exam.read(tmp_path / "tables")
    with inline_workers():
        result = milp_exam.solve(instance, **LIMITS)
    assert handed_out(tmp_path, instance, result, ".csv", Counter())
    for fault, table, edit in PLANTED:
        rows = read_rows(path := tmp_path / "tables" / f"{table}.csv")
        write_rows(path, [row if k % 2 else row | edit for k, row in enumerate(rows)])
        audit = Audit(tmp_path / "tables", tmp_path / "published", tmp_path / "roster.csv")
        assert any(fault in each for each in audit.faults()), fault
        write_rows(path, rows)
