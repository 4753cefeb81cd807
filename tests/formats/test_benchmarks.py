import pytest

from milp_exam import (
    InputError,
    InputWarning,
    Timetable,
    evaluate,
    generate,
    read,
    read_timetable,
    write,
    write_timetable,
)
from samples import plain, random_timetable

ITC = """[Exams:3]
120, 0, 1
60, 1, 7
60, 9
[Periods:2]
15:04:2005, 09:30:00, 120, 0
15:04:2005, 14:00:00, 120, 5
[Rooms:1]
10, 0
[PeriodHardConstraints]
1, AFTER, 0
[RoomHardConstraints]
0, ROOM_EXCLUSIVE
[InstitutionalWeightings]
TWOINAROW, 7
TWOINADAY, 5
PERIODSPREAD, 3
NONMIXEDDURATIONS, 10
FRONTLOAD, 1, 1, 5
"""


def itc(folder, text=ITC, encoding="utf-8"):
    (folder / "a.exam").write_bytes(text.encode(encoding))
    return read(folder / "a.exam")


def test_an_itc_file_means_what_it_says(tmp_path):
    score = evaluate(itc(tmp_path), Timetable([0, 1, 1], [0, 0, 0]))
    paid = {name: cost for name, cost in score.breakdown.items() if cost}
    assert score.feasible
    assert paid == {"two_in_a_row": 7, "period_spread": 1, "period_penalty": 10}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize(
    "text",
    [ITC.replace("\n", "\r\n\r\n"), ITC.replace("\n", "\r"), ITC.lower(), ITC.replace(", ", " ,")],
    ids=["blank lines", "old line ends", "lower case", "spacing"],
)
def test_how_a_file_is_saved_makes_no_difference(tmp_path, text, encoding):
    assert itc(tmp_path, text, encoding) == itc(tmp_path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ITC[: ITC.index("[Rooms")], "line 7: the file ends with no"),
        (ITC[: ITC.index("FRONT")], "line 18: the weights end with no FRONTLOAD"),
        (ITC.replace("Exams:3", "Exams:4"), "line 1: 4 exams are announced, but 3 follow"),
        (ITC.replace("1, AFTER", "8, AFTER"), "line 11: unknown exam 8"),
        (ITC.replace("AFTER", "LATER"), "line 11: unknown rule 'LATER'"),
        (ITC.replace("60, 9", "sixty, 9"), "line 4: .* must be a whole number"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, text, message):
    with pytest.raises(InputError, match=f"a.exam, {message}"):
        itc(tmp_path, text)


def test_coincident_exams_that_share_a_student_lose_the_rule(tmp_path):
    with pytest.warns(InputWarning, match="share a student"):
        assert not itc(tmp_path, ITC.replace("AFTER", "EXAM_COINCIDENCE")).rules


def test_a_timetable_with_too_many_lines_is_refused(tmp_path):
    (tmp_path / "a.sln").write_text("0, 0\n" * 4)
    with pytest.raises(InputError, match="line 4: too many lines"):
        read_timetable(itc(tmp_path), tmp_path / "a.sln")


def test_a_toronto_file_of_unknown_name_needs_its_periods(tmp_path):
    instance = plain(["AB", "BC"], 4)
    write(instance, tmp_path / "new.stu")
    with pytest.raises(InputError, match="give `periods`"):
        read(tmp_path / "new.crs")
    again = read(tmp_path / "new.crs", periods=4, seats=1)
    score = evaluate(again, Timetable([0, 1, 3], [0, 0, 0]))
    assert (score.penalty, [v.rule for v in score.violations]) == (24, ["seats"])


def test_an_itc_file_round_trips(tmp_path):
    assert write(generate(30), tmp_path / "a.exam") == []
    assert read(tmp_path / "a.exam") == generate(30)


def test_what_a_format_cannot_hold_is_told(tmp_path):
    lost = write(generate(30, office=True), tmp_path / "a.exam")
    assert {"room types", "students' needs", "difficulty"} <= set(lost)


@pytest.mark.parametrize("ending", ["sln", "sol", "csv", "xlsx"])
def test_timetables_round_trip(tmp_path, ending):
    write(plain(["AB", "BC"], 4), tmp_path / "new.stu")
    for instance in generate(30), generate(30, office=True), read(tmp_path / "new.stu", periods=4):
        timetable = random_timetable(instance, 1)
        write_timetable(instance, timetable, tmp_path / f"t.{ending}")
        assert read_timetable(instance, tmp_path / f"t.{ending}") == timetable
