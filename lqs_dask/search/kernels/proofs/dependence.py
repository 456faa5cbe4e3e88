"""Decide whether rows of integers are exactly dependent, by elimination modulo several primes at once.

Rounding cannot tell a singular subset from a nearly singular one, and tied data have both. Rows that are dependent
modulo each prime have minors that every prime divides. The primes' product exceeds Hadamard's bound on any minor, so
the minors are zero. Residues are below 2**24, so all the arithmetic on them is exact in float64.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..compilation.inlining import routine, step
from ..simd.vector import WIDE, Array, Vec, aligned, bits, fma, load, round_up, store, wide

DEPENDENT, INDEPENDENT, UNKNOWN = range(3)
_ROUNDER = 1.5 * 2.0**52  # Adding and subtracting it rounds to a whole number.
_PRIME_BITS = 23


class Residues(NamedTuple):
    """This is the exact table modulo several primes."""

    table: Array  # [row * columns + column, prime]
    primes: Array  # [the prime or its reciprocal, prime]
    columns: int


class Chain(NamedTuple):
    """A chain's level d holds the functions that vanish on the first d rows taken.

    A row has one extra entry, for a sign.
    """

    functions: Array  # [(level * width + function) * width + column, prime]
    values: Array  # [function, prime]: at the row that was last tested.


@functools.cache
def _primes(count: int) -> list[int]:
    odd = np.arange(2**24 - 1, 2**24 - 1 - 40 * count - 400, -2)
    return odd[(odd[:, None] % np.arange(3, 2**12, 2)).all(axis=1)][:count].tolist()


def residues_of(integers: Array) -> Residues:
    """Reduce ``[column, row]`` Python integers modulo enough primes."""
    m = len(integers)
    size = sum(max(map(abs, column), default=0).bit_length() for column in integers) + (m + 1) * math.log2(m + 1) / 2
    primes = _primes(round_up(int(size) // _PRIME_BITS + 1, WIDE))
    table = (integers.T.reshape(-1, 1) % np.array(primes, object)).astype(np.float64, order="C")
    return Residues(table, np.array([primes, [1 / prime for prime in primes]]), m)


def new_chain(residues: Residues) -> Chain:
    """Return working storage for eliminating rows one after another."""
    width = residues.columns + 1
    count = residues.primes.shape[1]
    functions = aligned(((width + 1) * width * width, count))
    functions[: width * width] = np.eye(width).reshape(-1, 1)
    return Chain(functions, aligned((width, count)))


@step
def _reduced(residues: Residues, value: Vec, prime: int) -> Vec:
    quotient = fma(value, load(residues.primes, 1, prime), _ROUNDER) - _ROUNDER
    return fma(-quotient, load(residues.primes, 0, prime), value)


@routine
def spanned(residues: Residues, chain: Chain, depth: int, row: int, columns: int, sign: float) -> bool:
    """Say whether the first `columns` entries of a row, with a sign, are a combination of the `depth` rows taken."""
    m = residues.columns
    width = residues.columns + 1
    zero = True
    for k in range(depth, width):
        base = (depth * width + k) * width
        for prime in range(0, residues.primes.shape[1], WIDE):
            value = load(chain.functions, base + m, prime) * sign
            for j in range(columns):
                term = load(chain.functions, base + j, prime) * load(residues.table, row * m + j, prime)
                value = _reduced(residues, value + term, prime) if j & 31 == 31 else value + term
            value = _reduced(residues, value, prime)
            store(chain.values, k, prime, value)
            zero &= bits(value == wide(0.0)) == (1 << WIDE) - 1
    return zero


@routine
def take(residues: Residues, chain: Chain, depth: int, row: int, columns: int, sign: float) -> int:
    """Add a row to the `depth` rows taken, if it is INDEPENDENT of them. Very rarely, a prime makes that UNKNOWN."""
    if spanned(residues, chain, depth, row, columns, sign):
        return DEPENDENT
    width = residues.columns + 1
    count = residues.primes.shape[1]
    pivot = -1
    for k in range(depth, width):
        zeros = 0
        for prime in range(0, count, WIDE):
            zeros |= bits(load(chain.values, k, prime) == wide(0.0))
        pivot = pivot if zeros else k
    if pivot < 0:
        return UNKNOWN
    for k in range(depth + 1, width):
        origin = depth if k == pivot else k
        for prime in range(0, count, WIDE):
            at_pivot, at_origin = load(chain.values, pivot, prime), load(chain.values, origin, prime)
            for j in range(width):
                kept = load(chain.functions, (depth * width + origin) * width + j, prime) * at_pivot
                value = kept - load(chain.functions, (depth * width + pivot) * width + j, prime) * at_origin
                store(chain.functions, ((depth + 1) * width + k) * width + j, prime, _reduced(residues, value, prime))
    return INDEPENDENT


@routine
def leave_a_coefficient_free(residues: Residues, chain: Chain, weights: Array, line: int, n: int) -> bool:
    """Say whether the predictors of the rows with a positive entry in that line of `weights` are surely dependent."""
    p = residues.columns - 1
    depth = 0
    for row in range(n):
        if weights[line, row] > 0:
            outcome = take(residues, chain, depth, row, p, 0.0)
            depth += outcome == INDEPENDENT
            if outcome == UNKNOWN or depth == p:
                return False
    return True
