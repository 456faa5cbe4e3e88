"""Store what each shard has scanned in a file of its own, which no other process writes."""

import re
import time
import uuid
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from ..search.engine.partial import Partial
from ..search.engine.shards import Piece, Scanned, Shard, united
from .checkpoint import checksum, decode, encode
from .folder import Folder
from .identity import read_owner

SHARD_FORMAT = 1
SHARDS = "shards"
_NAME = re.compile(r"(\d+)-of-(\d+)\.[0-9a-f]+\.json")


def new_shard_name(shard: Shard) -> str:
    """Return a name for one run of a shard. A shard that is run again, or twice at once, has several files."""
    return f"{shard.number}-of-{shard.among}.{uuid.uuid4().hex[:12]}.json"


def shard_named(name: str) -> Shard | None:
    """Return the shard whose file has this name, or None if it is no shard's."""
    found = _NAME.fullmatch(name)
    return Shard(int(found[1]), int(found[2])) if found else None


@dataclass(frozen=True)
class ShardFile:
    """This is the work of one run of a shard, by the name of each stage."""

    stages: dict[str, Scanned] = field(default_factory=dict)
    ended: bool = False
    best_objective: float | None = None
    best_fit: dict[str, float | None] | None = None
    updated: float = 0.0


class Shards:
    """This reads and writes the files of one job's shards."""

    def __init__(self, job: Folder, mark: str | None = None) -> None:
        self.folder = job.child(SHARDS)
        self.owner = read_owner(job, mark)

    def names(self) -> list[str]:
        return sorted(filter(shard_named, self.folder.names()))

    def write(self, name: str, work: ShardFile) -> None:
        stages = {stage: {"best": encode(each.best), "pieces": each.pieces} for stage, each in work.stages.items()}
        document = vars(replace(work, updated=time.time())) | {"stages": stages, "sha256": checksum(stages)}
        self.folder.write_json(name, {"format": SHARD_FORMAT, "job": self.owner.mark, **document})

    def _read(self, name: str) -> ShardFile | None:
        document: dict[str, Any] = self.folder.read_json(name, SHARD_FORMAT) or {}
        if not document or document.get("sha256") != checksum(document.get("stages")):
            return None
        self.owner.check(document.get("job"), self.folder, name)
        stages = {
            stage: Scanned(decode(each["best"]) or Partial(), tuple(map(Piece._make, each["pieces"])))
            for stage, each in document["stages"].items()
        }
        return ShardFile(stages, *(document.get(key) for key in ("ended", "best_objective", "best_fit", "updated")))  # type: ignore[arg-type]

    def read(self, names: Iterable[str] | None = None) -> dict[str, ShardFile]:
        """Return some files by name, or all. One that is torn is left out, and its ranks are scanned again."""
        found = {name: self._read(name) for name in (self.names() if names is None else names)}
        return {name: each for name, each in found.items() if each}


def with_shards(known: Partial | None, files: Iterable[ShardFile], stage: str) -> Partial | None:
    """Return a stage's checkpoint with what these shards have scanned of it."""
    scanned = [each.stages[stage] for each in files if stage in each.stages]
    return united(known or Partial(), scanned) if scanned else known
