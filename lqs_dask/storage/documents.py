"""Store a document as result.json, with its rows in observations.parquet."""

import dataclasses
import json
from typing import Any

from ..core.group_names import GroupBy
from ..core.locations import absolute
from ..core.methods import method_names
from ..documents.common import MANY_GROUPS_FORMAT, RESULT_FORMAT, Document, is_complete
from ..documents.comparison import ComparisonDocument
from ..documents.excerpt import Excerpt
from ..documents.grouped import GroupedDocument, rebuild
from ..documents.many_groups import GroupSettings, GroupTables, ManyGroupsDocument
from ..documents.observations import Observations
from ..documents.plain import Values, from_plain, to_plain
from ..documents.review import Review
from ..errors import InputError
from ..tables.formulas.syntax import check_stored
from .folder import Folder
from .identity import IDENTITY, Owner, read_owner
from .parts import SHORTLIST, StoredParts, has_parts
from .tables import (
    COEFFICIENTS,
    GROUP_TABLES,
    OBSERVATIONS,
    PAIRING,
    parquet_table,
    read_group_tables,
    read_table,
    write_group_tables,
    write_table,
)

RESULT = "result.json"
REPORT = "report.html"
COMPARISON = "comparison.json"
REVIEW = "review.json"
EXCERPT = "excerpt.parquet"
TEXTS = "excerpt-texts.parquet"
REFERENCE = "reference.parquet"
TABLES = (*GROUP_TABLES, EXCERPT, TEXTS, REFERENCE, SHORTLIST)
_NAMES = b"names"
_CHECKSUMS = b"checksums"


def _pairing(document: dict[str, Any]) -> bytes:
    """Return what ties the rows to their result.json. Whole results of one job agree, but provisional ones do not."""
    run = document.get("run") or {}
    return str(
        run.get("job", "") + (f" {run['total_seconds']}" if "job" in run and not is_complete(document) else "")
    ).encode()


def _write_excerpt(folder: Folder, name: str, excerpt: Excerpt, header: dict[bytes, bytes]) -> None:
    """Write the excerpt of the user's table.

    Its names go in the header, since a user's column may be called "row" too.
    """
    numbered = Observations({"row": excerpt.rows} | {str(k): each for k, each in enumerate(excerpt.columns.values())})
    facts = {_NAMES: list(excerpt.columns), _CHECKSUMS: excerpt.checksums}
    write_table(folder, name, numbered, header | {key: json.dumps(fact).encode() for key, fact in facts.items()})


def _read_excerpt(folder: Folder, name: str, pairing: bytes) -> Excerpt | None:
    """Read the excerpt, or return None if it is missing, torn or another result's."""
    table = parquet_table(folder.read(name))
    header = {} if table is None else table.schema.metadata or {}
    if _NAMES not in header or header.get(PAIRING, b"") != pairing:
        return None
    rows, *columns = (column.to_numpy() for column in table.columns)
    checksums = json.loads(header.get(_CHECKSUMS, "null"))
    return Excerpt(rows, dict(zip(json.loads(header[_NAMES]), columns, strict=True)), checksums)


def write_result(result: Document, folder: Folder) -> None:
    """Write a result. Its result.json goes last, so that once that is there the result is whole."""
    document = result.to_stored()
    header = {PAIRING: pairing} if (pairing := _pairing(document)) else {}
    if isinstance(parts := getattr(result, "tables", None), StoredParts) and parts.location == absolute(
        folder.location
    ):
        write_table(folder, SHORTLIST, parts.shortlist(), header)
        document["parts"] = parts.count
    elif isinstance(result, ManyGroupsDocument):
        write_group_tables(folder, "{}", result.tables, pairing)
    else:
        write_table(folder, OBSERVATIONS, result.observations, header)
        if isinstance(result, GroupedDocument):
            write_table(folder, COEFFICIENTS, result.coefficients, header)
    if result.excerpt:
        _write_excerpt(folder, EXCERPT, result.excerpt, header)
    if result.excerpt and result.excerpt.texts:
        _write_excerpt(folder, TEXTS, result.excerpt.texts, header)
    if result.reference:
        _write_excerpt(folder, REFERENCE, result.reference, header)
    folder.write_json(RESULT, document)


def _parts(folder: Folder, document: dict[str, Any]) -> GroupTables | None:
    count = document["parts"]
    pairing = _pairing(document)
    if (shortlist := read_table(folder, SHORTLIST, pairing)) is None or not has_parts(folder, count):
        return None
    group_by = from_plain(GroupBy, document["group_by"])
    rows = document["counts"]["rows"]
    return StoredParts(absolute(folder.location), pairing, count, group_by, Observations.from_arrow(shortlist), rows)


def _of_many_groups(folder: Folder, document: dict[str, Any]) -> Document | None:
    tables = _parts(folder, document) if "parts" in document else read_group_tables(folder, "{}", _pairing(document))
    if tables is None:
        return None
    settings = from_plain(GroupSettings, document["screen"])
    if settings.shape and document["format"] == MANY_GROUPS_FORMAT:
        settings = dataclasses.replace(settings, shape=settings.shape.from_format_4())
    given = {"groups": Values(), "screen": settings, "tables": tables, "observations": tables.observations}
    result: Document = from_plain(ManyGroupsDocument, document, **given)
    return result


def _in_one_table(folder: Folder, document: dict[str, Any], owner: Owner) -> Document | None:
    if (table := parquet_table(folder.read(OBSERVATIONS))) is None:
        return None
    pairing = (table.schema.metadata or {}).get(PAIRING, b"")
    owner.check(pairing.decode().partition(" ")[0] or None, folder, OBSERVATIONS)
    return rebuild(document, Observations.from_arrow(table)) if pairing == _pairing(document) else None


def read_result(folder: Folder, mark: str | None = None) -> Document | None:
    """Read a stored result, or return None if it is missing or damaged."""
    if (document := folder.read_json(RESULT, RESULT_FORMAT)) is None:
        return None
    for part in (document, *document.get("groups", {}).values()):
        check_stored(part.get("formula"), part.get("terms"))
    if settings := document.get("screen"):
        check_stored(settings["options"].get("formula"), settings["terms"])
    owner = read_owner(folder, mark)
    owner.check((document.get("run") or {}).get("job"), folder, RESULT)
    result = _of_many_groups(folder, document) if settings else _in_one_table(folder, document, owner)
    excerpt = _read_excerpt(folder, EXCERPT, _pairing(document))
    excerpt = excerpt and dataclasses.replace(excerpt, texts=_read_excerpt(folder, TEXTS, _pairing(document)))
    reference = _read_excerpt(folder, REFERENCE, _pairing(document)) if "model" in document else None
    return result and dataclasses.replace(result, excerpt=excerpt, reference=reference)


def write_review(result: Document, folder: Folder) -> None:
    """Store a result's review beside it. The result itself is the job's, whatever has been decided since."""
    run = result.run.get("total_seconds")  # It tells this result from any that is later made in its place.
    folder.write_json(REVIEW, {"format": RESULT_FORMAT, "of": run, **to_plain(result.review)})


def _with_review(result: Document | None, folder: Folder) -> Document | None:
    stored = None if result is None else folder.read_json(REVIEW, RESULT_FORMAT)
    if result is None or stored is None or stored.get("of") != result.run.get("total_seconds"):
        return result
    return result.reviewed(from_plain(Review, stored))


def _is_same(stored: Document | None, result: Document) -> bool:
    """Say whether two results are the same, whatever their classes and however they were run."""
    if stored is None or stored.observations != result.observations:
        return False
    return stored.to_stored() | {"run": None} == result.to_stored() | {"run": None}


def save(result: Document, location: str) -> None:
    """Store a result in a directory, but never over another result or job."""
    folder = Folder(location)
    if not {IDENTITY, RESULT} & (names := set(folder.names())):
        if clashes := sorted(names & set(TABLES)):
            raise InputError(f"{location} holds a {clashes[0]}, which saving would replace; choose another directory")
        write_result(result, folder)
        return
    stored = read_result(folder)
    if not (_is_same(stored, result) or _is_same(_with_review(stored, folder), result)):
        raise InputError(f"{location} holds another result or job; choose another directory")


def load(location: str, mark: str | None = None) -> Document:
    """Raise if the result is missing or damaged."""
    folder = Folder(location)
    if (result := _with_review(read_result(folder, mark), folder)) is not None:
        return result
    names = folder.names()
    if RESULT in names:
        raise InputError(f"the result in {location} is damaged; run the job again to rebuild it")
    raise InputError(f"no result in {location}" + ("; the job has not finished" if IDENTITY in names else ""))


def write_page(page: str, folder: Folder) -> None:
    """Write a page as the folder's report."""
    folder.write(REPORT, page.encode(errors="replace"))


def read_comparison(location: str) -> ComparisonDocument | None:
    """Read a stored comparison, or return None if the directory holds none."""
    stored = Folder(location).read_json(COMPARISON, RESULT_FORMAT)
    if stored is None:
        return None
    fits = {method: load(f"{location}/{method}") for method in stored["fits"] if method in method_names("fit")}
    return ComparisonDocument(Values(fits), Values(stored["failures"]))
