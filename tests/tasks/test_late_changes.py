"""A change is a difference from what a student was told: a date, a time and a room."""

import csv
import re
import warnings
from dataclasses import replace

import pytest

import milp_exam
from inline import inline_workers
from milp_exam import Period, Timetable
from milp_exam.engines.mending.returning import without_idle_moves
from milp_exam.engines.mip import size
from milp_exam.problem.presolve import presolve
from milp_exam.rules.tabulate import tabulate
from milp_exam.tasks.generate import generate_planted
from samples import ROOT, plain

HEAD = "exam,date,start,room/"
ONE_PERIOD = "date,start,duration/2027-05-10,09:00,180"


def enrolled(**exams):
    return "student,exam/" + "/".join(f"{s},{e}" for e, own in exams.items() for s in own.split())


def class_of(letter, count):
    return " ".join(f"{letter}{k + 1}" for k in range(count))


@pytest.fixture(params=["the whole MIP", "the route of a large session"])
def repair(request, cli, tmp_path, monkeypatch):
    """Writes the published timetable and today's tables, and returns the JSON of their repair."""
    if request.param != "the whole MIP":
        monkeypatch.setattr(size, "_PROVABLE_ROWS", -1)

    def run(published, *flags, told=None, code=0, **tables):
        (tmp_path / "in").mkdir(exist_ok=True)
        files = {f"in/{name}": rows for name, rows in tables.items()} | {"t": published}
        for name, rows in (files | ({"t.students": told} if told else {})).items():
            (tmp_path / f"{name}.csv").write_text(rows.replace("/", "\n") + "\n")
        options = "-o", "out.csv", "--json", "--workers", 1, "--work-limit", 2, *flags
        with inline_workers():
            return cli("repair", "in", "t.csv", *options, code=code).facts

    return run


def students(facts, key):
    return sorted({each["student"] for each in facts[key]})


def rows(path, *columns):
    with open(path, encoding="utf-8-sig") as table:
        return [tuple(row[column] for column in columns) for row in csv.DictReader(table)]


WEEK = {
    "periods": "date,start,duration/" + "/".join(f"2027-05-{d},09:00,120" for d in range(10, 15)),
    "rooms": "room,seats/Hall,20/Annexe,20",
}
APART = HEAD + "BIG,2027-05-10,09:00,Hall/SMALL,2027-05-12,09:00,Hall"
IN_THE_WAY = "/T1,2027-05-10,09:00,Annexe/T2,2027-05-12,09:00,Annexe"
JOINED = "exam,rule,other/SMALL,same_period,BIG"


@pytest.mark.parametrize("in_the_way", [{}, {"T1": "b1", "T2": "a1"}])
def test_the_smaller_exam_gives_way_to_a_new_same_period_rule(repair, in_the_way):
    sits = enrolled(BIG=class_of("a", 8), SMALL="b1 b2", **in_the_way)
    published = APART + IN_THE_WAY * bool(in_the_way)
    facts = repair(published, "--least-disruption", enrolments=sits, rules=JOINED, **WEEK)
    assert (students(facts, "retimed_students"), facts["least_retimed"]) == (["b1", "b2"], 2)


def test_a_cap_that_a_new_same_period_rule_leaves_room_for_is_met(repair):
    sits = enrolled(BIG=class_of("a", 8), SMALL="b1 b2", T1="b1", T2="a1", MID="c1")
    published = APART + IN_THE_WAY + "/MID,2027-05-10,09:00,Hall"
    tables = {"enrolments": sits, "rules": JOINED + "/MID,same_period,BIG", **WEEK}
    facts = repair(published, "--max-moves", 2, **tables)
    assert {move["exam"] for move in facts["moves"]} == {"SMALL", "T1"}
    refused = repair(published, "--max-moves", 1, code=1, **tables)
    assert refused["conflict"] == ["at least 2 exams must move, but at most 1 may"]


def test_extra_time_granted_late_changes_nothing_while_the_room_can_hold_it(repair):
    facts = repair(
        APART,
        "--least-disruption",
        enrolments=enrolled(BIG=class_of("a", 8), SMALL="b1 b2"),
        exams="exam,duration/BIG,90/SMALL,90",
        students="student,extra_time/a1,25%",
        **WEEK,
    )
    assert facts["moves"] == facts["retimed_students"] == facts["moved_students"] == []
    assert facts["proved_least_disruption"]
    assert rows("out.csv", "exam", "date", "room")[:2] == [("BIG", "2027-05-10", "Hall")] * 2


def test_a_new_sitting_in_another_room_is_a_new_room_for_its_students(repair):
    facts = repair(
        APART,
        "--least-disruption",
        enrolments=enrolled(BIG=class_of("a", 8), SMALL="b1 b2"),
        students="student,room_type/a1,quiet",
        **WEEK | {"rooms": "room,seats,room_type/Hall,20,/Annexe,20,quiet"},
    )
    told = {"student": "a1", "exam": "BIG", "from_room": "Hall", "to_room": "Annexe"}
    assert (facts["moved_students"], facts["retimed_students"]) == ([told], [])


def test_a_new_sitting_of_an_exam_that_takes_no_room_does_not_move(repair):
    facts = repair(
        HEAD + "A,2027-05-10,09:00,",
        "--fewest-moves",
        enrolments=enrolled(A="a1 a2"),
        exams="exam,duration,room_type/A,60,none",
        students="student,extra_time/a1,50%",
        **WEEK,
    )
    assert (facts["moved"], facts["proved_fewest"]) == (0, True)


def test_students_who_were_told_a_deleted_room_are_counted_and_listed(repair):
    facts = repair(
        HEAD + "A,2027-05-10,09:00,Gone/B,2027-05-12,09:00,Hall/C,2027-05-12,09:00,Hall/"
        "E,2027-05-10,09:00,Hall",
        "--least-disruption",
        "--changes",
        "changes.csv",
        enrolments=enrolled(A=class_of("a", 6), B=class_of("a", 6), C="c1 c2 c3", E="e1 e2"),
        periods="date,start,duration/2027-05-10,09:00,120/2027-05-12,09:00,120",
        rooms="room,seats/Hall,8/Annexe,8",
    )
    assert students(facts, "moved_students") == class_of("a", 6).split()
    assert facts["proved_least_disruption"]
    listed = rows("changes.csv", "student", "exam", "from_room")
    assert {("", "A", "Gone"), ("a1", "A", "Gone"), ("a1", "B", "Hall")} <= set(listed)


def test_only_those_in_the_deleted_room_of_a_split_exam_get_a_new_room(repair):
    told = "/".join(f"a{k},A,2027-05-10,09:00,{'Gone' if k < 3 else 'Hall'}" for k in range(1, 7))
    facts = repair(
        "exam,date,start,room,students/A,2027-05-10,09:00,Hall,4/A,2027-05-10,09:00,Gone,2",
        "--least-disruption",
        told="student," + HEAD + told,
        enrolments=enrolled(A=class_of("a", 6)),
        periods=ONE_PERIOD,
        rooms="room,seats/Attic,4/Hall,4/Annexe,4",
    )
    assert students(facts, "moved_students") == ["a1", "a2"]
    assert facts["moves"][0]["from_room"] == "Hall + Gone"


def test_a_split_exam_that_only_shares_out_its_rooms_anew_does_not_move(repair):
    facts = repair(
        "exam,date,start,room,students/A,2027-05-10,09:00,Hall,4/A,2027-05-10,09:00,Annexe,2",
        "--fewest-moves",
        enrolments=enrolled(A=class_of("a", 6)),
        periods=ONE_PERIOD,
        rooms="room,seats/Hall,3/Annexe,4",
    )
    assert (facts["moved"], facts["proved_fewest"]) == (0, True)


def test_some_exams_of_a_group_may_change_their_room_while_the_others_stay(repair):
    """Two must move. That is more than is plain at the start, so it takes a bound to prove."""
    facts = repair(
        HEAD + "/".join(f"{exam},2027-05-10,09:00,Hall" for exam in "ABCD"),
        "--fewest-moves",
        enrolments=enrolled(A="a1 a2", B="b1 b2", C="c1 c2", D="d1 d2"),
        periods=ONE_PERIOD,
        rooms="room,seats/Hall,4/Annexe,4",
        rules="exam,rule,other/A,same_period,B/B,same_period,C/C,same_period,D",
    )
    assert (facts["moved"], facts["proved_fewest"]) == (2, True)


def test_sittings_that_are_merged_keep_the_time_that_most_of_their_students_were_told(repair):
    """No period keeps the time of the whole exam, but one keeps that of three students."""
    facts = repair(
        "exam,part,date,start,room,students/A,1,2027-05-10,09:00,Hall,3/"
        "A,2,2027-05-12,09:00,Annexe,1",
        "--least-disruption",
        told="student,"
        + HEAD
        + "a1,A,2027-05-12,09:00,Annexe/"
        + "/".join(f"a{k},A,2027-05-10,09:00,Hall" for k in (2, 3, 4)),
        enrolments=enrolled(A=class_of("a", 4)),
        **WEEK,
    )
    assert (students(facts, "retimed_students"), facts["least_retimed"]) == (["a1"], 1)


def test_exams_whose_seats_add_up_but_do_not_pack_get_a_new_time(repair):
    """Six seats are left for six students, but no room holds two of the exams."""
    facts = repair(
        HEAD + "/".join(f"{exam},2027-05-10,09:00,Hall" for exam in "ABC"),
        "--least-disruption",
        enrolments=enrolled(A="a1 a2", B="b1 b2", C="c1 c2"),
        periods=WEEK["periods"],
        rooms="room,seats/Hall,3/Annexe,3",
    )
    assert len(students(facts, "retimed_students")) == 2
    assert 0 < facts["least_retimed"] <= 2


def test_a_deleted_period_is_named_as_it_was_told(repair):
    published = HEAD + "A,2027-05-03,14:00,Hall"
    tables = {"enrolments": enrolled(A="a1"), **WEEK}
    facts = repair(published, "--fewest-moves", **tables)
    assert facts["retimed_students"][0]["from_time"] == "2027-05-03 14:00"
    assert repair(published, "--rooms-only", code=1, **tables)["status"] == "infeasible"


TOGETHER = {
    "enrolments": enrolled(A=class_of("a", 8), B="b1 b2 b3"),
    "exams": "exam,duration/A,150/B,120",
    "periods": "period,date,start,duration/short,2027-05-10,09:00,120/long,2027-05-10,09:00,180/"
    "pm,2027-05-10,14:00,180",
    "rooms": "room,seats/Hall,12/Annexe,10",
}
BOTH_SHORT = "exam,period,room/A,short,Hall/B,short,Hall"


@pytest.mark.parametrize(
    "flags", [["--least-disruption"], ["--max-moves", 0], ["--pin", "A,B"], ["--rooms-only"]]
)
def test_a_period_with_the_same_start_is_no_new_time(repair, flags):
    facts = repair(BOTH_SHORT, *flags, **TOGETHER)
    assert facts["retimed_students"] == []
    assert rows("out.csv", "exam", "period")[0] == ("A", "long")
    assert facts["moved"] == 0 or flags == ["--rooms-only"]


PAPERS = {
    "enrolments": enrolled(PAPER1=class_of("a", 8), PAPER2=class_of("a", 8), LAW="b1 b2 b3"),
    "exams": "exam,duration/PAPER1,60/PAPER2,60/LAW,60",
    "periods": ONE_PERIOD,
    "rooms": "room,seats/Hall,10/Annexe,10",
    "rules": "exam,rule,other/PAPER1,back_to_back,PAPER2",
}
ALL_IN_THE_HALL = HEAD + "/".join(f"{e},2027-05-10,09:00,Hall" for e in ("PAPER1", "PAPER2", "LAW"))


def test_both_papers_of_a_run_count_when_their_room_changes(repair):
    facts = repair(ALL_IN_THE_HALL, "--least-disruption", **PAPERS)
    assert (students(facts, "moved_students"), facts["retimed_students"]) == (
        ["b1", "b2", "b3"],
        [],
    )
    facts = repair(ALL_IN_THE_HALL, "--pin", "LAW", **PAPERS)
    assert {(move["exam"], move["to_room"]) for move in facts["moves"]} == {
        ("PAPER1", "Annexe"),
        ("PAPER2", "Annexe"),
    }


def test_a_pin_holds_the_room_of_a_paper_that_borrows_its_seats(repair):
    assert (
        repair(ALL_IN_THE_HALL, "--pin", "PAPER2,LAW", code=1, **PAPERS)["status"] == "infeasible"
    )
    repair(ALL_IN_THE_HALL, "--pin", "PAPER2", **PAPERS)
    rooms = dict(rows("out.csv", "exam", "room"))
    assert rooms == {"PAPER1": "Hall", "PAPER2": "Hall", "LAW": "Annexe"}


def test_a_new_back_to_back_rule_gives_the_second_paper_a_new_time(repair):
    sits = enrolled(PAPER1="a1 a2", PAPER2="c1", LAW="b1")
    facts = repair(ALL_IN_THE_HALL, "--least-disruption", **PAPERS | {"enrolments": sits})
    [told] = facts["retimed_students"]
    assert (told["student"], told["to_time"], facts["least_retimed"]) == (
        "c1",
        "2027-05-10 10:00",
        1,
    )


def test_times_that_cannot_be_seated_are_explained_with_the_cure_that_works(repair):
    published = "exam,date,start/ALG1,2027-05-10,09:00/BOT2,2027-05-10,09:00/CIV3,2027-05-12,09:00"
    tables = WEEK | {
        "enrolments": enrolled(ALG1=class_of("a", 5), BOT2=class_of("b", 5), CIV3=class_of("a", 5)),
        "rooms": "room,seats/Hall,6/R1,3/R2,3",
    }
    facts = repair(published, "--rooms-only", code=1, **tables)
    said = " ".join(facts["conflict"])
    assert all(word in said for word in ("ALG1", "BOT2", "Hall", "2027-05-10"))
    assert "CIV3" not in said
    assert any("max_rooms=2" in cure for cure in facts["cures"])
    assert not any("period" in cure for cure in facts["cures"])
    assert not repair(published, "--rooms-only", "--set", "max_rooms=2", **tables)[
        "retimed_students"
    ]


def test_a_repair_that_runs_out_of_time_says_so():
    result = milp_exam.repair(plain(["AB"], 2), Timetable([0, 0]), work_limit=1e-6, workers=1)
    assert (result.status, result.to_dict()["timed_out"]) == ("unknown", True)
    assert "Time ran out" in result.summary()
    assert "`time_limit`" in result.summary()


@pytest.mark.parametrize("most_calls", [1, 100])
def test_idle_moves_are_undone_with_no_refusal_until_time_is_up(most_calls):
    instance, planted = generate_planted(150, None, None, 1)
    free = replace(
        instance,
        weights=milp_exam.Weights(mixed_durations=10),
        periods=tuple(replace(period, penalty=0) for period in instance.periods),
        rooms=tuple(replace(room, penalty=0) for room in instance.rooms),
    )
    drifted = milp_exam.solve(free, method="anneal", work_limit=0.3, workers=1)
    penalties = [drifted.penalty]

    def accept(timetable):
        score = milp_exam.evaluate(free, timetable)
        assert score.feasible
        assert score.penalty <= penalties[-1]
        penalties.append(score.penalty)
        return True

    problem = presolve(tabulate(free))
    without_idle_moves(
        problem, drifted.timetable, planted, accept, lambda: len(penalties) > most_calls
    )
    assert len(penalties) - 1 in (range(2, 30) if most_calls > 1 else [1])


@pytest.mark.parametrize("flags", [["--rooms-only"], ["--pin", "PAPER2"]])
def test_a_pinned_paper_that_must_start_later_keeps_its_period_and_is_listed(repair, flags):
    sits = enrolled(PAPER1="a1 a2 a3", PAPER2="a1 c1", LAW="b1")
    facts = repair(ALL_IN_THE_HALL, *flags, **PAPERS | {"enrolments": sits})
    assert students(facts, "retimed_students") == ["c1"]


def test_a_paper_that_is_listed_outside_its_hosts_room_breaks_a_rule(repair, cli):
    astray = ALL_IN_THE_HALL.replace("09:00,Hall", "09:00,Annexe").replace("Annexe", "Hall", 1)
    facts = repair(astray, "--fewest-moves", **PAPERS)
    assert [move["exam"] for move in facts["moves"]] == ["PAPER2"]
    [violation] = cli("check", "in", "t.csv", "--json", code=1).facts["violations"]
    assert "back to back in the rooms of exam PAPER1" in violation


def test_a_part_that_is_gone_was_told_its_room_even_with_no_view_by_student(repair):
    facts = repair(
        "exam,date,start,room,part,students/"
        "A,2027-05-10,09:00,Annexe,1,2/A,2027-05-10,09:00,Hall,2,2",
        "--least-disruption",
        enrolments=enrolled(A=class_of("a", 4)),
        periods=ONE_PERIOD,
        rooms="room,seats/Hall,4/Annexe,2",
    )
    assert students(facts, "moved_students") == ["a1", "a2"]


def test_an_exam_that_was_sat_in_a_deleted_period_is_not_sat_again(repair):
    published, frozen = HEAD + "A,2027-05-03,14:00,Hall", ("--frozen-until", "2027-05-11")
    facts = repair(published, *frozen, code=1, enrolments=enrolled(A="a1"), **WEEK)
    assert facts["cures"] == ["freeze less, with an earlier --frozen-until"]


def test_exams_that_only_lack_rooms_keep_their_times_at_no_cost(repair):
    published = "exam,date,start/A,2027-05-10,09:00/B,2027-05-14,09:00"
    facts = repair(published, "--fewest-moves", enrolments=enrolled(A="a1", B="a1"), **WEEK)
    assert (facts["moved"], facts["retimed_students"]) == (2, [])


def test_a_room_that_a_benchmark_no_longer_has_was_told_all_the_same(tmp_path):
    instance = milp_exam.read(ROOT / "instances" / "small.exam")
    first, *rest = (ROOT / "instances" / "small.sln").read_text().splitlines()
    (tmp_path / "t.sln").write_text("\n".join([f"{first.split(',')[0]}, 99", *rest]))
    with pytest.warns(milp_exam.InputWarning, match="no room 99"):
        given = milp_exam.read_timetable(instance, tmp_path / "t.sln", lenient=True)
    result = milp_exam.repair(instance, given, least_disruption=True, work_limit=1, workers=1)
    assert result.changes.students_told == (0, len(instance.exams[0].students))


def test_a_room_deleted_from_a_unitime_file_is_told_as_one_that_is_closed(tmp_path):
    source = ROOT / "instances" / "unitime.xml"
    text = re.sub(r'(?s)<room id="3" name.*?</room>', "", source.read_text(), count=1)
    (tmp_path / "lost.xml").write_text(text)
    told = []
    for path, without in (source, ["Laboratory"]), (tmp_path / "lost.xml", []):
        with warnings.catch_warnings(action="ignore"):
            instance = milp_exam.read(path, without=without)
            given = milp_exam.read_timetable(instance, path, lenient=True)
        result = milp_exam.repair(instance, given, least_disruption=True, work_limit=1, workers=1)
        told.append({(each.student, each.exam) for each in result.changes.reseated})
    assert told[0] == told[1] != set()


def test_a_changed_copy_of_a_timetable_forgets_its_file(tmp_path):
    instance = plain(["AB"], 6)
    milp_exam.write_timetable(instance, Timetable([0, 1]), tmp_path / "t.csv")
    edited = replace(milp_exam.read_timetable(instance, tmp_path / "t.csv"), periods=[0, 3])
    assert milp_exam.repair(instance, edited, max_moves=0, workers=1).timetable == edited


def test_lifting_a_seat_limit_lifts_it():
    limited = replace(plain(["A", "A"], 2), periods=(Period("1", seats=1), Period("2", seats=1)))
    lifted = replace(limited, periods=(Period("1"), limited.periods[1]))
    assert milp_exam.evaluate(lifted, Timetable([0], [0])).feasible
