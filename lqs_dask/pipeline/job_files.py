"""Read the settings in a job file, however an editor saved it."""

import logging
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from ..core.locations import STANDARD_INPUT, absolute, is_url, reason
from ..errors import InputError
from ..tables.formats.encoding import NotText, to_utf8

log = logging.getLogger("lqs_dask")

JOB_FILE_FORMAT = 1
PATH_KEYS = {"data", "out", "export", "accepted"}
_PATHS = re.compile(
    r"""^[ \t]*["']?(?:data|out|export|accepted)["']?[ \t]*=[ \t]*(?:\[(?:"[^"\n]*"|[^\]"])*\]|".*)""", re.MULTILINE
)
# A string whose backslashes can only be escapes, or else, in the group, one in which they may part folders.
_STRING = re.compile(r"""'[^'\n]*'|"(?:[^"\\\n]|\\[\\"]|\\u[0-9a-fA-F]{4}|\\U[0-9a-fA-F]{8})*"(?!\w)|("[^"\n]*")""")
_ON_A_DRIVE = re.compile(r"[A-Za-z]:[\\/]|\\\\\w")


def _literal_paths(text: str) -> str:
    r"""Keep the backslashes in paths.

    In "data\new.csv" the backslash is Windows's, though TOML would make a line break of it.
    """

    def string(match: re.Match[str]) -> str:
        return match[1].replace("\\", "\\\\") if match[1] else match[0]

    return _PATHS.sub(lambda setting: _STRING.sub(string, setting[0]), text)


def _parsed(path: Path) -> tuple[dict[str, Any], str | None]:
    """Return a job file's settings, and its code page if that had to be guessed."""
    try:
        content, guessed = to_utf8(path.read_bytes(), None, set())
    except FileNotFoundError:
        raise InputError(f"no such job file: {path}") from None
    except OSError as error:
        raise InputError(f"cannot read the job file {path}: {reason(error)}") from None
    except NotText:
        raise InputError(f"the job file {path} is not text; save it as plain UTF-8") from None
    except InputError:
        raise InputError(f"the job file {path} mixes encodings or is cut short; save it again as UTF-8") from None
    text = re.sub(r"\r+\n?", "\n", content.decode()).rstrip("\x1a\0")
    try:
        return tomllib.loads(_literal_paths(text)), guessed
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"at line (\d+)", str(error))
        line = text.rstrip().split("\n")[int(number[1]) - 1 if number else -1].strip()
        hint = ""
        if re.search("[“”„‘’«»]", line):
            hint = '; write quotes straight, as "'
        elif odd := re.search(r"[^\S \t]|[\ufeff\u200b]", line):
            hint = f"; it holds the invisible character U+{ord(odd[0]):04X}"
        elif "\\" in line:
            hint = "; put text with a backslash in single quotes"
        raise InputError(f"cannot read the job file {path}: {reason(error)}: {line[:80]!r}{hint}") from None


def _located(value: Any, base: Path) -> Any:
    if isinstance(value, list):
        return [_located(item, base) for item in value]
    if not isinstance(value, str) or value == STANDARD_INPUT:
        return value
    if os.sep == "/" and not is_url(value) and not Path(absolute(value, base)).exists():
        if _ON_A_DRIVE.match(value):
            raise InputError(f"{value} is a Windows path; give one on this machine, or one relative to the job file")
        value = value.replace("\\", "/")
    return absolute(value, base)


def read_settings(path: Path, overridden: set[str]) -> dict[str, Any]:
    """Read a job file, making its paths absolute except those that are overridden."""
    settings, guessed = _parsed(path)
    if (version := settings.pop("format", JOB_FILE_FORMAT)) != JOB_FILE_FORMAT:
        raise InputError(f"{path} has format {version!r}; this release reads job files of format {JOB_FILE_FORMAT}")
    if guessed and not str(settings).isascii():
        log.warning("%s is not UTF-8 and was read as %s; if names look wrong, save it as UTF-8", path, guessed)
    paths = PATH_KEYS & set(settings) - overridden
    return settings | {key: _located(settings[key], path.absolute().parent) for key in sorted(paths)}
