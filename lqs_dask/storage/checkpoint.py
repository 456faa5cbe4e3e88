"""Store everything that a stage has finished as a checkpoint, in two files written by turns.

Each carries a checksum. If the newer is torn the older serves, and the difference is recomputed.
"""

import base64
import dataclasses
import hashlib
import json
from typing import Any

import numpy as np

from ..dataset import Array
from ..search.engine.partial import Candidate, Frontier, Partial
from .folder import Folder
from .identity import read_owner

CHECKPOINT_FORMAT = 1
CHECKPOINTS = "checkpoints"


def _packed(values: Array) -> str:
    return base64.b64encode(np.asarray(values, "<f8").tobytes()).decode()


def _unpacked(text: str) -> Array:
    return np.frombuffer(base64.b64decode(text), "<f8").astype(np.float64)


def checksum(body: Any) -> str:
    """Return the hash by which a torn or edited document is noticed."""
    return hashlib.sha256(json.dumps(body, sort_keys=True).encode()).hexdigest()


def _branch_and_bound(partial: Partial, frontier: Frontier) -> dict[str, Any]:
    floats = {"boxes": _packed(frontier.boxes), "ceiling": frontier.ceiling.hex(), "fit": _packed(frontier.fit)}
    return {
        "frontier": frontier._asdict() | floats,
        "box_width": frontier.boxes.shape[1],
        "opened": [[rank, _packed(boxes)] for rank, boxes in partial.opened],
        "lower": partial.lower.hex(),
        "counts": list(partial.counts),
    }


def _with_boxes(partial: Partial, body: dict[str, Any]) -> Partial:
    stored = body["frontier"]
    shape = (-1, body["box_width"])
    boxes = _unpacked(stored["boxes"]).reshape(shape)
    ceiling = float.fromhex(stored["ceiling"])
    return dataclasses.replace(
        partial,
        frontier=Frontier(**stored | {"boxes": boxes, "ceiling": ceiling, "fit": _unpacked(stored["fit"])}),
        opened=tuple((rank, _unpacked(boxes).reshape(shape)) for rank, boxes in body["opened"]),
        lower=float.fromhex(body["lower"]),
        counts=tuple(body["counts"]),
    )


def _age(partial: Partial | None) -> tuple[int, int]:
    return (0, 0) if partial is None else (partial.frontier.round if partial.frontier else 0, partial.seen)


def encode(partial: Partial) -> dict[str, Any]:
    body = {
        "covered": [list(covered) for covered in partial.covered],
        "singular": partial.singular,
        "keep": partial.keep,
        "candidates": [[found.objective.hex(), found.rank, _packed(found.fit)] for found in partial.candidates],
        "maxima": _packed(partial.maxima),
        **(_branch_and_bound(partial, partial.frontier) if partial.frontier else {}),
    }
    return {"format": CHECKPOINT_FORMAT, "sha256": checksum(body), "partial": body}


def decode(document: dict[str, Any] | None) -> Partial | None:
    if document is None or document.get("sha256") != checksum(body := document.get("partial")) or not body:
        return None
    candidates = (
        Candidate(float.fromhex(objective), rank, _unpacked(fit)) for objective, rank, fit in body["candidates"]
    )
    covered = tuple((start, stop) for start, stop in body["covered"])
    partial = Partial(tuple(candidates), _unpacked(body["maxima"]), covered, body["singular"], body["keep"])
    return _with_boxes(partial, body) if "frontier" in body else partial


class Checkpoints:
    """This reads and writes the checkpoints of one job, by the name of their stage."""

    def __init__(self, job: Folder, mark: str | None = None) -> None:
        self.folder = job.child(CHECKPOINTS)
        self.owner = read_owner(job, mark)
        self._next: dict[str, int] = {}

    def _read(self, name: str) -> Partial | None:
        document = self.folder.read_json(name, CHECKPOINT_FORMAT)
        if document and (partial := decode(document)) is not None:
            self.owner.check(document.get("job"), self.folder, name)
            return partial
        return None

    def read(self, stage: str) -> Partial | None:
        stored = [self._read(f"{stage}.{turn}.json") for turn in (0, 1)]
        newest = max((0, 1), key=lambda turn: _age(stored[turn]))
        self._next[stage] = 1 - newest
        return stored[newest]

    def write(self, stage: str, partial: Partial) -> None:
        turn = self._next.get(stage, 0)
        self.folder.write_json(f"{stage}.{turn}.json", encode(partial) | {"job": self.owner.mark})
        self._next[stage] = 1 - turn
