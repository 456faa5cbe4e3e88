"""Say what kind each row is: by the verdict, or by the classical rule in a result that was stored without one."""

import numpy as np

from ..dataset import Array
from ..documents.common import Document
from ..documents.fit import CLASSES
from ..documents.observations import Observations
from ..documents.review import KNOWN, NEW


def has_verdict(result: Document) -> bool:
    """Say whether a result has verdicts, which one in format 1 lacks."""
    return "verdict" in result.observations


def outliers_of(result: Document) -> Array:
    """Return a mask of the outliers. Without a verdict, they are the rows that the classical rule rejects."""
    table = result.observations
    return np.asarray(table["verdict"] == "outlier" if has_verdict(result) else table["weight"] == 0)


def _discoveries(table: Observations) -> Array:
    return np.asarray(table["discovery"]) if "discovery" in table else np.zeros(len(table), bool)


def found_rows(result: Document) -> Array:
    """Return a mask of the rows that a list leads with: the outliers, and with groups the discoveries too."""
    return np.asarray(outliers_of(result) | _discoveries(result.observations))


def anything_found(result: Document) -> bool:
    """Say whether a result found anything that has not been accepted.

    With groups only a discovery counts, since some group nearly always has an outlier by chance.
    """
    if result.review:
        return result.review.new > 0
    counts = getattr(result, "counts", None)
    return bool((counts.discoveries if counts else outliers_of(result).any()) or getattr(result, "episodes", None))


def statuses_of(result: Document, lines: Observations) -> Array:
    """Say of each flagged row or wrong cell of a reviewed result whether it is new or known."""
    assert result.review is not None
    flagged = np.isin(lines["verdict"].astype(str), ("outlier", "suspect")) if "verdict" in lines else True
    flagged |= _discoveries(lines)
    return np.where(result.review.knows(lines), KNOWN, np.where(flagged, NEW, "")).astype(object)


def known_rows(result: Document, rows: Array) -> Array:
    """Return a mask of those among the rows with these numbers of which everything has been accepted."""
    return np.isin(rows, result.review.known_rows if result.review else ())


def suspects_of(result: Document) -> Array:
    """Return a mask of the rows that look odd, but that the verdict does not confirm."""
    table = result.observations
    return np.asarray(table["verdict"] == "suspect" if has_verdict(result) else np.zeros(len(table), bool))


def kinds_of(result: Document) -> dict[str, Array]:
    """Return masks that hold each row once, from the least worrying kind to the most."""
    table = result.observations
    outliers = outliers_of(result)
    suspects = suspects_of(result)
    if "class" in table and not has_verdict(result):
        return {name: table["class"] == name for name in CLASSES}
    good = ~outliers & ~suspects
    if "class" not in table or not table.has("robust_distance"):
        return {"regular": good, "suspect": suspects, "outlier": outliers}
    far = (table["class"] == "good_leverage") | (table["class"] == "bad_leverage")
    return {
        "regular": good & ~far,
        "good_leverage": good & far,
        "suspect": suspects,
        "vertical_outlier": outliers & ~far,
        "bad_leverage": outliers & far,
    }


def classes_of(result: Document, positions: Array) -> Array:
    """Return the classes of a fit's rows as a person should read them.

    Only an outlier is called a vertical outlier or a bad leverage point.
    """
    table = result.observations
    classes = table["class"][positions]
    if "rank" not in table:  # It was stored when they were shown by the classical rule.
        return np.asarray(classes)
    far = (classes == "good_leverage") | (classes == "bad_leverage")
    verdicts = table["verdict"][positions]
    kinds = np.array([*CLASSES, "", "leverage"], object)
    return np.asarray(kinds[2 * (verdicts == "outlier") + 4 * (verdicts == "suspect") + far])


def severity(result: Document) -> Array:
    """Return the positions of the flagged rows: discoveries, outliers, suspects, then good leverage points.

    Of each kind the worst come first, and those that have been accepted last.
    """
    table = result.observations
    found = _discoveries(table)
    flagged = np.flatnonzero(found | ~kinds_of(result)["regular"])
    key = (
        table["rank"]
        if "rank" in table
        else -np.abs(table["standardized_residual" if "class" in table else "robust_distance"])
    )
    known = known_rows(result, table["row"][flagged])
    return flagged[np.lexsort((key[flagged], known, ~found_rows(result)[flagged], ~found[flagged]))]
