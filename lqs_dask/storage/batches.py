"""A grouped job has a checkpoint for each finished batch: its three tables, or one file if the groups are few."""

import json
import re

from ..documents.common import AnalysisDocument
from ..documents.grouped import rebuild_groups
from ..documents.many_groups import GroupTables
from ..documents.observations import Observations
from .checkpoint import Checkpoints
from .tables import PAIRING, parquet_table, read_group_tables, write_group_tables, write_table

BATCH_FORMAT = 2  # A reader of format 1 would drop the shapes by which the groups were judged.


def _one_file(start: int, stop: int) -> str:
    return f"groups.{start}-{stop}.parquet"


def _three_files(start: int, stop: int) -> str:
    return f"screen.{start}-{stop}.{{}}"


def _pairing(checkpoints: Checkpoints, stamp: str) -> bytes:
    return ((checkpoints.owner.mark or "") + stamp).encode()


def stored_batches(checkpoints: Checkpoints) -> list[tuple[int, int]]:
    """Return the range of groups in each stored batch, in order."""
    pattern = re.compile(r"(?:groups\.|screen\.)(\d+)-(\d+)(?:\.groups)?\.parquet")
    found = map(pattern.fullmatch, checkpoints.folder.names())
    return sorted((int(match[1]), int(match[2])) for match in found if match)


def write_batch(
    checkpoints: Checkpoints, start: int, stop: int, tables: GroupTables, stamp: str, in_one_file: bool
) -> None:
    """Store the groups from `start` to `stop`. One file holds their own rows, with their documents in its header."""
    if not in_one_file:
        write_group_tables(checkpoints.folder, _three_files(start, stop), tables, _pairing(checkpoints, stamp))
        return
    documents = {name: json.loads(text) for name, text in tables.by_group("document").items()}
    header = {"format": BATCH_FORMAT, "job": checkpoints.owner.mark, "groups": documents}
    header["failures"] = tables.by_group("failure")
    rows = tables.observations
    own = Observations({name: rows[name] for name in rows.columns if name != "calibrated_p_value"})
    write_table(checkpoints.folder, _one_file(start, stop), own, {PAIRING: json.dumps(header).encode()})


def read_batch_documents(
    checkpoints: Checkpoints, start: int, stop: int
) -> tuple[dict[str, AnalysisDocument], dict[str, str]] | None:
    """Return the groups and the failures of a batch in one file, or None if that cannot be used."""
    table = parquet_table(checkpoints.folder.read(name := _one_file(start, stop)))
    if table is None:
        return None
    header = json.loads(table.schema.metadata[PAIRING])
    if header["format"] > BATCH_FORMAT:
        return None
    checkpoints.owner.check(header.get("job"), checkpoints.folder, name)
    return rebuild_groups(header["groups"], Observations.from_arrow(table)), header["failures"]


def read_batch_tables(checkpoints: Checkpoints, start: int, stop: int, stamp: str) -> GroupTables | None:
    """Return the three tables of a batch, or None unless all can be used and have this stamp."""
    return read_group_tables(checkpoints.folder, _three_files(start, stop), _pairing(checkpoints, stamp))
