import re
from dataclasses import replace

import pytest

from milp_exam import InputError, Timetable, publish, write_report
from samples import HOSTILE, HOSTILE_TIMETABLE, office


@pytest.fixture
def session(tmp_path):
    instance = office(
        tmp_path,
        enrolments="student,exam/" + "/".join(f"90{k},A" for k in range(1, 7)),
        exams="exam,title,duration/A,Algebra,180",
        periods="date,start,duration/2027-05-10,09:00,180",
        rooms="room,seats,room_type/Hall,3,/Gym,2,/Booth,1,quiet",
        students="student,name,extra_time,room_type/901,Åberg,,/902,Adams,,/903,Brown,25%,quiet/"
        "904,de Souza,,/905,Evans,,/906,Young,,",
        settings="name,value/overrun,yes",
    )
    return instance, Timetable([0, 0], [0, 2], {0: [(0, 3), (1, 2)]})


def test_the_public_folder_gives_nobody_away(session, tmp_path):
    publish(*session, tmp_path / "out")
    public = tmp_path / "out" / "public"
    assert (public / "timetable.csv").read_text().splitlines()[
        1
    ] == "A,Algebra,,2027-05-10,09:00,12:00,Hall; Gym"
    for file in public.iterdir():
        assert not re.search("90[1-6]|Brown|Booth|12:45|quiet|sitting", file.read_text())


def test_doors_list_candidates_in_order_and_show_no_adjustment(session, tmp_path):
    publish(*session, tmp_path / "out")
    private = tmp_path / "out" / "private"
    doors = (private / "door-lists.html").read_text()
    assert re.findall("<li>(.*?) <", doors) == [
        "Åberg",
        "Adams",
        "de Souza",
        "Evans",
        "Young",
    ]
    assert not re.search("12:45|225|quiet|sitting", doors)
    assert "09:00–12:45" in (private / "students" / "903.html").read_text()
    assert "Booth,2027-05-10,09:00,12:45,1,903,Brown,A" in (private / "registers.csv").read_text()
    assert "T124500" in (private / "calendars" / "903.ics").read_text()
    write_report(*session, tmp_path / "report.html")
    assert not re.search(
        "225 min|quiet|own sitting|Booth|Brown", (tmp_path / "report.html").read_text()
    )


def test_names_stay_text_and_pages_of_students_who_left_are_removed(tmp_path):
    publish(HOSTILE, HOSTILE_TIMETABLE, tmp_path)
    for page in tmp_path.rglob("*.html"):
        assert not re.search("<b>x|<i>|<img", page.read_text())
    assert "\n=1+1" not in (tmp_path / "public" / "timetable.csv").read_text()
    (tmp_path / "private" / "students" / "notes.html").write_text("mine")
    publish(replace(HOSTILE, students=("a", "b", "c")), HOSTILE_TIMETABLE, tmp_path)
    pages = sorted(page.stem for page in (tmp_path / "private" / "students").iterdir())
    assert pages == ["a", "b", "c", "notes"]


def test_a_broken_timetable_is_not_published(tmp_path):
    with pytest.raises(InputError, match="not feasible"):
        publish(HOSTILE, Timetable([0, 0], [0, 0]), tmp_path)
    assert not list(tmp_path.iterdir())
