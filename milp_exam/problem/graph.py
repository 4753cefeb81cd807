"""Graph algorithms: cliques, with Python integers as bit sets, components and a vertex order."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from milp_exam.problem.arrays import Ints


def bit_set(members: Iterable[int]) -> int:
    """Return the integer whose set bits are these distinct ``members``."""
    return sum(1 << member for member in members)


def members_of(bits: int) -> Iterator[int]:
    """Yield the positions of the set bits in ``bits``, lowest first."""
    while bits:
        lowest = bits & -bits
        yield lowest.bit_length() - 1
        bits ^= lowest


def neighbour_sets(count: int, edges: Ints) -> list[int]:
    """Return the neighbours of each of ``count`` vertices as a bit set, given undirected edges."""
    neighbours = [0] * count
    for i, j in edges.tolist():
        neighbours[i] |= 1 << j
        neighbours[j] |= 1 << i
    return neighbours


def clique_cover(count: int, edges: Ints) -> list[list[int]]:
    """Greedily find maximal cliques that cover all ``edges`` of a graph on ``count`` vertices."""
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


def maximal_cliques(neighbours: list[int], vertices: int) -> Iterator[tuple[int, ...]]:
    """Yield the maximal cliques among the bit set ``vertices``, by Bron and Kerbosch's method."""
    stack: list[tuple[tuple[int, ...], int, int]] = [((), vertices, 0)]
    while stack:
        clique, candidates, excluded = stack.pop()
        if not candidates | excluded:
            yield clique
            continue
        reached = (neighbours[v] & candidates for v in members_of(candidates | excluded))
        for v in members_of(candidates & ~max(reached, key=int.bit_count)):
            stack.append(((*clique, v), candidates & neighbours[v], excluded & neighbours[v]))
            candidates, excluded = candidates ^ 1 << v, excluded | 1 << v


def largest_clique(count: int, edges: Ints, beat: int, nodes: int) -> list[int]:
    """Search by branch and bound for the largest clique with more than ``beat`` vertices.

    The graph has ``count`` vertices. Return the best clique found within ``nodes`` search nodes, or
    [] if none is large enough.
    """
    degree = np.bincount(edges.ravel(), minlength=count)
    order = np.argsort(-degree, kind="stable")
    neighbours = neighbour_sets(count, np.argsort(order)[edges])
    best: list[int] = []

    def extend(clique: list[int], candidates: int) -> None:
        nonlocal best, nodes
        nodes -= 1
        if len(clique) > max(beat, len(best)):
            best = clique
        for vertex, colours in reversed(_coloured(candidates, neighbours)):
            if nodes <= 0 or len(clique) + colours <= max(beat, len(best)):
                return
            extend([*clique, vertex], candidates & neighbours[vertex])
            candidates ^= 1 << vertex

    extend([], (1 << int((degree >= beat).sum())) - 1)
    return list(order[best].tolist())


def _coloured(vertices: int, neighbours: list[int]) -> list[tuple[int, int]]:
    """Greedily colour the bit set ``vertices``, and list (vertex, colour) by colour, from 1.

    A vertex's colour bounds the size of any clique among the vertices listed up to it.
    """
    coloured, colour = [], 0
    while vertices:
        colour, open_to = colour + 1, vertices
        while open_to:
            lowest = open_to & -open_to
            coloured.append((lowest.bit_length() - 1, colour))
            open_to &= ~(neighbours[lowest.bit_length() - 1] | lowest)
            vertices ^= lowest
    return coloured


def component_labels(count: int, pairs: Ints) -> Ints:
    """Label each of ``count`` vertices with its connected component under the edges ``pairs``.

    Components are numbered from 0, in the order of their first vertices.
    """
    graph = sparse.coo_array((np.ones(len(pairs)), pairs.T), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1], dtype=np.int64)


def most_tied_first(ties: np.ndarray) -> Ints:
    """Order the vertices greedily, so that each has the most edge weight to those before it.

    ``ties`` is the dense matrix of edge weights.
    """
    pull, order = ties.sum(axis=1) / len(ties), []
    for _ in ties:
        order.append(vertex := int(pull.argmax()))
        pull += ties[vertex]
        pull[vertex] = -np.inf
    return np.array(order)
