"""Propose sums, products and logarithms that the rows may obey. Each is written as a user would declare it."""

import itertools
from collections.abc import Iterator

import numpy as np

from ...dataset import Array, quoted
from .exact_fits import candidates
from .rule import Rule, outcome_of
from .sample import Sample

_SHORT_FLOAT = 2e-7  # A value may be off by this share of itself, if it was once a 32-bit float.
_PROBING_ROWS = 200  # Chosen for speed.
_LOGARITHMS = {"log": np.log, "log10": np.log10, "log1p": np.log1p}


def _residuals(sample: Sample, vector: Array) -> Array:
    return np.asarray(vector[vector != 0] @ sample.values[vector != 0])


def _scores(residuals: Array, allowed: float) -> tuple[Array, Array]:
    """Return the constant of each line of residuals, and a score: the rows at that constant, less the others."""
    ordered = np.sort(residuals, axis=1)
    counts = np.count_nonzero(~np.isnan(ordered), axis=1)
    constants = ordered[np.arange(len(ordered)), counts // 2]
    held = np.count_nonzero(np.abs(residuals - constants[:, None]) <= allowed, axis=1)
    return constants, 2 * held - counts + 0.5 * (np.abs(constants) <= allowed)


def _neighbours(vector: Array) -> Iterator[Array]:
    """Yield the sums with one term more or less, and those without two terms that may cancel."""
    units = np.eye(len(vector), dtype=int)
    pairs = (units[j] - units[k] for j in np.flatnonzero(vector < 0) for k in np.flatnonzero(vector > 0))
    for moved in (vector + move for move in (*units, *-units, *pairs)):
        if np.abs(moved).max() == 1 and np.count_nonzero(moved) > 1:
            yield moved


def _completed(sample: Sample, vector: Array) -> tuple[Array, float]:
    """Add or drop a term while more rows then obey, and return the sum with its constant.

    A charge that is nearly always zero, or nearly always the same, does not show in a subset.
    """
    residuals = _residuals(sample, vector)
    misses = np.abs(residuals - np.nanmedian(residuals))
    steps = sample.step_column[vector != 0]
    floats = _SHORT_FLOAT * np.nanmedian(np.abs(sample.values[vector != 0]), axis=1).sum()
    allowed = max(min(3 * np.nanmedian(misses), steps.sum() / 2), steps.min() / 2, 5 * floats)
    while True:
        vectors = [vector, *_neighbours(vector)]
        constants, scores = _scores(np.array([_residuals(sample, each) for each in vectors]), allowed)
        best = np.argmax(scores - 0.01 * np.count_nonzero(vectors, axis=1))
        if not best or scores[0] < 0:
            return vector, float(constants[0]) * (abs(constants[0]) > allowed)
        vector = vectors[best]


def _lone_term(vector: Array) -> int | None:
    """Return the last column whose sign no other shares."""
    lone = [k for k in np.flatnonzero(np.abs(vector) == 1).tolist() if np.count_nonzero(vector * vector[k] > 0) == 1]
    return lone[-1] if lone else None


def _best_written(sample: Sample, kind: str, texts: list[str]) -> Rule:
    """Return the first of some spellings of a rule's constant that holds about as often as any."""
    rules = [Rule.of(kind, text) for text in dict.fromkeys(texts)]
    outcomes = [outcome_of(rule, sample.numbers, sample.steps) for rule in rules] if len(rules) > 1 else []
    counts = [np.count_nonzero(each.held) * (1.02 if each.is_exact else 1) for each in outcomes] or [np.float64(1)]
    return next(rule for rule, count in zip(rules, counts, strict=True) if count >= 0.998 * max(counts))


def _sum_text(names: list[str], vector: Array, constant: float) -> str:
    if abs(vector.sum()) == np.count_nonzero(vector):
        parts = " + ".join(quoted(names[k]) for k in np.flatnonzero(vector))
        return f"{parts} = {constant * np.sign(vector.sum()) + 0:.12g}"
    subject = _lone_term(vector)
    subject = int(np.flatnonzero(vector)[-1]) if subject is None else subject
    signs = -vector * vector[subject]
    constant *= vector[subject]
    added = " + ".join(quoted(names[k]) for k in np.flatnonzero(signs > 0))
    taken = "".join(f" - {quoted(names[k])}" for k in np.flatnonzero(signs < 0) if k != subject)
    shift = f" {'+' if constant > 0 else '-'} {abs(constant):.12g}" if constant else ""
    return f"{quoted(names[subject])} = {added}{taken}{shift}"


def sums(sample: Sample) -> Iterator[tuple[Rule, Array]]:
    """Yield sums with their coefficients, those of the fewest terms first."""
    order = np.argsort(np.nanmean(np.abs(sample.values), axis=1), kind="stable")  # A total comes after its parts.
    noise = sample.step_column**2 / 12 + (_SHORT_FLOAT * sample.values) ** 2
    found = {}
    for drawn in candidates(sample.values[order], noise[order], list(sample.classes.values()), 1):
        vector, constant = _completed(sample, drawn[np.argsort(order)])
        found[tuple(np.abs(vector))] = vector, constant
    for vector, constant in sorted(found.values(), key=lambda each: np.count_nonzero(each[0])):
        texts = [_sum_text(sample.names, vector, float(f"{constant:.{digits}g}")) for digits in (1, 2, 4, 6, 10)]
        yield _best_written(sample, "sum", texts), vector


def _product_texts(sample: Sample, vector: Array, logs: Array) -> list[str]:
    """Write a product with ever more digits in its constant. A count is rather a source than what was computed."""
    simple = np.flatnonzero(np.abs(vector) == 1).tolist()
    fractional = [k for k in simple if sample.steps[sample.names[k]] < 1] or simple
    subject = _lone_term(vector)
    subject = subject if subject in fractional else fractional[-1]
    powers = -vector * vector[subject]
    factor = float(np.exp(vector[subject] * np.nanmedian(vector[vector != 0] @ logs[vector != 0])))
    terms = {
        k: quoted(sample.names[k]) + "**2" * int(abs(powers[k]) == 2) for k in np.flatnonzero(powers) if k != subject
    }
    above = [term for k, term in terms.items() if powers[k] > 0]
    below = [term for k, term in terms.items() if powers[k] < 0]
    texts = []
    for digits, inverted in itertools.product((1, 2, 3, 4, 6, 8), (factor < 0.1, factor >= 0.1)):
        number = f"{float(f'{1 / factor if inverted else factor:.{digits}g}'):.12g}"
        constant = [number] * (number != "1")
        numerator = " * ".join(above if inverted else constant + above) or "1"
        right = " / ".join([numerator, *below, *constant * inverted])
        texts.append(f"{quoted(sample.names[subject])} = {right}")
    return texts


def products(sample: Sample) -> Iterator[tuple[Rule, Array]]:
    """Yield products with their exponents, those of the fewest terms first."""
    sizes = np.where(sample.values == 0, np.nan, np.abs(sample.values))
    logs = np.log(sizes)
    noise = (sample.step_column / sizes) ** 2 / 12 + _SHORT_FLOAT**2
    order = np.argsort(np.nan_to_num(np.nanstd(logs, axis=1)), kind="stable")  # A product varies more than its factors.
    drawn = candidates(logs[order], noise[order], list(sample.classes.values()), 2)
    for vector in sorted((each[np.argsort(order)] for each in drawn), key=np.count_nonzero):
        misses = vector[vector != 0] @ logs[vector != 0]
        squares = (misses - np.nanmedian(misses)) ** 2 / (vector[vector != 0] ** 2 @ noise[vector != 0])
        if np.nanquantile(squares, 0.7) < 9:
            yield _best_written(sample, "product", _product_texts(sample, vector, logs)), vector


def logarithms(sample: Sample) -> Iterator[Rule]:
    """Yield a rule for each column that is near the logarithm of another in most of the first rows."""
    values = sample.values[:, :_PROBING_ROWS]
    for (name, function), (k, source) in itertools.product(_LOGARITHMS.items(), enumerate(sample.names)):
        misses = np.abs(values - function(values[k]))
        near = np.count_nonzero(misses < sample.step_column + 1e-4, axis=1)
        for j in np.flatnonzero(near > 0.8 * np.count_nonzero(np.isfinite(misses), axis=1)).tolist():
            if j != k and sample.steps[sample.names[j]] < 1:
                yield Rule.of("function", f"{quoted(sample.names[j])} = {name}({quoted(source)})")
