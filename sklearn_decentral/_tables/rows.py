"""The records below the header: which of them are rows, and which are faults."""

import re
from collections.abc import Iterable, Iterator

from .._base.labels import folded
from .layout import Layout
from .lines import Unreadable
from .records import TextRow

_TOTAL_WORD = r"(grand )?(totals?|sum|summe|gesamt)"
_BEGINS_WITH_TOTAL = re.compile(rf' *"? *{_TOTAL_WORD}', re.IGNORECASE)
_TOTAL = re.compile(rf"{_TOTAL_WORD}:? *(\(.*\))?:?", re.IGNORECASE)


def without_headers(rows: Iterable[TextRow], layout: Layout, notes: list[str]) -> Iterator[TextRow]:
    """Pass over the header where it is repeated, as in exports that were joined."""
    assert layout.header is not None
    names = [name for name in layout.names if name]
    # Splitting every row into its fields would be slow.
    word = max(re.findall(r"\w*", layout.header.text.lower()), key=len)
    repeats = []
    for row in rows:
        # In a table of one column, a label may be the column's name.
        may_repeat = len(names) > 1 and word in row.text.lower()
        cells = [folded(field) for field in row.fields() if field] if may_repeat else []
        if cells == names:
            repeats.append(row.line)
        elif sorted(cells) == sorted(names):
            raise Unreadable(
                f"line {row.line} repeats the header of line {layout.header.line} in another "
                "order. Put the columns of all rows in one order."
            )
        else:
            yield row
    if repeats:
        notes.append(f"Skipped {len(repeats)} repeat(s) of the header, first line {repeats[0]}")


def of_the_width(rows: Iterable[TextRow], layout: Layout) -> Iterator[TextRow]:
    """Refuse a row whose cells cannot be told to their columns. pandas would pad or cut it."""
    assert layout.header is not None
    width = 1 + max(i for i, name in enumerate(layout.names) if name)
    for row in rows:
        if row.n_fields < width:
            remedy = "Give it a cell for each column, or remove the line."
        elif row.n_fields > width and any(row.fields()[width:]):
            remedy = f"Name every column, or put a cell that holds {row.separator!r} in quotes."
        else:
            yield row
            continue
        raise Unreadable(
            f"line {row.line} has {row.n_fields} cell(s), but the header on line "
            f"{layout.header.line} names {width} columns. {remedy}"
        )


def is_total(cell: str) -> bool:
    """Return whether a cell is what a row of totals is labelled with."""
    return _TOTAL.fullmatch(cell) is not None


def with_no_total(rows: Iterable[TextRow]) -> Iterator[TextRow]:
    """Refuse a last row, footnotes aside, that adds up the others. Its label gives it away."""
    n_totals = 0
    total = None
    for row in rows:
        # Splitting every row into its fields would be slow.
        if _BEGINS_WITH_TOTAL.match(row.text) and is_total(row.fields()[0]):
            total = row
            n_totals += 1
        elif total is not None and any(row.fields()[1:]):
            total = None
        yield row
    if total is not None and n_totals == 1:
        raise Unreadable(
            f"line {total.line} begins with {total.fields()[0]!r}, as a row of totals does. Remove "
            "it, or move it up if it is a row like the others."
        )
