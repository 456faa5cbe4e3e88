"""Say how far the shards of a job have come."""

from typing import Any

from ..core.plans import SearchPlan
from ..documents.plain import from_plain
from ..search.engine.partial import Partial
from ..storage import heartbeat
from ..storage.checkpoint import Checkpoints
from ..storage.directory import LEASE_SECONDS, JobDirectory
from ..storage.shards import Shards, with_shards


def shard_facts(directory: JobDirectory) -> dict[str, Any]:
    """Return the share of the enumerations that is covered, the best fit, and the state if a shard is at work."""
    shards = Shards(directory)
    files = shards.read()
    stored = (directory.stored_identity() or {}).get("plan")
    if not files or not stored:
        return {}
    checkpoints = Checkpoints(directory)
    covered = whole = 0.0
    for stage in from_plain(SearchPlan, stored).enumerations:
        done = with_shards(checkpoints.read(stage.name), files.values(), stage.name) or Partial()
        covered += stage.seconds * (done.seen / stage.size)
        whole += stage.seconds
    facts: dict[str, Any] = {"shards_share": covered / whole if whole else 0.0}
    if found := [each for each in files.values() if each.best_objective is not None]:
        best = min(found, key=lambda each: each.best_objective or 0.0)
        facts |= {"best_objective": best.best_objective, "best_fit": best.best_fit}
    updated, name = max(((each.updated, name) for name, each in files.items() if not each.ended), default=(0.0, ""))
    if name and heartbeat.is_fresh(shards.folder, name, LEASE_SECONDS, updated):
        facts |= {"state": "running", "stage": "shards"}
    return facts
