"""Describe a job that a scheduler holds."""

import asyncio
from dataclasses import dataclass, field
from typing import Any

from ..storage.runs import Events
from .ticket import Ticket


@dataclass
class HeldJob:
    """A held job is a ticket, with all that the queue knows of its fate."""

    ticket: Ticket
    worker: str | None = None  # The one that drives it.
    waiting: str | None = None  # Why it has none.
    barred: dict[str, str] = field(default_factory=dict)  # Workers that could not drive it, each with the cause.
    alone: bool = False  # It may be what kills workers, so no other job should share its fate.
    ending: tuple[str, str | None] | None = None  # The state and its cause.
    events: Events = field(default_factory=Events)
    report: dict[str, Any] = field(default_factory=dict)  # Its progress, from its driver.
    deaths: int = 0  # Of its workers, since it last made progress.
    could_fit: bool = False  # Whether some worker has been large enough.
    too_large_for: float = 0.0  # Seconds.
    news: asyncio.Event = field(default_factory=asyncio.Event)
    watched: bool | None = None  # Whether the scheduler can write to its directory. None until it has tried.

    @property
    def state(self) -> str:
        return self.ending[0] if self.ending else "running" if self.worker else "queued"

    def note(self, text: str) -> None:
        self.events.add(text)
        self.news.set()
