"""Numba kernels for the bound search: greedy clique growth, and projection onto the cuts."""

from typing import NamedTuple

import numpy as np

from milp_exam.runtime.jit import inline, kernel
from milp_exam.runtime.simd import random_below, random_bits


class Graph(NamedTuple):
    """The conflict graph with an LP value on each edge, and scratch space for growing cliques."""

    price: np.ndarray
    """The LP value of each pair's cost, by exam group × group; negative if they do not conflict."""
    first: np.ndarray
    """The CSR offset of each exam group's list in ``neighbours``."""
    neighbours: np.ndarray
    standing: np.ndarray
    """Each exam group's promise of leading to a large clique, from 0 to 1, judged by its degree."""
    candidates: np.ndarray
    """Scratch space for the exam groups that could extend the current clique."""
    score: np.ndarray
    """The cost that each candidate would add to the clique."""
    bias: np.ndarray
    """A random offset to each candidate's score, which varies the greedy choice."""
    seed: np.ndarray


@kernel
def grow_cliques(
    graph: Graph,
    member_cost: np.ndarray,
    rhs_by_size: np.ndarray,
    centres: int,
    noise: float,
    members: np.ndarray,
    sizes: np.ndarray,
) -> None:
    """Extend each row of ``members`` greedily to a clique that violates its cut, in place.

    A clique costs each member's entry in ``member_cost``, plus the costs of the edges that touch
    one of its first ``centres`` members. It violates the cut if that is below
    ``rhs_by_size[size]``. On entry, ``sizes`` holds the length of each row. On return, it holds the
    length at which the row is most violated, or 0 if it never is. ``noise`` scales the randomness
    of the choices.
    """
    for row in range(len(members)):
        clique, given = members[row], sizes[row]
        count = _start(graph, member_cost, clique[0], noise)
        total, size, deepest = member_cost[clique[0]], 1, 1e-3
        sizes[row] = 0
        while size + 1 < len(rhs_by_size):
            wanted = clique[size] if size < given else -1
            count, best = _narrow(graph, clique[size - 1], count, size <= centres, wanted)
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
def _start(graph: Graph, member_cost: np.ndarray, first: int, noise: float) -> int:
    """Make the neighbours of vertex ``first`` the clique's candidates, and return their number.

    Each starts at its cost in ``member_cost``, with a random bias that ``noise`` scales.
    """
    jitter = noise * 0.03 * 2.0 ** random_below(graph.seed, 6) / 2**32
    ambition = noise * random_below(graph.seed, 4) ** 2 / 2
    count = graph.first[first + 1] - graph.first[first]
    for k in range(count):
        g = graph.candidates[k] = graph.neighbours[graph.first[first] + k]
        graph.score[k] = member_cost[g]
        graph.bias[k] = jitter * random_bits(graph.seed) - ambition * graph.standing[g]
    return int(count)


@inline
def _narrow(graph: Graph, added: int, count: int, charged: bool, wanted: int) -> tuple[int, int]:
    """Keep those of the ``count`` candidates that conflict with the new clique member ``added``.

    If ``charged``, add the cost of that edge to their scores. Return the number kept and the
    position of the best, or −1 if none is left. The vertex ``wanted`` always counts as best.
    """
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
    """Linear constraints in CSR form, with a right-hand side and a multiplier for each."""

    first: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    rhs: np.ndarray
    multiplier: np.ndarray


@kernel
def project(
    rows: Rows, least_multiplier: float, point: np.ndarray, give: np.ndarray, box: np.ndarray
) -> None:
    """Move ``point`` towards satisfying ``rows`` by one pass of Hildreth's method, in place.

    Each row in turn changes its multiplier, and so pushes the point along its normal. The point is
    clipped to the variable bounds in ``box`` when read, and ``give`` scales the push on each
    coordinate. A multiplier may fall to ``least_multiplier``: 0 for ≥, or −∞ for an equation.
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
