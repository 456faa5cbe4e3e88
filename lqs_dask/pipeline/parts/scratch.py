"""The tasks of a job in parts leave files for each other, among its checkpoints."""

from dataclasses import dataclass

import pyarrow as pa

from ...documents.many_groups import GroupTables
from ...errors import RunError
from ...storage.checkpoint import CHECKPOINTS
from ...storage.folder import Folder
from ...storage.identity import read_owner
from ...storage.tables import PAIRING, read_group_tables, read_table, write_group_tables, write_table

INPUT = "input"
LIST = "list"
_PREFIX = "part."


@dataclass(frozen=True)
class Scratch:
    """This record says where those files are, and can be sent to a worker."""

    location: str  # Of the job.
    mark: str
    parts: int = 0  # It is in the names, since another release may cut other parts.
    stamp: str = ""  # Of the shape that judges the groups.
    reading: str = ""  # It is in the names too, and is not empty if an earlier release read the dataset otherwise.

    def _pairing(self, kind: str) -> bytes:
        return (self.mark + ("" if kind == INPUT else self.stamp)).encode()

    def _names(self, k: int) -> str:
        return f"{_PREFIX}{k}-of-{self.parts}{self.reading}.{{}}"

    @property
    def folder(self) -> Folder:
        return Folder(self.location).child(CHECKPOINTS)

    def directory(self) -> Folder:
        """Return the job's own directory, or raise if another job has taken it."""
        read_owner(folder := Folder(self.location), self.mark)
        return folder

    def is_seen(self) -> bool:
        """Say whether this machine sees the job's directory."""
        return read_owner(Folder(self.location)).mark == self.mark

    def has(self, kind: str, count: int) -> bool:
        """Say whether there are so many files of this kind."""
        return {self._names(k).format(f"{kind}.parquet") for k in range(count)} <= set(self.folder.names())

    def write(self, kind: str, k: int, table: pa.Table) -> None:
        write_table(self.folder, self._names(k).format(f"{kind}.parquet"), table, {PAIRING: self._pairing(kind)})

    def read(self, kind: str, k: int) -> pa.Table:
        name = self._names(k).format(f"{kind}.parquet")
        if (table := read_table(self.folder, name, self._pairing(kind))) is None:
            self.folder.remove(name)
            raise RunError(f"{self.folder.location}/{name} was damaged; running the job again makes it anew")
        return table

    def write_fitted(self, part: int, tables: GroupTables) -> None:
        """Store the tables of a part."""
        write_group_tables(self.folder, self._names(part), tables, (self.mark + self.stamp).encode())

    def fitted(self, part: int, stamp: str) -> GroupTables | None:
        """Return the tables of a part, or None unless they can be used and have this stamp."""
        return read_group_tables(self.folder, self._names(part), (self.mark + stamp).encode())

    def clear(self) -> None:
        """Remove the files once the result is stored, since they are larger than it is."""
        folder = self.folder
        for name in folder.names():
            if name.startswith(_PREFIX):
                folder.remove(name)
