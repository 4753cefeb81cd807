import datetime as dt

import pytest

from milp_exam.office import cells

MAY_14 = dt.date(2027, 5, 14)


@pytest.mark.parametrize(
    "cell",
    [
        *("2027-05-14", "14/05/2027", "5/14/2027", "14.5.27", "20270514", "2027-05-14T00:00:00"),
        *("14 May 2027", "Friday, May 14th, 2027", "14-May-27", 46521.0, MAY_14),
    ],
)
def test_dates(cell):
    assert set(cells.date_readings(cell).values()) == {MAY_14}


@pytest.mark.parametrize(
    "cell", ["13:30", "1:30 PM", "1.30pm", "13h30", "1330", "13:30:00", 0.5625, dt.time(13, 30)]
)
def test_times(cell):
    assert cells.time_of_day(cell) == dt.time(13, 30)


@pytest.mark.parametrize(
    "cell", ["90", 90.0, "1:30", "01:30:00", "1h30", "1.5 hours", "90 min", dt.timedelta(hours=1.5)]
)
def test_durations(cell):
    assert cells.duration(cell) == 90


@pytest.mark.parametrize(
    ("parse", "cell"),
    [
        (cells.date_readings, "31/02/2027"),
        (cells.date_readings, "Monday 14 May 2027"),
        (cells.time_of_day, "25:00"),
        (cells.duration, "1.5"),
        (cells.whole, "12.5"),
        (cells.flag, "maybe"),
    ],
)
def test_what_is_unclear_is_refused(parse, cell):
    with pytest.raises(cells.CellError):
        parse(cell)
