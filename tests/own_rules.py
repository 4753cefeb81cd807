"""Random user constraints and variables for tiny instances, with their brute force."""

import random
from dataclasses import dataclass
from functools import cache
from itertools import product

import pyomo.environ as pyo

import oracle
from samples import feasible_tiny, feasible_university


@dataclass(frozen=True)
class OwnRules:
    """A term is (coefficient, decision or "v", index). A row is (terms, sense, side)."""

    bounds: tuple
    rows: tuple
    cost: tuple
    constant: int

    def extend(self, model, instance):
        model.v = pyo.Var(
            range(len(self.bounds)), domain=pyo.Integers, bounds=lambda _, k: self.bounds[k]
        )

        def total(terms):
            return sum(a * model.component(name)[index] for a, name, index in terms)

        def row(_, k):
            terms, sense, side = self.rows[k]
            return (side if sense >= 0 else None, total(terms), side if sense <= 0 else None)

        model.mine = pyo.Constraint(range(len(self.rows)), rule=row)
        model.own_cost = pyo.Expression(expr=self.constant + total(self.cost))

    def score(self, timetable):
        """The least own cost, or None."""

        def total(terms, values):
            return sum(a * _value(name, index, timetable, values) for a, name, index in terms)

        costs = [
            self.constant + total(self.cost, values)
            for values in product(*(range(low, high + 1) for low, high in self.bounds))
            if all(
                sense * (gap := total(terms, values) - side) >= 0 and (sense or not gap)
                for terms, sense, side in self.rows
            )
        ]
        return min(costs, default=None)


def _value(name, index, timetable, values):
    if name == "v":
        return values[index]
    period, rooms = timetable.periods[index[0]], timetable.rooms_of(index[0])
    return (name == "in_room" or period == index[1]) and (name == "in_period" or index[-1] in rooms)


def random_rules(instance, seed):
    rng = random.Random(f"own {seed}")
    bounds = [rng.choice([(0, 1), (0, 1), (-1, 1), (1, 3)]) for _ in range(rng.randint(0, 3))]
    sizes = len(instance.exams), len(instance.periods), len(instance.rooms)
    names = ["in_period"] + ["in_period", "in_room", "in_place"] * bool(sizes[2] and seed % 3)

    def terms(coefficients):
        found = []
        for _ in range(rng.randint(1, 4)):
            e, p, r = (rng.randrange(size or 1) for size in sizes)
            index = {"in_period": (e, p), "in_room": (e, r), "in_place": (e, p, r)}
            found.append((rng.choice(coefficients), name := rng.choice(names), index[name]))
        own = rng.sample(range(len(bounds)), rng.randint(0, len(bounds)))
        return (*found, *((rng.choice(coefficients), "v", k) for k in own))

    rows = [
        (terms([-7, -2, -1, -1, 0.5, 1, 1, 2]), sense, rng.choice([0, 1, 1, 1.5]) * -(sense or -1))
        for sense in rng.choices([-1, -1, 1, 1, 0], k=rng.randint(1, 4))
    ]
    cost = terms([-3, 1, 4, 9]) * (rng.random() < 0.7)
    least = sum(min(a * x for x in (bounds[i] if n == "v" else (0, 1))) for a, n, i in cost)
    return OwnRules(tuple(bounds), tuple(rows), cost, max(0, -least))


@cache
def extended(seed):
    """The instance, its rules, and every feasible timetable as (penalty, timetable)."""
    plain = feasible_university(seed) if seed % 2 else feasible_tiny(seed, 4)
    rules = random_rules(plain, seed)
    scored = ((cost, rules.score(t), t) for cost, t in oracle.feasible_timetables(plain))
    feasible = [(cost + own, t) for cost, own, t in scored if own is not None]
    return plain.extended(rules.extend), rules, feasible
