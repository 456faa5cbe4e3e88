"""Make text from the data safe to show. It must not move the cursor, start a line or turn the writing around."""

import unicodedata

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


def width(text: str) -> int:
    """Return the width of a text in columns of a terminal. Chinese, Japanese and Korean characters take two."""
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(char) else 1 + (unicodedata.east_asian_width(char) in "WF") for char in text)
