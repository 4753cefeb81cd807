"""A known session with every table and a timetable, written as offices might have saved them.

A *harmless* disguise changes nothing that a reader should ask about. A *misleading* one hides a
fact under an unknown header or in another file, or adds rows that do not count.
"""

import csv
import datetime as dt
import re

DAYS = [dt.date(2027, 5, 17) + dt.timedelta(k) for k in range(4)]
STARTS = "09:00", "14:00"

_HARMLESS = {
    "Nationality": ["Irish", "Indian", "NO"],
    "Tutor": ["Dr Kelly", "Dr Ryan"],
    "Registration Date": ["2026-09-14", "2026-09-21"],
    "Year": ["1", "2", "3"],
    "Credits": ["10", "20", "30"],
    "Fee status": ["Home", "Overseas"],
    "International": ["Y", "N"],
    "Status": ["Active"],
    "Comment": ["", "checked", "see file"],
    "Ref": ["7741", "9052", "3318"],
}
_OF_PEOPLE_OR_THINGS = "enrolments", "exams", "students", "rooms", "staff", "invigilators"
_OTHER_FILES = {
    "README.txt": "The session runs in May, and a tenth of the students get 25% more time.\n",
    "phones.csv": "office,extension\nPorters,4471\nRegistry,4480\n",
    "last_year.csv": "exam,date,start\nOLD1,2026-05-18,09:00\n",
}
_SYNONYMS = {
    "student": ["Student ID", "Matric No"],
    "exam": ["Exam Code", "Paper"],
    "duration": ["Length (minutes)"],
    "seats": ["Capacity"],
    "start": ["Start time"],
    "unavailable_periods": ["Not available"],
}
_NAMES = {"student", "exam", "other", "room", "allowed_rooms", "staff", "invigilator", "members"}
_NEVER_BY_VALUE = {("rooms", "room_type"), ("rooms", "campus"), ("limits", "department")}


def session(rng):
    """Draw the plain tables, each a list of rows by column, and a timetable as one more."""
    exams = [f"{rng.choice(['GEO', 'LAW', 'ART'])}{100 + k}" for k in range(rng.randint(4, 6))]
    students = [f"{21000 + 7 * k:07}" for k in range(rng.randint(5, 9))]
    pairs = {(s, e) for s in students for e in rng.sample(exams, 2)}
    pairs |= {(rng.choice(students), e) for e in exams}

    def some(*values):
        """Return a column of four cells, of which the first is surely filled."""
        return [values[0], *(rng.choice([*values, ""]) for _ in range(3))]

    def rows(**columns):
        count = len(next(iter(columns.values())))
        return [{x: [*xs, *[""] * count][k] for x, xs in columns.items()} for k in range(count)]

    day = str(rng.choice(DAYS))
    return {
        "enrolments": [{"student": s, "exam": e} for s, e in sorted(pairs)],
        "periods": [{"date": str(d), "start": t, "duration": "180"} for d in DAYS for t in STARTS],
        "exams": rows(
            exam=exams,
            duration=[rng.choice(["60", "90", "120"]) for _ in exams],
            fixed_date=some(day),
            allowed_rooms=some("Hall", "North"),
            room_type=["", "", "", "", "computer"],
        ),
        "rooms": rows(
            room=["North", "South", "Hall", "Lab"],
            seats=["30", "30", "60", "30"],
            room_type=["", "", "", "computer"],
            campus=["City", "City", "City", "Farm"],
            members=["", "", "North; South", ""],
            unavailable_periods=["", day],
            invigilators=some("2", "3"),
        ),
        "rules": rows(
            exam=exams[:2], rule=["after", "apart"], other=exams[2:4], at_least=["", "2"]
        ),
        "preferences": rows(exam=exams[1:2], penalty=["5"], periods=[day]),
        "students": rows(
            student=students[:4],
            extra_time=some("25%", "20 min"),
            needs=some("morning", "not_two_in_a_day"),
            unavailable_periods=some(day, "Monday"),
        ),
        "staff": rows(staff=["Ada Quill", "Ben Rook"], exam=exams[:2], unavailable_periods=[day]),
        "limits": rows(count=["exams"], per=["day"], at_most=["3"], penalty=["7"]),
        "travel": rows(**{"from": ["City"], "to": ["Farm"], "minutes": ["40"]}),
        "invigilators": rows(
            invigilator=["Cleo Marsh", "Dov Lind", "Eve Sand"],
            max_duties=["4", "2", "6"],
            unavailable_periods=[day],
            campus=["Farm"],
        ),
        "timetable": rows(
            exam=exams,
            date=[str(rng.choice(DAYS)) for _ in exams],
            start=[rng.choice(STARTS) for _ in exams],
            room=[rng.choice(["North", "Hall", "Lab"]) for _ in exams],
        ),
    }


def _renamed(rows, old, new):
    return [{new if column == old else column: x for column, x in row.items()} for row in rows]


def harmlessly(rng, tables):
    """Respell the names that refer to another table, rename headers, and add idle columns."""
    disguised = {}
    for name, plain in tables.items():
        rows = [dict(row) for row in plain]
        own = {"enrolments": _NAMES, "rooms": {"room"}, "staff": {"staff"}, "invigilators": _NAMES}
        for column in sorted((_NAMES - own.get(name, set())) & rows[0].keys()):
            respell = rng.choice([str, str.lower, lambda x: re.sub(r"^0+|(?<=[A-Z])(?=1)", " ", x)])
            rows = [row | {column: respell(row[column])} for row in rows]
        if name == "timetable":
            rows = rng.choice([list, _in_one_cell, _as_a_grid])(rows)
        for column in (x for x in list(rows[0]) if x in _SYNONYMS and rng.random() < 0.4):
            rows = _renamed(rows, column, rng.choice(_SYNONYMS[column]))
        idle = rng.sample(sorted(_HARMLESS), 3) if name in _OF_PEOPLE_OR_THINGS else ["Comment"]
        disguised[name] = [row | {x: rng.choice(_HARMLESS[x]) for x in idle} for row in rows]
    return disguised | dict(rng.sample(sorted(_OTHER_FILES.items()), 2))


def _in_one_cell(rows):
    return [
        {"exam": x["exam"], "When": f"{x['date']} {x['start']}", "room": x["room"]} for x in rows
    ]


def _as_a_grid(rows):
    def cell(day, start):
        there = (x for x in rows if (x["date"], x["start"]) == (day, start))
        return "; ".join(f"{x['exam']} ({x['room']})" for x in there)

    return [{"Day": day} | {start: cell(day, start) for start in STARTS} for day in map(str, DAYS)]


def misleadingly(rng, tables):
    """Hide one fact of one table, or add rows to it that a status rules out."""
    name = rng.choice(sorted(tables))
    rows, rest = tables[name], {x: rows for x, rows in tables.items() if x != name}
    stranger = rng.choice(["export", "Sheet2", f"{name}_2027", f"more {name}"])
    stranger = "t" if name == "timetable" else stranger
    match rng.choice(["header", "header", "file", "halves", "status"]):
        case "file" if name != "timetable":
            return rest | {stranger: rows}
        case "halves" if rows[1:] and name != "timetable":
            return rest | {name: rows[:1], stranger: rows[1:]}
        case "status":
            header, good, bad = rng.choice(
                [("Status", "E", "W"), ("Zustand", "ok", "Cancelled"), ("Counts", "yes", "no")]
            )
            return rest | {
                name: [*(row | {header: good} for row in rows), _ghost(rows) | {header: bad}]
            }
    column = rng.choice([x for x in rows[0] if (name, x) not in _NEVER_BY_VALUE])
    return rest | {name: _renamed(rows, column, rng.choice(["Spalte", "Col C", "Misc"]))}


def _ghost(rows):
    """Make a row like the first, about somebody or something else."""
    column, cell = next(iter(rows[0].items()))
    others = {
        "date": "2027-05-21",
        "exam": rows[-1].get("exam"),
        "count": "students",
        "from": "Farm",
    }
    return rows[0] | {column: others.get(column, f"{cell}9")}


def save(tables, folder):
    """Write the tables into ``folder``/in, and the timetable beside that."""
    (folder / "in").mkdir(parents=True)
    for name, rows in tables.items():
        if isinstance(rows, str):
            (folder / "in" / name).write_text(rows)
            continue
        with (folder / ("t.csv" if name == "timetable" else f"in/{name}.csv")).open("w") as file:
            writer = csv.DictWriter(file, rows[0])
            writer.writeheader()
            writer.writerows(rows)
