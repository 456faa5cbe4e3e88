"""Make text from the data safe to show. It must not move the cursor, start a line or turn the writing around."""

import re
import unicodedata
from collections.abc import Sequence

_JOINERS = "\u200c\u200d"  # Persian, Indic scripts and emoji are spelt with them.


def printable(text: str) -> str:
    """Return a text with its control characters spelled as escapes."""
    if text.isprintable():
        return text
    return "".join(
        char
        if char.isprintable() or char in _JOINERS or unicodedata.category(char) == "Zs"
        else char.encode("unicode_escape").decode()
        for char in text
    )


def shortened(text: str, most: int) -> str:
    """Return a text in printable form, with the middle left out if it is too long."""
    text = printable(text)
    return text if len(text) <= most else f"{text[: most // 2 - 2]}...{text[len(text) - most // 2 + 1 :]}"


def shortened_apart(texts: Sequence[str], most: int) -> list[str]:
    """Shorten some texts. Those that would then be alike keep the part in which they differ."""
    alike: dict[str, set[str]] = {}
    for text in texts:
        alike.setdefault(shortened(text, most), set()).add(text)
    found = {text: short for short, own in alike.items() for text in own}
    for own in (sorted(each) for each in alike.values() if len(each) > 1):
        start = next((k for k, (a, b) in enumerate(zip(own[0], own[-1], strict=False)) if a != b), len(own[0]))
        start -= min(len(re.split(r"[\W_]", own[0][:start])[-1]), most // 3)  # Back to the beginning of the word.
        for text in own:
            rest = printable(text[start:])
            found[text] = "..." * bool(start) + (rest if len(rest) <= most - 3 else rest[: most - 6] + "...")
    return [found[text] for text in texts]


def width(text: str) -> int:
    """Return the width of a text in columns of a terminal. Chinese, Japanese and Korean characters take two."""
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(char) else 1 + (unicodedata.east_asian_width(char) in "WF") for char in text)
