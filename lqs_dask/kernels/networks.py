"""Comparator networks on rows of lanes, held in registers from first load to last store."""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .vector import REGISTER_BYTES, Vector, native, pick

_I32 = ir.IntType(32)


def network(pairs: Sequence[tuple[int, int]]) -> Any:
    """A comparator network that runs in registers.

    The result is called as ``(source, target, rows, lower, upper)``, with a tuple of row numbers.
    `lower` is added to the first half of them and `upper` to the second.
    """
    size = max(map(max, pairs)) + 1

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        kind = native(signature.args[0])

        def slot(array: int, k: int) -> Any:
            data = context.make_array(signature.args[array])(context, builder, values[array]).data
            row = builder.gep(builder.bitcast(data, kind.register.as_pointer()), [builder.extract_value(values[2], k)])
            return builder.gep(row, [values[3 + k // (size // 2)]])

        rows = [builder.load(slot(0, k), align=4) for k in range(size)]
        for a, b in pairs:
            rows[a], rows[b] = _exchange(builder, kind, rows[a], rows[b])
        for k in range(size):
            builder.store(rows[k], slot(1, k), align=4)

    @intrinsic
    def apply(context: Any, source: Any, target: Any, rows: Any, low: Any, high: Any) -> Any:
        return types.none(source, target, types.UniTuple(types.intp, rows.count), types.intp, types.intp), lower

    return apply


@intrinsic(prefer_literal=True)
def strided(context: Any, count: Any, lower: Any, upper: Any, stride: Any, limit: Any) -> Any:
    """Row numbers for a network: half from `lower` and half from `upper`, none past `limit`."""
    if not isinstance(count, types.IntegerLiteral):
        return None
    half = count.literal_value // 2

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        stride, limit = values[3:]
        rows = [builder.add(first, builder.mul(stride, stride.type(k))) for first in values[1:3] for k in range(half)]
        return cgutils.pack_array(
            builder, [builder.select(builder.icmp_signed("<", row, limit), row, limit) for row in rows]
        )

    return types.UniTuple(types.intp, 2 * half)(count, *[types.intp] * 4), emit


def _exchange(builder: Any, kind: Vector, a: Any, b: Any) -> tuple[Any, Any]:
    if REGISTER_BYTES < 64:
        return pick("<")(builder, a, b), pick(">")(builder, b, a)
    # AVX-512 has a three-way xor that runs on more ports than max does. The minimum is named
    # outright because LLVM would otherwise turn the pair into a comparison and two blends.
    name = f"llvm.x86.avx512.min.p{'s' if kind.dtype == types.float32 else 'd'}.512"
    signature = ir.FunctionType(kind.register, [kind.register, kind.register, _I32])
    least = builder.call(cgutils.get_or_insert_function(builder.module, signature, name), [b, a, _I32(4)])
    x, y, z = (builder.bitcast(value, kind.integers) for value in (a, b, least))
    return least, builder.bitcast(builder.xor(builder.xor(x, z), y), kind.register)
