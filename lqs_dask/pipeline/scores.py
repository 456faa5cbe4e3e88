"""Score a file against a stored result and write the scores, a piece at a time."""

import dataclasses
import itertools
import pickle
import tempfile
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ..core.options import Options
from ..dataset import Array
from ..documents.observations import Observations
from ..errors import after_rows
from ..outliers.groups.discoveries import SortKeys, list_columns, sizes_of
from ..outliers.model.verdicts import ranks_of
from ..report.csv import csv_bytes
from ..results.scoring import Scorer
from ..storage.users_files import write_users_file
from ..tables.formats.pieces import pieces
from .export_files import CSV

_TEXTS = ("id", "group", "verdict", "column", "cause", "rule", "candidates", "reason")


def reading_options(scorer: Scorer) -> Options:
    """Return a scorer's options, with the columns by which the header of a file is found."""
    return dataclasses.replace(scorer.options, predictors=tuple(scorer.inputs))


def with_ranks(scores: Observations) -> Observations:
    """Rank the scores of a whole table, unless they have ranks already or no verdicts."""
    if "verdict" not in scores or "rank" in scores:
        return scores
    return scores.with_columns({"rank": ranks_of(scores["p_value"], sizes_of(scores))})


def tallied(scores: Observations, tally: Counter[str | None]) -> pa.Table:
    """Return scores as a table, counting in `tally` the "rows", each verdict and, with groups, the "discoveries"."""
    tally.update(scores["verdict"].tolist() if "verdict" in scores else ())
    tally["rows"] += len(scores)
    if "discovery" in scores:
        tally["discoveries"] += int(np.count_nonzero(scores["discovery"]))
    table = scores.to_arrow()
    return table.cast(pa.schema(each.with_type(pa.string()) if each.name in _TEXTS else each for each in table.schema))


def _scored_pieces(scorer: Scorer, data: str) -> Iterator[Observations]:
    done = 0
    for piece in pieces(data, reading_options(scorer), scorer.columns_in):
        with after_rows(done):
            source = piece.open()
            scores = scorer.score(source, done + 1, piece.rows or source.rows)
        done += len(scores)
        yield scores


def _listed(scored_pieces: Iterator[Observations], scorer: Scorer) -> Iterator[Observations]:
    """Add the discoveries to scored pieces. The list needs every p-value, so the pieces wait in a temporary file."""
    evidence: list[SortKeys] = []
    values: list[Array] = []
    with tempfile.TemporaryFile() as waiting:
        count = 0
        for scores in scored_pieces:
            pickle.dump(scores, waiting)
            count += 1

        def again() -> Iterator[Observations]:
            waiting.seek(0)
            return (scorer.new_prices.unlisted(pickle.load(waiting)) for _ in range(count))

        for scores in again():
            evidence.append(SortKeys.of(scores))
            values += [scores["ranked_by"]] if "ranked_by" in scores else []
        whole = SortKeys(*map(np.concatenate, zip(*evidence, strict=True)))
        columns = list_columns(whole, np.concatenate(values) if values else None, scorer.discovery_rate)
        for scores in again():
            yield scores.with_columns({name: column[scores["row"] - 1] for name, column in columns.items()})


def scored(scorer: Scorer, data: str, tally: Counter[str | None]) -> Iterator[pa.Table]:
    """Yield the scores of each piece of a file."""
    found = _scored_pieces(scorer, data)
    found = itertools.chain([first := next(found)], found)
    for scores in _listed(found, scorer) if "calibrated_p_value" in first else found:
        yield tallied(scores, tally)


def write_csv(tables: Iterator[pa.Table], stream: Any) -> None:
    """Write tables as CSV, with one header for them all."""
    for k, table in enumerate(tables):
        stream.write(csv_bytes(table, header=not k))


def _write_parquet(tables: Iterator[pa.Table], stream: Any) -> None:
    first = next(tables)
    with pq.ParquetWriter(stream, first.schema, use_dictionary=list(_TEXTS)) as writer:
        for table in itertools.chain([first], tables):
            writer.write_table(table)


def write_scores(tables: Iterator[pa.Table], output: str) -> str | None:
    """Write scores as CSV or Parquet, by the name of the output. Return the warning if an older file was kept."""
    write = write_csv if output.lower().endswith(CSV) else _write_parquet
    return write_users_file(output, lambda stream: write(tables, stream))
