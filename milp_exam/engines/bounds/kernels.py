"""The two compiled loops of the bound search."""

from typing import NamedTuple

import numpy as np

from milp_exam.runtime.jit import inline, kernel
from milp_exam.runtime.simd import random_below, random_bits


class Graph(NamedTuple):
    """The clash graph with a price on each edge, and scratch space to grow cliques in."""

    price: np.ndarray
    """By group × group; negative where there is no clash."""
    first: np.ndarray
    neighbours: np.ndarray
    standing: np.ndarray
    """By group, from 0 to 1: how likely it is to lead on to a large clique."""
    candidates: np.ndarray
    score: np.ndarray
    bias: np.ndarray
    seed: np.ndarray


@kernel
def grow_cliques(
    graph: Graph,
    own: np.ndarray,
    rhs_by_size: np.ndarray,
    centres: int,
    noise: float,
    members: np.ndarray,
    sizes: np.ndarray,
) -> None:
    """Extend each row of ``members`` greedily, to a clique that costs less than its right-hand
    side.

    A clique costs each member's ``own`` price, plus the edges that hold one of its first
    ``centres`` members. ``sizes`` comes in as the lengths of the rows, and goes out as the lengths
    at which they fall furthest short, or 0.
    """
    for row in range(len(members)):
        clique, given = members[row], sizes[row]
        count = _start(graph, own, clique[0], noise)
        total, size, deepest = own[clique[0]], 1, 1e-3
        sizes[row] = 0
        while size + 1 < len(rhs_by_size):
            count, best = _narrow(
                graph,
                clique[size - 1],
                count,
                size <= centres,
                clique[size] if size < given else -1,
            )
            if best < 0:
                break
            clique[size] = graph.candidates[best]
            total += graph.score[best]
            size += 1
            inner = min(size, centres)
            depth = (rhs_by_size[size] - total) / np.sqrt(1 + inner * (size - (inner + 1) / 2))
            if depth > deepest:
                deepest, sizes[row] = depth, size


@inline
def _start(graph: Graph, own: np.ndarray, first: int, noise: float) -> int:
    jitter = noise * 0.03 * 2.0 ** random_below(graph.seed, 6) / 2**32
    ambition = noise * random_below(graph.seed, 4) ** 2 / 2
    count = graph.first[first + 1] - graph.first[first]
    for k in range(count):
        g = graph.candidates[k] = graph.neighbours[graph.first[first] + k]
        graph.score[k] = own[g]
        graph.bias[k] = jitter * random_bits(graph.seed) - ambition * graph.standing[g]
    return int(count)


@inline
def _narrow(graph: Graph, added: int, count: int, charged: bool, wanted: int) -> tuple[int, int]:
    """Keep the candidates that clash with the new member. Returns their number, and the best."""
    kept, best, least = 0, -1, np.inf
    for k in range(count):
        g = graph.candidates[k]
        price = graph.price[added, g]
        if price >= 0:
            score = graph.score[k] + (price if charged else 0)
            graph.candidates[kept], graph.score[kept], graph.bias[kept] = g, score, graph.bias[k]
            appeal = -np.inf if g == wanted else score + graph.bias[k]
            if appeal < least:
                best, least = kept, appeal
            kept += 1
    return kept, best


class Rows(NamedTuple):
    first: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    rhs: np.ndarray
    multiplier: np.ndarray


@kernel
def project(
    rows: Rows, least_multiplier: float, point: np.ndarray, give: np.ndarray, box: np.ndarray
) -> None:
    """One pass of Hildreth's method: each row in turn pushes the point until it is satisfied.

    ``point`` is read through the box, and ``give`` is how far a push moves each coordinate. A row
    may take back its earlier pushes, down to ``least_multiplier``: 0, or −∞ for an equation.
    """
    for row in range(len(rows.rhs)):
        columns = rows.columns[rows.first[row] : rows.first[row + 1]]
        values = rows.values[rows.first[row] : rows.first[row + 1]]
        short, stiffness = rows.rhs[row], 1e-12
        for k in range(len(columns)):
            at = np.uint32(columns[k])
            short -= values[k] * min(max(point[at], box[at, 0]), box[at, 1])
            stiffness += values[k] * values[k] * give[at]
        push = max(short / stiffness, least_multiplier - rows.multiplier[row])
        if push != 0:
            rows.multiplier[row] += push
            for k in range(len(columns)):
                at = np.uint32(columns[k])
                point[at] += push * values[k] * give[at]
