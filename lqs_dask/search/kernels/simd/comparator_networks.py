"""Build comparator networks on rows of lanes, held in registers from first load to last store."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .vector import REGISTER_BYTES, Vector, native, pick

Pairs = Sequence[tuple[int, int]]
_I32 = ir.IntType(32)


def merging(size: int, first: int = 0) -> Pairs:
    """Return batcher's comparators that merge `size` rows: a sorted half, rounded up, and the sorted rest."""

    def merge(rows: range) -> list[tuple[int, int]]:
        if len(rows) == 2:
            return [(rows[0], rows[1])]
        return merge(rows[::2]) + merge(rows[1::2]) + list(zip(rows[1:-1:2], rows[2::2], strict=True))

    # Up to a power of two, imagine -inf before the rows and +inf after them. Those never move.
    middle = first + (size + 1) // 2
    half = 1 << (size - 1).bit_length() - 1
    return [(a, b) for a, b in merge(range(middle - half, middle + half)) if first <= a and b < first + size]


def sorting(size: int, first: int = 0) -> Pairs:
    """Return the comparators of Batcher's odd-even merge sort, on `size` wires from `first`."""
    half = (size + 1) // 2
    return [*sorting(half, first), *sorting(size - half, first + half), *merging(size, first)] if size > 1 else []


def _emit(builder: Any, kind: Vector, pairs: Pairs, slot: Callable[[int, int], Any]) -> None:
    """Load each row when it is first needed and store it when it is final, to spare registers."""
    last_use = {row: position for position, pair in enumerate(pairs) for row in pair}
    rows: dict[int, Any] = {}
    for position, (a, b) in enumerate(pairs):
        rows |= {k: builder.load(slot(0, k), align=4) for k in (a, b) if k not in rows}
        rows[a], rows[b] = _exchange(builder, kind, rows[a], rows[b])
        for k in (a, b):
            if last_use[k] == position:
                builder.store(rows[k], slot(1, k), align=4)


def _registers(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(data, native(kind).register.as_pointer())


def network(pairs: Pairs) -> Any:
    """Return a network that is called as ``(source, target, rows, lower, upper)``, with a tuple of row numbers.

    `lower` is added to the first half of them and `upper` to the second.
    """
    size = max(map(max, pairs)) + 1

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def slot(array: int, k: int) -> Any:
            data = _registers(context, builder, signature.args[array], values[array])
            return builder.gep(builder.gep(data, [builder.extract_value(values[2], k)]), [values[3 + 2 * k // size]])

        _emit(builder, native(signature.args[0]), pairs, slot)

    @intrinsic
    def apply(context: Any, source: Any, target: Any, rows: Any, low: Any, high: Any) -> Any:
        return types.none(source, target, types.UniTuple(types.intp, rows.count), types.intp, types.intp), lower

    return apply


def family(networks: dict[int, Pairs], stride: int) -> Any:
    """Return networks on rows `stride` apart, called as ``(source, target, key, lower, upper)``."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def slot(size: int, array: int, k: int) -> Any:
            data = _registers(context, builder, signature.args[array], values[array])
            return builder.gep(builder.gep(data, [values[3 + 2 * k // size]]), [_I32(k * stride)])

        done = builder.append_basic_block()
        switch = builder.switch(values[2], done)
        for key, pairs in networks.items():
            switch.add_case(key, case := builder.append_basic_block())
            builder.position_at_end(case)
            _emit(builder, native(signature.args[0]), pairs, functools.partial(slot, max(map(max, pairs)) + 1))
            builder.branch(done)
        builder.position_at_end(done)

    @intrinsic
    def apply(context: Any, source: Any, target: Any, key: Any, low: Any, high: Any) -> Any:
        return types.none(source, target, *[types.intp] * 3), lower

    return apply


@intrinsic(prefer_literal=True)
def strided(context: Any, count: Any, lower: Any, upper: Any, stride: Any, limit: Any) -> Any:
    """Return row numbers for a network: half from `lower` and half from `upper`, none past `limit`."""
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
    if kind.dtype == types.int16:
        swap = builder.icmp_signed("<", b, a)
        return builder.select(swap, b, a), builder.select(swap, a, b)
    if REGISTER_BYTES == 16:
        return pick("<")(builder, a, b), pick(">")(builder, b, a)
    letter = "s" if kind.dtype == types.float32 else "d"
    if REGISTER_BYTES == 32:  # Named outright, or LLVM stores them under masks, which is very slow on AMD's processors.
        signature = ir.FunctionType(kind.register, [kind.register] * 2)
        least, most = (
            cgutils.get_or_insert_function(builder.module, signature, f"llvm.x86.avx.{name}.p{letter}.256")
            for name in ("min", "max")
        )
        return builder.call(least, [b, a]), builder.call(most, [a, b])
    # AVX-512 has a three-way xor that runs on more ports than max does. The minimum is named
    # outright because LLVM would otherwise turn the pair into a comparison and two blends.
    name = f"llvm.x86.avx512.min.p{letter}.512"
    signature = ir.FunctionType(kind.register, [kind.register, kind.register, _I32])
    least = builder.call(cgutils.get_or_insert_function(builder.module, signature, name), [b, a, _I32(4)])
    x, y, z = (builder.bitcast(value, kind.integers) for value in (a, b, least))
    return least, builder.bitcast(builder.xor(builder.xor(x, z), y), kind.register)
