"""Define a Numba type backed by LLVM vectors, and its primitives.

A ``Vector`` holds one value per lane. It may be a *tile* of several such rows, which gives a loop
that many independent accumulators in registers. Arithmetic broadcasts scalars over lanes and single
rows over tiles. Every operation is IEEE and acts on each lane alone, so no result depends on the
width of the processor. Nothing here checks bounds: arrays come padded from ``aligned``.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike, NDArray

from ..compilation.numba_hooks import target_features

Array = NDArray[Any]
Vec = Any

_FEATURES = target_features().split(",")
REGISTER_BYTES = 64 if "+avx512f" in _FEATURES else 32 if "+avx" in _FEATURES else 16
FINE_LANES = REGISTER_BYTES // 8
COARSE_LANES = REGISTER_BYTES // 4
TILE = 4 if REGISTER_BYTES == 32 else 8  # AVX2 has 16 registers; AVX-512 and ARM have 32.
WIDE = 8  # Lanes of `load` and `store` on every processor, so that sums across lanes have one order.
RUN = 4 * WIDE
STRETCH = 48  # So many float32 values fill whole registers on every processor, and leave some registers free.

_I32 = ir.IntType(32)


def round_up(count: int, multiple: int) -> int:
    """Round a count up to the next multiple."""
    return -(-count // multiple) * multiple


def aligned(shape: int | tuple[int, ...], dtype: DTypeLike = np.float64) -> Array:
    """Return zeros that start on a cache line."""
    size = math.prod(shape if isinstance(shape, tuple) else (shape,)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.__array_interface__["data"][0] % 64
    return raw[start : start + size].view(dtype).reshape(shape)


def pad_rows(columns: Array, dtype: DTypeLike = np.float64) -> Array:
    """Return a copy of ``[column, row]`` data with room to read whole vectors past the last row."""
    m, n = columns.shape
    padded = aligned((m, round_up(n, RUN) + WIDE), dtype)
    with np.errstate(over="ignore"):
        padded[:, :n] = columns
    return padded


def lane_rows(rows: int, dtype: DTypeLike) -> Array:
    """Return storage for `get` and `put`: that many rows of one register each."""
    return aligned(rows * REGISTER_BYTES // np.dtype(dtype).itemsize, dtype)


class Vector(types.Type):
    """This is the Numba type of one or more registers, each with that many lanes."""

    def __init__(self, dtype: Any, lanes: int, rows: int = 1) -> None:
        self.dtype = dtype
        self.lanes = lanes
        self.rows = rows
        super().__init__(f"Vector({dtype}, {lanes}, {rows})")

    @property
    def register(self) -> Any:
        elements = {types.float32: ir.FloatType(), types.float64: ir.DoubleType(), types.int16: ir.IntType(16)}
        return ir.VectorType(elements.get(self.dtype, ir.IntType(1)), self.lanes)

    @property
    def integers(self) -> Any:
        return ir.VectorType(ir.IntType(self.dtype.bitwidth), self.lanes)


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, ir.ArrayType(kind.register, kind.rows))


def native(array: Any, rows: int = 1) -> Vector:
    """Return the vector of the array's type that fills this processor's registers."""
    return Vector(array.dtype, REGISTER_BYTES * 8 // array.dtype.bitwidth, rows)


def _splat(builder: Any, register: Any, scalar: Any) -> Any:
    first = builder.insert_element(register(ir.Undefined), scalar, _I32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_I32, register.count)(None))


def registers(context: Any, builder: Any, value: Any, kind: Any, like: Vector) -> list[Any]:
    """Return a scalar, a row or a tile as one LLVM vector for each row of `like`."""
    if isinstance(kind, Vector):
        return [builder.extract_value(value, row % kind.rows) for row in range(like.rows)]
    return [_splat(builder, like.register, context.cast(builder, value, kind, like.dtype))] * like.rows


def pack(builder: Any, rows: Sequence[Any]) -> Any:
    """Pack registers into one value of a vector type."""
    return cgutils.pack_array(builder, rows)


def llvm_call(name: str) -> Callable[..., Any]:
    """Return an emitter of LLVM's intrinsic of that name, for vectors of floats."""

    def emit(builder: Any, *values: Any) -> Any:
        kind = values[0].type
        suffix = f"v{kind.count}f{32 if kind.element == ir.FloatType() else 64}"
        signature = ir.FunctionType(kind, [kind] * len(values))
        return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}"), values)

    return emit


def _common(kinds: Sequence[Any]) -> Vector | None:
    vectors = [kind for kind in kinds if isinstance(kind, Vector)]
    return max(vectors, key=lambda kind: (kind.dtype != types.boolean, kind.rows), default=None)


def _lanewise(function: Any, arity: int, emit: Callable[..., Any], mask: bool = False) -> Any:
    """Teach Numba `function` on vectors, where `emit` builds it for one register."""

    def result(*kinds: Any) -> Vector | None:
        like = _common(kinds)
        return Vector(types.boolean, like.lanes, like.rows) if like and mask else like

    typers = {1: lambda a: result(a), 2: lambda a, b: result(a, b), 3: lambda a, b, c: result(a, b, c)}
    type_callable(function)(lambda context: typers[arity])

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        like = _common(signature.args)
        assert like is not None
        operands = [
            registers(context, builder, value, kind, like) for value, kind in zip(values, signature.args, strict=True)
        ]
        return pack(builder, [emit(builder, *row) for row in zip(*operands, strict=True)])

    for scalars in range(2**arity - 1):
        lower_builtin(function, *(types.Number if scalars >> k & 1 else Vector for k in range(arity)))(lower)
    return function


def _primitive(name: str, arity: int, emit: Callable[..., Any]) -> Any:
    def function(*values: Any) -> Any:
        raise TypeError(f"{name} exists only in compiled code")

    function.__name__ = function.__qualname__ = name
    return _lanewise(function, arity, emit)


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


def pick(symbol: str) -> Callable[..., Any]:
    """Return an emitter that takes b where ``b symbol a`` holds, and otherwise a."""
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, b, a), b, a)


def _on_bits(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Return an operation on the bit pattern of float64 lanes."""

    def lower(builder: Any, value: Any) -> Any:
        integers = ir.VectorType(ir.IntType(64), value.type.count)
        bits = emit(builder, builder.bitcast(value, integers), lambda c: integers([c] * integers.count))
        return builder.bitcast(bits, value.type)

    return lower


for _operator, _method in [
    (operator.add, "fadd"),
    (operator.sub, "fsub"),
    (operator.mul, "fmul"),
    (operator.truediv, "fdiv"),
    (operator.and_, "and_"),
    (operator.or_, "or_"),
]:
    _lanewise(_operator, 2, getattr(ir.IRBuilder, _method))
for _operator, _symbol in [(operator.lt, "<"), (operator.le, "<="), (operator.gt, ">"), (operator.eq, "==")]:
    _lanewise(_operator, 2, _comparison(_symbol), mask=True)
_lanewise(operator.neg, 1, ir.IRBuilder.fneg)
_lanewise(abs, 1, llvm_call("fabs"))

fma = _primitive("fma", 3, llvm_call("fma"))
sqrt = _primitive("sqrt", 1, llvm_call("sqrt"))
floor = _primitive("floor", 1, llvm_call("floor"))
select = _primitive("select", 3, ir.IRBuilder.select)
# Both return their first argument when either is NaN.
minimum = _primitive("minimum", 2, pick("<"))
maximum = _primitive("maximum", 2, pick(">"))
# For positive float64: the value scaled into [1, 2); 2**52 plus its biased exponent; and the reverse.
mantissa = _primitive("mantissa", 1, _on_bits(lambda b, v, c: b.or_(b.and_(v, c(2**52 - 1)), c(1023 << 52))))
exponent_field = _primitive("exponent_field", 1, _on_bits(lambda b, v, c: b.or_(b.lshr(v, c(52)), c(1075 << 52))))
from_exponent_field = _primitive("from_exponent_field", 1, _on_bits(lambda b, v, c: b.shl(v, c(52))))


def _address(context: Any, builder: Any, signature: Any, values: Any, scale: int = 1) -> Any:
    """Return the address of ``array[i * scale]`` or ``array[i, j]``, the first arguments of a primitive."""
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, values[0])
    index = [context.cast(builder, values[k], signature.args[k], types.intp) for k in range(1, kind.ndim + 1)]
    if kind.ndim == 1:
        return builder.gep(array.data, [builder.mul(index[0], index[0].type(scale))], inbounds=True)
    offset = builder.add(builder.mul(index[0], builder.extract_value(array.shape, 1)), index[1])
    return builder.gep(array.data, [offset], inbounds=True)


def _slot(builder: Any, address: Any, kind: Vector, row: int) -> Any:
    return builder.bitcast(builder.gep(address, [_I32(row * kind.lanes)]), kind.register.as_pointer())


def reader(kind: Vector) -> Callable[..., Any]:
    """Return the lowering that loads consecutive values as a vector of this kind."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values, kind.lanes)
        rows = [builder.load(_slot(builder, address, kind, row), align=4) for row in range(kind.rows)]
        return pack(builder, rows)

    return lower


def write(context: Any, builder: Any, signature: Any, values: Any) -> None:
    """Emit the store of a primitive's last argument."""
    kind = signature.args[-1]
    address = _address(context, builder, signature, values, kind.lanes)
    for row, register in enumerate(registers(context, builder, values[-1], kind, kind)):
        builder.store(register, _slot(builder, address, kind, row), align=4)


@intrinsic
def get(context: Any, array: Any, row: Any) -> Any:
    """Return one row of a `lane_rows` array."""
    return native(array)(array, row), reader(native(array))


@intrinsic
def get_tile(context: Any, array: Any, row: Any) -> Any:
    """Return TILE rows of a `lane_rows` array."""
    return native(array, TILE)(array, row), reader(native(array, TILE))


@intrinsic
def put(context: Any, array: Any, row: Any, value: Any) -> Any:
    """Write a row or a tile of a `lane_rows` array."""
    return types.none(array, row, value), write


@intrinsic
def load(context: Any, matrix: Any, i: Any, j: Any) -> Any:
    """Load ``matrix[i, j : j + WIDE]``."""
    kind = Vector(matrix.dtype, WIDE)
    return kind(matrix, i, j), reader(kind)


@intrinsic
def load_run(context: Any, matrix: Any, i: Any, j: Any) -> Any:
    """Load ``matrix[i, j : j + RUN]`` as a tile."""
    kind = Vector(matrix.dtype, WIDE, RUN // WIDE)
    return kind(matrix, i, j), reader(kind)


@intrinsic
def load_stretch(context: Any, matrix: Any, i: Any, j: Any) -> Any:
    """Load ``matrix[i, j : j + STRETCH]`` as a tile of whole registers."""
    kind = native(matrix, STRETCH // native(matrix).lanes)
    return kind(matrix, i, j), reader(kind)


@intrinsic
def store(context: Any, matrix: Any, i: Any, j: Any, value: Any) -> Any:
    """Store a vector or a tile where `load` or `load_run` would read it."""
    return types.none(matrix, i, j, value), write


@intrinsic
def item(context: Any, matrix: Any, i: Any, j: Any) -> Any:
    """Load ``matrix[i, j]``, without the test for a negative index."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values))

    return matrix.dtype(matrix, i, j), lower


def converted(kind: Vector) -> Callable[..., Any]:
    """Return a reader of float64 values into that kind."""
    source = Vector(types.float64, kind.lanes)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = builder.extract_value(reader(source)(context, builder, signature, values), 0)
        return pack(builder, [value if kind == source else builder.fptrunc(value, kind.register)])

    return lower


def spreader(kind: Vector) -> Callable[..., Any]:
    """Return the lowering that loads one value into every lane of each register."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values)
        scalars = [builder.load(builder.gep(address, [_I32(row)])) for row in range(kind.rows)]
        return pack(builder, [_splat(builder, kind.register, scalar) for scalar in scalars])

    return lower


@intrinsic
def load_as(context: Any, matrix: Any, i: Any, j: Any, like: Any) -> Any:
    """Return a register's worth of the float64 ``matrix[i, j:]``, in the precision of the array `like`."""
    return native(like)(matrix, i, j, like), converted(native(like))


@intrinsic
def spread(context: Any, matrix: Any, i: Any, j: Any) -> Any:
    """Return a tile whose row k has ``matrix[i, j + k]`` in every lane."""
    return native(matrix, TILE)(matrix, i, j), spreader(native(matrix, TILE))


@intrinsic
def full(context: Any, like: Any, value: Any) -> Any:
    """Broadcast a scalar or a row to the shape of a vector, or of one row of an array."""
    kind = like if isinstance(like, Vector) else native(like)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return pack(builder, registers(context, builder, values[1], signature.args[1], kind))

    return kind(like, value), lower


@intrinsic
def wide(context: Any, value: Any) -> Any:
    """Broadcast a float64 scalar to WIDE lanes."""
    kind = Vector(types.float64, WIDE)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return pack(builder, registers(context, builder, values[0], signature.args[0], kind))

    return kind(value), lower


@intrinsic
def lane(context: Any, vector: Any, index: Any) -> Any:
    """Return one value of the first register."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(builder.extract_value(values[0], 0), values[1])

    return vector.dtype(vector, types.intp), lower


@intrinsic
def bits(context: Any, mask: Any) -> Any:
    """Return an integer whose bit k tells whether lane k is true in every row of the mask."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        every, *others = registers(context, builder, values[0], mask, mask)
        for other in others:
            every = builder.and_(every, other)
        return builder.zext(builder.bitcast(every, ir.IntType(mask.lanes)), ir.IntType(64))

    return types.int64(mask), lower


@intrinsic
def lowest_bit(context: Any, word: Any) -> Any:
    """Return the number of the lowest bit that is set."""
    return word(word), lambda context, builder, signature, values: builder.cttz(values[0], cgutils.true_bit)


@intrinsic
def count_true(context: Any, mask: Any) -> Any:
    """Return the number of lanes that are set."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word = ir.IntType(64)(0)
        for k, row in enumerate(registers(context, builder, values[0], mask, mask)):
            part = builder.zext(builder.bitcast(row, ir.IntType(mask.lanes)), word.type)
            word = builder.or_(word, builder.shl(part, word.type(k * mask.lanes)))
        return builder.ctpop(word)

    return types.int64(mask), lower


def _halve(builder: Any, values: list[Any], emit: Callable[..., Any]) -> Any:
    while len(values) > 1:
        half = len(values) // 2
        values = [emit(builder, a, b) for a, b in zip(values[:half], values[half:], strict=True)]
    return values[0]


@intrinsic
def sum_rows(context: Any, tile: Any) -> Any:
    """Return the sum of a tile's rows."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rows = registers(context, builder, values[0], tile, tile)
        return pack(builder, [_halve(builder, rows, ir.IRBuilder.fadd)])

    return Vector(tile.dtype, tile.lanes)(tile), lower


def _reduction(emit: Callable[..., Any]) -> Any:
    """Return a primitive that reduces all rows and lanes to one scalar, in a fixed order."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = signature.args[0]
        row = _halve(builder, registers(context, builder, values[0], kind, kind), emit)
        while (half := row.type.count // 2) > 0:
            lanes = (ir.VectorType(_I32, half)(list(range(first, first + half))) for first in (0, half))
            row = emit(builder, *(builder.shuffle_vector(row, row, part) for part in lanes))
        return builder.extract_element(row, _I32(0))

    return intrinsic(lambda context, vector: (vector.dtype(vector), lower))


total = _reduction(ir.IRBuilder.fadd)
largest = _reduction(pick(">"))
