"""Define 16-bit sort keys. A register holds twice as many of them as of float32, so their floats take two registers."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .vector import (
    REGISTER_BYTES,
    TILE,
    Array,
    Vector,
    aligned,
    converted,
    llvm_call,
    pack,
    pick,
    reader,
    registers,
    spreader,
)

KEY_LANES = REGISTER_BYTES // 2
LARGEST_KEY = 2**15 - 1
_FLOATS = Vector(types.float32, KEY_LANES)
_KEYS = Vector(types.int16, KEY_LANES)
_FLOAT_TILE = Vector(types.float32, KEY_LANES, TILE)
_I32 = ir.IntType(32)
_WHOLE = ir.VectorType(_I32, KEY_LANES)


def float_rows(rows: int) -> Array:
    """Return storage for `get_floats` and `put`."""
    return aligned(rows * KEY_LANES, np.float32)


@intrinsic
def get_floats(context: Any, array: Any, row: Any) -> Any:
    """Return one row of an array, as float32 values with a lane for each key."""
    return _FLOATS(array, row), reader(_FLOATS)


@intrinsic
def get_float_tile(context: Any, array: Any, row: Any) -> Any:
    """Return a tile of rows of an array, as float32 values with a lane for each key."""
    return _FLOAT_TILE(array, row), reader(_FLOAT_TILE)


@intrinsic
def load_floats(context: Any, matrix: Any, i: Any, j: Any) -> Any:
    """Load the float64 ``matrix[i, j : j + KEY_LANES]``, rounded to float32."""
    return _FLOATS(matrix, i, j), converted(_FLOATS)


@intrinsic
def spread_floats(context: Any, matrix: Any, i: Any, j: Any) -> Any:
    """Return a tile whose row k has ``matrix[i, j + k]`` in every lane."""
    return _FLOAT_TILE(matrix, i, j), spreader(_FLOAT_TILE)


def _nearest_whole(builder: Any, values: Any) -> Any:
    if REGISTER_BYTES != 32:
        inside = pick("<")(builder, values.type([2.0**16] * KEY_LANES), values)  # Converting NaN would be undefined.
        inside = pick(">")(builder, values.type([-(2.0**16)] * KEY_LANES), inside)
        return builder.fptosi(llvm_call("rint")(builder, inside), _WHOLE)
    half = ir.VectorType(_I32, 8)
    signature = ir.FunctionType(half, [ir.VectorType(ir.FloatType(), 8)])
    convert = cgutils.get_or_insert_function(builder.module, signature, "llvm.x86.avx.cvt.ps2dq.256")
    low, high = (builder.shuffle_vector(values, values, half(list(range(first, first + 8)))) for first in (0, 8))
    return builder.shuffle_vector(builder.call(convert, [low]), builder.call(convert, [high]), _WHOLE(list(range(16))))


@intrinsic
def to_keys(context: Any, floats: Any) -> Any:
    """Round floats to the nearest key, saturating. A lane that is not under 2**31 in size gets any key."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rows = []
        for row in registers(context, builder, values[0], floats, floats):
            whole = _nearest_whole(builder, row)
            for symbol, limit in ((">", LARGEST_KEY), ("<", -LARGEST_KEY - 1)):
                edge = _WHOLE([limit] * KEY_LANES)
                whole = builder.select(builder.icmp_signed(symbol, whole, edge), edge, whole)
            rows.append(builder.trunc(whole, _KEYS.register))
        return pack(builder, rows)

    return Vector(types.int16, KEY_LANES, floats.rows)(floats), lower


@intrinsic
def key_at(context: Any, keys: Any, row: Any) -> Any:
    """Return one row of keys, as floats."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole = builder.sext(builder.extract_value(reader(_KEYS)(context, builder, signature, values), 0), _WHOLE)
        return pack(builder, [builder.sitofp(whole, _FLOATS.register)])

    return _FLOATS(keys, row), lower
