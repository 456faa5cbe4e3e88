"""Multiply a table by a vector from either side, in float32 blocks of WIDE columns by WIDE rows.

A block has one register for each column. Its shape is the same on every processor, and so is the order of every sum.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..compilation.numba_hooks import target_features
from .vector import WIDE, Vector, llvm_call, pack, reader, registers, spreader, write

_ROW = Vector(types.float32, WIDE)
_BLOCK = Vector(types.float32, WIDE, WIDE)
_WHOLE = ir.VectorType(ir.IntType(32), WIDE)
# For each mask, its lanes and then the others. They are held as the bits of floats, so that `load` can read them.
KEPT_FIRST = (
    np.argsort(~np.arange(2**WIDE)[:, None] >> np.arange(WIDE) & 1, kind="stable").astype(np.int32).view(np.float32)
)


@intrinsic
def load_block(context: Any, matrix: Any, i: Any, j: Any) -> Any:
    """Load ``matrix[i : i + WIDE, j : j + WIDE]``."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        places = ([values[0], builder.add(values[1], values[1].type(k)), values[2]] for k in range(WIDE))
        rows = (reader(_ROW)(context, builder, signature, place) for place in places)
        return pack(builder, [builder.extract_value(row, 0) for row in rows])

    return _BLOCK(matrix, types.intp, j), lower


@intrinsic
def store_block(context: Any, matrix: Any, i: Any, j: Any, block: Any) -> Any:
    """Store a block at ``matrix[i : i + WIDE, j : j + WIDE]``."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        one = types.none(*signature.args[:3], _ROW)
        for k, row in enumerate(registers(context, builder, values[3], block, block)):
            place = builder.add(values[1], values[1].type(k))
            write(context, builder, one, [values[0], place, values[2], pack(builder, [row])])

    return types.none(matrix, types.intp, j, block), lower


@intrinsic
def spread_block(context: Any, matrix: Any, i: Any, j: Any) -> Any:
    """Return a block whose column k has ``matrix[i, j + k]`` in every lane."""
    return _BLOCK(matrix, i, j), spreader(_BLOCK)


@intrinsic
def add_products(context: Any, start: Any, block: Any, factors: Any) -> Any:
    """Return `start` plus each column of the block times that column of the factors."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = builder.extract_value(values[0], 0)
        for pair in zip(*(registers(context, builder, each, _BLOCK, _BLOCK) for each in values[1:]), strict=True):
            result = llvm_call("fma")(builder, *pair, result)
        return pack(builder, [result])

    return _ROW(start, block, factors), lower


@intrinsic
def column_totals(context: Any, block: Any) -> Any:
    """Return a register whose lane k is the sum of column k."""

    def folded(builder: Any, a: Any, b: Any, lanes: list[int], gap: int) -> Any:
        first, second = (builder.shuffle_vector(a, b, _WHOLE([k + shift for k in lanes])) for shift in (0, gap))
        return builder.fadd(first, second)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sums = registers(context, builder, values[0], block, block)
        neighbours = [0, 2, 8, 10, 4, 6, 12, 14]
        for lanes, gap in ((neighbours, 1), (neighbours, 1), ([0, 1, 2, 3, 8, 9, 10, 11], 4)):
            sums = [folded(builder, a, b, lanes, gap) for a, b in zip(sums[::2], sums[1::2], strict=True)]
        return pack(builder, sums)

    return _ROW(block), lower


@intrinsic
def single(context: Any, vector: Any) -> Any:
    """Round WIDE float64 values to float32."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return pack(builder, [builder.fptrunc(builder.extract_value(values[0], 0), _ROW.register)])

    return _ROW(vector), lower


@intrinsic
def double(context: Any, vector: Any) -> Any:
    """Widen WIDE float32 values to float64."""
    kind = Vector(types.float64, WIDE)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return pack(builder, [builder.fpext(builder.extract_value(values[0], 0), kind.register)])

    return kind(vector), lower


@intrinsic
def times_sign(context: Any, values: Any, signs: Any) -> Any:
    """Return the values, negated where the other register's sign is set."""

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        value, sign = (builder.bitcast(builder.extract_value(each, 0), _WHOLE) for each in operands)
        flipped = builder.xor(value, builder.and_(sign, _WHOLE([-(2**31)] * WIDE)))
        return pack(builder, [builder.bitcast(flipped, _ROW.register)])

    return _ROW(values, signs), lower


def _permuted(builder: Any, value: Any, lanes: Any) -> Any:
    if "+avx2" in target_features().split(","):
        kind = ir.FunctionType(value.type, [value.type, _WHOLE])
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.avx2.permps"), [value, lanes]
        )
    result = value
    for k in map(_WHOLE.element, range(WIDE)):
        result = builder.insert_element(result, builder.extract_element(value, builder.extract_element(lanes, k)), k)
    return result


@intrinsic
def permuted(context: Any, values: Any, order: Any) -> Any:
    """Return the lanes of a register, or of each in a block, in the order of a row of KEPT_FIRST."""

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        lanes = builder.bitcast(builder.extract_value(operands[1], 0), _WHOLE)
        rows = registers(context, builder, operands[0], values, values)
        return pack(builder, [_permuted(builder, row, lanes) for row in rows])

    return values(values, order), lower
