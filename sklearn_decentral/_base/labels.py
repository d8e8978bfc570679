"""The labels of nodes and classes, which may be of any type, and the names of columns."""

import unicodedata
from collections.abc import Collection, Iterable
from itertools import islice
from typing import Any

CASE_WARNING = "Letter case:"


def preview(items: Collection[Any], most: int = 6) -> str:
    """Write the first few items as a list."""
    rest = f", ... {len(items) - most} more" if len(items) > most else ""
    return "[" + ", ".join(map(repr, islice(items, most))) + rest + "]"


def is_missing(value: Any) -> bool:
    """Return whether a value is None, NaN or the like."""
    try:
        return value is None or bool(value != value)
    except TypeError:  # pandas.NA has no truth value.
        return True


def sorted_labels(labels: Collection[Any]) -> list[Any]:
    """Sort labels, also of mixed types."""
    try:
        return sorted(labels)
    except TypeError:
        return sorted(labels, key=lambda label: (type(label).__name__, repr(label)))


def warning_of_case(what: str, labels: Iterable[Any]) -> str | None:
    """Word a warning if two texts differ only in letter case, as those of two owners may."""
    seen: dict[str, str] = {}
    for label in labels:
        if isinstance(label, str) and seen.setdefault(label.strip().casefold(), label) != label:
            return (
                f"{CASE_WARNING} {what} has both {seen[label.strip().casefold()]!r} and {label!r}, "
                "which count as different. If they mean the same, spell them alike everywhere."
            )
    return None


def tidy(text: str) -> str:
    """Return a text with single spaces, and with accents as Windows and Linux store them."""
    return " ".join(unicodedata.normalize("NFC", text).split())


def folded(name: str) -> str:
    """Return a name, as of a column, in which letter case and spacing do not count."""
    return tidy(unicodedata.normalize("NFKC", name)).lower()
