"""Vector instructions, bit operations and random numbers for the Numba kernels.

Rows of the cost tables are a few vectors long, too short for LLVM to vectorise a loop over them
well. These intrinsics use vector types explicitly, and LLVM lowers them to what the processor has.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from milp_exam.runtime.jit import inline

WIDTH = 16
"""The number of elements in a vector. Table rows must be padded to a multiple of it."""


def _address(context: Any, builder: Any, kind: Any, array: Any, row: Any, column: Any) -> Any:
    """Emit a pointer to the vector that starts at ``array[row, column]``."""
    view = context.make_array(kind)(context, builder, array)
    element = cgutils.get_item_pointer(context, builder, kind, view, [row, column])
    vector = ir.VectorType(ir.IntType(kind.dtype.bitwidth), WIDTH)
    return builder.bitcast(element, vector.as_pointer())


def _load(context: Any, builder: Any, kind: Any, array: Any, row: Any, column: Any) -> Any:
    """Emit a load of the vector that starts at ``array[row, column]``."""
    return builder.load(_address(context, builder, kind, array, row, column), align=4)


def _splat(builder: Any, value: Any) -> Any:
    """Emit a vector with ``value`` in every element."""
    empty = ir.Constant(ir.VectorType(value.type, WIDTH), ir.Undefined)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    zeros = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None)
    return builder.shuffle_vector(first, empty, zeros)


@intrinsic
def add_vector(
    _: Any, table: Any, row: Any, factor: Any, source: Any, source_row: Any, at: Any
) -> Any:
    """Add ``factor`` times one SIMD vector of a row of ``source`` to a row of ``table``.

    That is, ``table[row, at : at + WIDTH] += factor * source[source_row, at : at + WIDTH]``.
    """

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        target = _address(context, builder, table, args[0], args[1], args[5])
        added = builder.mul(_splat(builder, args[2]), _load(context, builder, source, *args[3:]))
        builder.store(builder.add(builder.load(target, align=4), added), target, align=4)

    return types.none(table, types.intp, table.dtype, source, types.intp, types.intp), build


@intrinsic
def vector_within(
    _: Any, first: Any, second: Any, factor: Any, row: Any, at: Any, limit: Any
) -> Any:
    """Return a bit mask of the columns, from ``at`` on, whose combined cost is within ``limit``.

    Bit k is set where ``first[row, at + k] + factor * second[row, at + k] <= limit``.
    """

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        left, right = (_load(context, builder, first, array, *args[3:5]) for array in args[:2])
        total = builder.add(left, builder.mul(_splat(builder, args[2]), right))
        within = builder.icmp_signed("<=", total, _splat(builder, args[5]))
        return builder.zext(builder.bitcast(within, ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(first, second, first.dtype, types.intp, types.intp, first.dtype), build


@intrinsic
def count_bits(_: Any, word: Any) -> Any:
    """Return the number of set bits in a 64-bit ``word``."""
    return types.int64(types.int64), lambda _, builder, __, args: builder.ctpop(args[0])


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    """Return the position of the lowest set bit in a 64-bit ``word``, or 64 if there is none."""
    false = cgutils.false_bit  # The result for 0 is defined.
    return types.int64(types.int64), lambda _, builder, __, args: builder.cttz(args[0], false)


@inline
def random_bits(seed: np.ndarray) -> int:
    """Return 32 random bits, and advance the one-word state ``seed`` (SplitMix64)."""
    seed[0] += np.uint64(0x9E3779B97F4A7C15)
    z = (seed[0] ^ (seed[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(z >> np.uint64(32))  # type: ignore[return-value]


@inline
def random_below(seed: np.ndarray, count: int) -> int:
    """Return a random integer from 0 to ``count`` − 1, and advance the state ``seed``."""
    return (random_bits(seed) * count) >> 32
