"""Bring a text file to UTF-8."""

import codecs
import re

from ...errors import InputError

_BINARY = re.compile(rb"[\0-\x08\x0e-\x1a]")
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]


class NotText(InputError):
    """The bytes are of no format that we know."""


def _evident(content: bytes) -> str | None:
    """Return the encoding that a byte-order mark, or the zeros of UTF-16, give away."""
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name
    start = content[:2000]
    for offset, name in enumerate(("utf-16-be", "utf-16-le")):
        if start[offset::2].count(0) > len(start) // 4 and start[1 - offset :: 2].count(0) < len(start) // 20 + 1:
            return name
    return None


def _guess(content: bytes, wanted: set[str]) -> str:
    """Return a legacy code page: one that shows the columns asked for, else the likeliest.

    A table has little prose to judge by, so the Western page wins unless whole words are foreign.
    """
    import charset_normalizer

    foreign = b"\n".join([line for line in content[:1_000_000].splitlines() if not line.isascii()][:200])
    likely = [
        match.encoding for match in charset_normalizer.from_bytes(foreign) if not match.encoding.startswith("utf")
    ]
    in_runs = any(min(foreign[k : k + 3]) > 127 for k in range(len(foreign) - 2))
    candidates = [*likely, "cp1252"] if in_runs else ["cp1252", *likely]
    readable = []
    for name in [*candidates, "mac_roman", "cp850", "cp1250", "cp1251", "cp932", "gb18030", "latin-1"]:
        try:
            text = foreign.decode(name).casefold()
        except UnicodeDecodeError:
            continue
        readable.append(name)
        if all(word.isascii() or word in text for word in wanted):
            return name
    return readable[0]


def to_utf8(content: bytes, encoding: str | None, wanted: set[str], first_line: int = 1) -> tuple[bytes, str | None]:
    """Return the text without a byte-order mark, and its encoding if that had to be guessed."""
    if content.isascii() and b"\0" not in content[:2000] and encoding is None:
        return content, None
    encoding = encoding or _evident(content)
    guessed = None
    start = content[:2000].rstrip(b"\0")
    if encoding is None and b"\0" in start and len(_BINARY.findall(start)) > 2 + len(start) // 100:
        raise NotText("the file is not Parquet, Arrow, a spreadsheet, a SAS, Stata, SPSS or R file, or text")
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    except UnicodeDecodeError as error:
        if encoding:
            line = content.count(b"\n", 0, error.start) + first_line
            raise InputError(f"line {line} is not valid {encoding}; give the right --encoding", line=line) from None
        guessed = _guess(content, wanted)
        text = content.decode(guessed, errors="replace")
    return text.lstrip("\ufeff").encode(), guessed
