"""Tiny random UniTime files, and their scores worked out from the XML by plain loops."""

import math
import random
from collections import Counter
from functools import cached_property
from itertools import combinations, product
from xml.etree.ElementTree import Element, SubElement, tostring

KINDS = {
    "same-period": lambda a, b: a.period == b.period,
    "different-period": lambda a, b: a.period != b.period,
    "same-day": lambda a, b: a.day == b.day,
    "different-day": lambda a, b: a.day != b.day,
    "precedence": lambda a, b: a.period < b.period,
    "precedence-rev": lambda a, b: a.period > b.period,
    "same-room": lambda a, b: a.rooms <= b.rooms or b.rooms <= a.rooms,
    "different-room": lambda a, b: not a.rooms & b.rooms,
}
WEIGHTS = {
    "directConflictWeight": [1000, 3.5],
    "moreThanTwoADayWeight": [100, 0.7],
    "moreThanOneADayWeight": [0, 1.5],
    "backToBackConflictWeight": [10, 0.25],
    "instructorDirectConflictWeight": [0, 7],
    "instructorMoreThanTwoADayWeight": [0, 2],
    "instructorBackToBackConflictWeight": [0, 1.25],
    "periodWeight": [1, 0.3],
    "periodSizeWeight": [1, 0.5],
    "periodIndexWeight": [0, 1e-7],
    "examRotationWeight": [0, 0.001],
    "largeWeight": [1, 2.5e6],
    "perturbationWeight": [0, 0.5],
    "roomWeight": [0.1, 1],
    "roomSizeWeight": [0, 0.0001, 0.5],
    "roomSizeFactor": [1, 1.1, 0.5],
    "roomSplitWeight": [10, 0.5],
    "roomSplitDistanceWeight": [0, 0.01],
    "roomPerturbationWeight": [0, 0.5],
    "distanceToStronglyPreferredRoomWeight": [0, 0.001],
    "distributionWeight": [1, 0.5],
}


def add(parent, tag, **attributes):
    shown = {k: str(v).lower() for k, v in attributes.items() if v is not None}
    return SubElement(
        parent, tag, shown | ({"name": attributes["name"]} if "name" in shown else {})
    )


class Campus:
    """Ids are positions. Distances are on a plane, as in UniTime's LEGACY."""

    def __init__(self, seed):
        rng = self.rng = random.Random(seed)
        self.root, self.given = Element("examtt"), {k: rng.choice(v) for k, v in WEIGHTS.items()}
        self.given |= {
            "mpp": True,
            "largeSize": 4,
            "isDayBreakBackToBack": self.rarely(True, False),
        }
        self.sharing = rng.choice(["none", "none", "predefined", "simple"])
        self.hard = [who for who in ("student", "instructor") if self.rarely(True, False, 0.15)]
        holder = add(self.root, "parameters")
        for name, value in self.given.items():
            add(holder, "property", name=name, value=value)
        holder, days = add(self.root, "periods"), rng.choice(["aaa", "aab", "ab"])
        self.periods = [
            add(holder, "period", id=p, length=60, day=day, time="-", penalty=rng.randint(-1, 2))
            for p, day in enumerate(days)
        ]
        holder = add(self.root, "rooms")
        self.rooms = [self._room(holder, r) for r in range(3)]
        holder = add(self.root, "exams")
        self.exams = [self._exam(holder, e) for e in range(3)]
        self.people = {}
        for who, count in ("student", 4), ("instructor", 2):
            holder = add(self.root, f"{who}s")
            self.people[who] = [self._person(holder, who, k) for k in range(count)]
        self.constraints = add(self.root, "constraints")
        for k in range(rng.randint(0, 2)):
            kind = rng.choice([*KINDS, "same-room", "different-room"])
            rule = add(self.constraints, kind, id=k, hard=self.rarely(True, False), weight=3)
            for e in rng.sample(range(3), rng.choice([2, 2, 3])):
                add(rule, "exam", id=e)

    def rarely(self, value, usual=None, chance=0.25):
        return value if self.rng.random() < chance else usual

    def _room(self, holder, r):
        rng, size = self.rng, self.rng.randint(2, 6)
        room = add(
            holder,
            "room",
            id=r,
            size=size,
            alt=size - rng.randint(0, 2),
            hard=self.rarely(False, None, 0.1),
            parentId=self.rarely(0, None, 0.1 * bool(r)),
            coordinates=self.rarely(None, f"{rng.randint(0, 300)},{rng.randint(0, 300)}", 0.1),
        )
        if self.rarely(True, None, 0.5):
            add(room, "period", id=0, penalty=rng.choice([-2, 4]), available=self.rarely(False))
        return room

    def _exam(self, holder, e):
        rng = self.rng
        exam = add(
            holder,
            "exam",
            id=e,
            length=rng.choice([60, 60, 90]),
            alt=self.rarely(True),
            size=self.rarely(rng.choice([0, 1, 6])),
            maxRooms=rng.choice([0, 1, 2, 2, 3, 3]),
            average=rng.randint(-1, 2),
        )
        for p in rng.sample(range(len(self.periods)), self.rarely(2, len(self.periods))):
            add(exam, "period", id=p, penalty=rng.choice([0, 0, -4, 1]))
        for r in rng.sample(range(3), self.rarely(2, 3)):
            add(
                exam,
                "room",
                id=r,
                penalty=rng.choice([0, 0, -4, 1]),
                maxPenalty=self.rarely(1, None, 0.1),
            )
        if self.rarely(True):
            initial = add(exam, "initial")
            add(initial, "period", id=exam.find("period").get("id"))
            add(initial, "room", id=exam.find("room").get("id"))
        add(exam, "canShareRoom").text = ",".join(map(str, rng.sample(range(3), 1)))
        return exam

    def _person(self, holder, who, k):
        person = add(holder, who, id=k)
        for e in self.rng.sample(range(3), self.rng.choice([1, 1, 2, 3])):
            add(person, "exam", id=e)
        if self.rarely(True, None, 0.1):
            add(person, "period", id=1, available=False)
        return person

    def save(self, path):
        """Returns the settings to read it with."""
        path.write_bytes(tostring(self.root))
        hard = {f"{who}.AllowDirectConflicts": False for who in self.hard}
        return {"Distances.Ellipsoid": "LEGACY", "Exams.RoomSharingClass": self.sharing} | hard

    @cached_property
    def scores(self):
        """By feasible timetable, as (period, rooms) for each exam: its total."""
        found = product(*([x for x in self.places(e) if x.fits] for e in range(3)))
        totals = ((places, self._total(places)) for places in found if self._holds(places))
        return {tuple((x.period, x.rooms) for x in places): total for places, total in totals}

    def places(self, e):
        sets = [frozenset(rooms) for k in range(4) for rooms in combinations(range(3), k)]
        return [Place(self, e, p, rooms) for p in range(len(self.periods)) for rooms in sets]

    def _pairs(self, places, hard):
        for rule in (x for x in self.constraints if x.get("hard") == hard):
            for a, b in combinations(by_id(rule, "exam"), 2):
                yield KINDS[rule.tag](places[a], places[b])

    def _holds(self, places):
        for a, b in (pair for pair in combinations(places, 2) if pair[0].period == pair[1].period):
            for r, s in product(a.rooms, b.rooms):
                if self.is_hard(r) and self.is_hard(s) and self.nested(r, s):
                    return False
                if r == s and self.is_hard(r) and not self._share(places, a, b, r):
                    return False
        people = (self._counts(x, places)[0] for who in self.hard for x in self.people[who])
        return all(self._pairs(places, "true")) and not any(people)

    def _share(self, places, a, b, r):
        named = any(
            x.exam.find("canShareRoom").text == y.exam.get("id") for x, y in [(a, b), (b, a)]
        )
        alike = a.exam.get("length") == b.exam.get("length")
        there = [x for x in places if x.period == a.period and r in x.rooms]
        seats = int(self.rooms[r].get("alt" if any(x.exam.get("alt") for x in there) else "size"))
        allowed = {"none": False, "predefined": named, "simple": alike}[self.sharing]
        return allowed and len(a.rooms) == len(b.rooms) == 1 and sum(x.size for x in there) <= seats

    def is_hard(self, r):
        return self.rooms[r].get("hard") != "false"

    def nested(self, r, s):
        return any(self.rooms[a].get("parentId") == str(b) for a, b in [(r, s), (s, r)])

    def distance(self, r, s):
        points = [self.rooms[k].get("coordinates") for k in (r, s)]
        return math.dist(*(map(float, x.split(",")) for x in points)) if all(points) else 1000

    def _counts(self, person, places):
        own = [places[e] for e in by_id(person, "exam")]
        clashes = len(own) - len({x.period for x in own})
        clashes += sum(x.period in by_id(person, "period") for x in own)
        daily, overnight = Counter(x.day for x in own).values(), self.given["isDayBreakBackToBack"]
        adjacent = sum(
            abs(a.period - b.period) == 1 and (overnight or a.day == b.day)
            for a, b in combinations(own, 2)
        )
        return clashes, sum(max(0, k - 2) for k in daily), adjacent, sum(k - 1 for k in daily)

    def _total(self, places):
        w = self.given
        total = 3 * w["distributionWeight"] * sum(not ok for ok in self._pairs(places, "false"))
        names = "DirectConflictWeight", "MoreThanTwoADayWeight", "BackToBackConflictWeight"
        prices = {
            "student": [*(w[x[0].lower() + x[1:]] for x in names), w["moreThanOneADayWeight"]],
            "instructor": [*(w[f"instructor{x}"] for x in names), 0],
        }
        for who, people in self.people.items():
            for person in people:
                total += sum(
                    map(math.prod, zip(prices[who], self._counts(person, places), strict=True))
                )
        return total + sum(x.cost for x in places)


def by_id(parent, tag):
    return {int(child.get("id")): child for child in parent.findall(tag)}


def penalty(element):
    return 0 if element is None else int(element.get("penalty", 0))


def mean(values):
    return sum(values) / len(values) if values else 0


class Place:
    def __init__(self, campus, e, period, rooms):
        self.campus, self.exam, self.period, self.rooms = campus, campus.exams[e], period, rooms
        self.day, self.listed = campus.periods[period].get("day"), by_id(self.exam, "room")
        enrolled = sum(e in by_id(student, "exam") for student in campus.people["student"])
        self.size, kind = (
            int(self.exam.get("size", enrolled)),
            "alt" if self.exam.get("alt") else "size",
        )
        self.seats = sum(int(campus.rooms[r].get(kind)) for r in rooms)
        self.slots = {r: by_id(campus.rooms[r], "period").get(period) for r in rooms}

    @cached_property
    def fits(self):
        most = int(self.exam.get("maxRooms"))
        return (
            self.period in by_id(self.exam, "period")
            and self.rooms <= self.listed.keys()
            and len(self.rooms) <= most
            and (self.seats >= self.size or not most)
            and not any(self.campus.nested(*pair) for pair in combinations(self.rooms, 2))
            and all(
                slot is None
                or (
                    not slot.get("available")
                    and penalty(slot) <= int(self.listed[r].get("maxPenalty", 100))
                )
                for r, slot in self.slots.items()
            )
        )

    @cached_property
    def cost(self):
        campus, w, p, rooms, n = self.campus, self.campus.given, self.period, self.rooms, self.size
        q = penalty(campus.periods[p]) + 2 * penalty(by_id(self.exam, "period")[p])
        preferred = [r for r, entry in self.listed.items() if penalty(entry) < -2]
        values = {
            "period": q,
            "periodSize": q * (n + 1),
            "periodIndex": p,
            "examRotation": (p + 1) * (int(self.exam.get("average")) + 1),
            "large": n >= 4 and p >= int(len(campus.periods) * 0.67 + 0.5),
            "room": sum(penalty(self.slots[r]) + 2 * penalty(self.listed[r]) for r in rooms),
            "roomSize": max(0, self.seats - n) ** w["roomSizeFactor"],
            "roomSplit": max(0, len(rooms) - 1) ** 2,
            "roomSplitDistance": mean([campus.distance(*x) for x in combinations(rooms, 2)]),
            "distanceToStronglyPreferredRoom": mean(
                [campus.distance(*x) for x in product(rooms, preferred)]
            ),
        }
        if (initial := self.exam.find("initial")) is not None:
            values["perturbation"] = abs(p - min(by_id(initial, "period"))) * (n + 1)
            values["roomPerturbation"] = len(rooms - by_id(initial, "room").keys())
        return sum(w[f"{name}Weight"] * value for name, value in values.items())
