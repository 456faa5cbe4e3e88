"""Checkpoints of a grouped job: a Parquet file for each finished batch of groups, or three if the groups are many."""

import json
import re
from collections.abc import Mapping

from ..documents.common import AnalysisDocument
from ..documents.grouped import combined, rebuild_groups
from ..documents.many_groups import GroupTables
from ..documents.observations import Observations
from .checkpoint import Checkpoints
from .tables import PAIRING, parquet_table, read_group_tables, write_group_tables, write_table

BATCH_FORMAT = 2  # A reader of format 1 would drop the shapes by which the groups were judged.


def _file(start: int, stop: int) -> str:
    return f"groups.{start}-{stop}.parquet"


def stored_batches(checkpoints: Checkpoints) -> list[tuple[int, int]]:
    """The range of groups in each file, in order."""
    found = (
        re.fullmatch(r"(?:groups\.|screen\.)(\d+)-(\d+)(?:\.groups)?\.parquet", name)
        for name in checkpoints.folder.names()
    )
    return sorted((int(match[1]), int(match[2])) for match in found if match)


def write_batch(
    checkpoints: Checkpoints, start: int, stop: int, groups: Mapping[str, AnalysisDocument], failures: Mapping[str, str]
) -> None:
    """The groups from `start` to `stop`, with the causes of those that failed."""
    plain = {group: document.to_dict(observations=False) for group, document in groups.items()}
    header = {"format": BATCH_FORMAT, "job": checkpoints.owner.mark, "groups": plain, "failures": failures}
    write_table(checkpoints.folder, _file(start, stop), combined(groups), {PAIRING: json.dumps(header).encode()})


def read_batch(
    checkpoints: Checkpoints, start: int, stop: int
) -> tuple[dict[str, AnalysisDocument], dict[str, str]] | None:
    """The groups and the failures, or None if the file cannot be used."""
    table = parquet_table(checkpoints.folder.read(name := _file(start, stop)))
    if table is None:
        return None
    header = json.loads(table.schema.metadata[PAIRING])
    if header["format"] > BATCH_FORMAT:
        return None
    checkpoints.owner.check(header.get("job"), checkpoints.folder, name)
    return rebuild_groups(header["groups"], Observations.from_arrow(table)), header["failures"]


def _mark(checkpoints: Checkpoints) -> bytes:
    return (checkpoints.owner.mark or "").encode()


def write_screened(checkpoints: Checkpoints, start: int, stop: int, tables: GroupTables) -> None:
    """Of the groups from `start` to `stop`."""
    write_group_tables(checkpoints.folder, f"screen.{start}-{stop}.{{}}", tables, _mark(checkpoints))


def read_screened(checkpoints: Checkpoints, start: int, stop: int) -> GroupTables | None:
    """None if they cannot be used."""
    return read_group_tables(checkpoints.folder, f"screen.{start}-{stop}.{{}}", _mark(checkpoints))
