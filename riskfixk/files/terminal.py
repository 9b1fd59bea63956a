"""Users' text, made harmless for a terminal."""

import re
from collections.abc import Iterable

# Controls, line separators, lone surrogates, and the marks that reorder or hide text.
_UNSAFE = re.compile(
    r"[\x00-\x1f\x7f-\x9f\u061c\u200b\u200e\u200f\u2028-\u202e\u2066-\u2069\ufeff\ud800-\udfff]"
)


def terminal_text(value: object) -> str:
    """Return ``value`` as one line in which control characters are shown, not obeyed."""
    return _UNSAFE.sub(lambda found: found[0].encode("unicode_escape").decode(), str(value))


def quoted(value: object) -> str:
    """Return a name or a cell as a message shows it: safe, short and in quotes."""
    text = str(value)
    return f'"{terminal_text(text if len(text) <= 60 else text[:57] + "...")}"'


def listed(items: Iterable[object], most: int = 8) -> str:
    """Return the first few items, and say how many more there are."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest
