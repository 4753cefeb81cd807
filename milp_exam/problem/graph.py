"""Cliques of the clash graph, on Python integers used as bit sets."""

from collections.abc import Iterable, Iterator

from milp_exam.problem.arrays import Ints


def bit_set(members: Iterable[int]) -> int:
    return sum(1 << member for member in members)


def members_of(bits: int) -> Iterator[int]:
    while bits:
        lowest = bits & -bits
        yield lowest.bit_length() - 1
        bits ^= lowest


def neighbour_sets(count: int, edges: Ints) -> list[int]:
    neighbours = [0] * count
    for i, j in edges.tolist():
        neighbours[i] |= 1 << j
        neighbours[j] |= 1 << i
    return neighbours


def clique_cover(count: int, edges: Ints) -> list[list[int]]:
    """Maximal cliques that between them hold every edge."""
    neighbours = neighbour_sets(count, edges)
    uncovered = list(neighbours)
    cliques = []
    for first in range(count):
        while uncovered[first]:
            clique, candidates = [first], neighbours[first]
            while candidates:
                fresh = candidates & uncovered[first]
                chosen = next(members_of(fresh & uncovered[clique[-1]] or fresh or candidates))
                clique.append(chosen)
                candidates &= neighbours[chosen]
            inside = bit_set(clique)
            for member in clique:
                uncovered[member] &= ~inside
            cliques.append(clique)
    return cliques
