"""Periods need no dates, and a header that is in no row gets no row number."""

import pandas as pd
import pytest

from milp_exam import InputError, Instance, Timetable, read_timetable, write_timetable

ENROLMENTS = pd.DataFrame({"student": ["s", "s"], "exam": ["a", "b"]})
DATED = pd.DataFrame({"date": ["2027-01-04", "2027-01-05"], "start": "9:00", "duration": 120})


def undated(columns, **tables):
    instance = Instance.from_frames(ENROLMENTS, pd.DataFrame(columns), **tables)
    assert "each period is on a day of its own" in instance.provenance.lines[1]
    return instance


@pytest.mark.parametrize("more", [{}, {"date": None, "start": None}])
def test_numbered_periods_go_by_their_numbers_and_hold_any_exam(more, tmp_path):
    exams = pd.DataFrame({"exam": ["a", "b"], "duration": 200, "allowed_periods": ["2-10", ""]})
    instance = undated({"period": [10, 1, 2], **more}, exams=exams)
    assert [(p.name, p.date, p.holds(200)) for p in instance.periods] == [
        (name, None, True) for name in ("1", "2", "10")
    ]
    assert instance.exams[0].allowed_periods == {1, 2}
    write_timetable(instance, Timetable([2, 0]), path := tmp_path / "timetable.csv")
    assert read_timetable(instance, path).periods.tolist() == [2, 0]


def test_periods_with_a_word_before_their_number_keep_their_terms():
    instance = undated({"period": ["P9", "P10"], "duration": [180, 60], "penalty": [0, 7]})
    found = [(p.name, p.duration, p.penalty) for p in instance.periods]
    assert found == [("P9", 180, 0), ("P10", 60, 7)]


def test_names_that_may_hold_days_are_not_taken_for_a_day_each():
    with pytest.raises(InputError, match="there is no column 'date'"):
        Instance.from_frames(ENROLMENTS, pd.DataFrame({"period": ["first early", "first late"]}))


def test_undated_periods_need_different_names():
    with pytest.raises(InputError, match="row 0 has the same name"):
        Instance.from_frames(ENROLMENTS, pd.DataFrame({"period": [1, 1]}))


def test_a_column_that_may_hold_the_dates_is_asked_about_with_no_row_number():
    periods = pd.DataFrame({"period": [1, 2], "quand": ["2027-01-04", "2027-01-05"]})
    with pytest.raises(InputError, match=r"^frame 'periods': there is no column 'date'"):
        Instance.from_frames(ENROLMENTS, periods)


def test_a_doubt_about_a_frames_column_has_no_row_number():
    exams = pd.DataFrame({"exam": ["a", "b"], "preferred_periods": ["1", "2"]})
    with pytest.raises(InputError, match=r"^frame 'exams': column 'preferred_periods'"):
        Instance.from_frames(ENROLMENTS, DATED, exams=exams)
