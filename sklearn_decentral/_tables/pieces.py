"""From rows to columns, one piece of the file at a time."""

from array import array
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from .._base.labels import tidy
from .cells import COMMA, POINT, readings
from .columns import Column
from .gaps import Gaps
from .lines import MOST_CHARACTERS
from .marks import DecimalMark, shown_mark
from .records import TextRow, parse
from .table import Table

# The first piece is small, as all its cells are read as they are written.
_FIRST_ROWS = 200
_CELLS_IN_A_PIECE = 2**19


def read_columns(
    rows: Iterator[TextRow],
    width: int,
    columns: Mapping[int, Column],
    marks: DecimalMark,
    gaps: Gaps,
    notes: list[str],
) -> Table:
    """Fill the columns, which are given by position, and settle each one's kind."""
    first = piece = _next_piece(rows, _FIRST_ROWS)
    lines = array("q")
    empty_lines = array("q")
    while piece:
        _add_piece(piece, width, columns, marks.given)
        lines.extend(row.line for row in piece)
        for row in piece:
            if row.n_empty_before:
                empty_lines.extend(range(row.line - row.n_empty_before, row.line))
        piece = _next_piece(rows, 1 + _CELLS_IN_A_PIECE // width)
    if marks.given is None:
        numeric = [column for column in columns.values() if not column.is_text]
        shown = shown_mark(numeric, marks.usual, partial(_has_points, first, width, gaps), notes)
        marks = DecimalMark(given=None, shown=shown, usual=marks.usual)
    written = {each.name: each.as_written() for each in columns.values() if each.keeps_spelling}
    values = {
        column.name: column.as_labels(marks.of_labels(column), notes)
        if column.is_text
        else column.as_numbers(marks.read)
        for column in columns.values()
        if not (column.keeps_spelling and column.is_text)
    }
    frame = pd.DataFrame(values, copy=False)
    return Table(
        frame=frame,
        lines=np.array(lines),
        empty_lines=np.array(empty_lines),
        notes=notes,
        written=written,
        mark=marks.given or marks.shown or marks.usual,
    )


def _next_piece(rows: Iterator[TextRow], most_rows: int) -> list[TextRow]:
    piece = []
    size = 0
    for row in rows:
        piece.append(row)
        size += len(row.text)
        if len(piece) == most_rows or size > MOST_CHARACTERS:
            break
    return piece


def _add_piece(
    rows: Sequence[TextRow],
    width: int,
    columns: Mapping[int, Column],
    given: str | None,
) -> None:
    """Let pandas convert the columns of plain numbers, and read the rest as they are written."""
    marks = {i: given or each.mark for i, each in columns.items() if each.surely_holds_numbers}
    votes = Counter(marks.values())
    mark = COMMA if votes[COMMA] > votes[POINT] and rows[0].separator != COMMA else POINT
    left = dict(columns)
    if marks:
        gaps = {position: columns[position].gaps.texts for position in marks}
        options = {"decimal": mark, "na_values": gaps, "dtype_backend": "numpy_nullable"}
        for position, values in parse(rows, width, usecols=list(marks), **options).items():
            is_float = values.dtype.kind == "f" and marks[position] == mark
            if values.dtype.kind in "iu" or (is_float and not np.isinf(values).any()):
                left.pop(position).add_numbers(values.to_numpy(float, na_value=np.nan))
    if left:
        for position, cells in parse(rows, width, usecols=list(left), dtype=object).items():
            left[position].add_cells(cells, rows)


def _has_points(rows: Sequence[TextRow], width: int, gaps: Gaps) -> bool:
    """Return whether a column of these rows holds only numbers, some with a decimal point."""
    for _, cells in parse(rows, width, dtype=object).fillna("").items():
        texts = (text for text in map(tidy, set(cells)) if not gaps.among_numbers(text))
        found = list(map(readings, texts))
        if all(POINT in each for each in found) and any(COMMA not in each for each in found):
            return True
    return False
