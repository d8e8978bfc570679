"""Reading a whole file: its layout, its header and its rows."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

import pandas as pd

from .._base.labels import preview
from .cells import COMMA, POINT, readings
from .columns import Column
from .gaps import CodebookGaps, Gaps
from .layout import Layout, layout_of_log, layout_of_sheet, layout_with_names
from .lines import MOST_CHARACTERS, Line, Unreadable, archive_of, naming, read_lines
from .marks import DecimalMark
from .pieces import read_columns
from .records import SPACES, TextRow, read_records
from .rows import of_the_width, with_no_total, without_headers
from .table import Table
from .workbook import is_workbook, sheets

# The lines that show the layout.
_FIRST_LINES = 300


class ColumnAbsent(Unreadable):
    """A header that lacks a wanted column."""


def read_table(
    path: Path,
    wanted: Sequence[str],
    *,
    others: bool = False,
    is_text: Mapping[str, bool] | None = None,
    decimal: str | None = None,
    gaps: Sequence[str] | None = None,
    encoding: str | None = None,
    codes: Mapping[str, Sequence[str]] | None = None,
    written: Collection[str] = (),
) -> Table:
    """Read a table with a header, from a text file or a workbook.

    Parameters
    ----------
    path : Path
        The file.
    wanted : sequence of str
        The columns that it must have, as `folded` spells them.
    others : bool, default=False
        Whether to read its other columns too.
    is_text : mapping, default=None
        For the columns whose kind is known, whether they are text.
    decimal : {".", ","}, default=None
        The decimal mark. None takes it from the file.
    gaps : sequence of str, default=None
        The words for a missing value, beside an empty cell. None takes the usual ones.
    encoding : str, default=None
        That of a text file with no byte-order mark. None takes UTF-8, or else Windows-1252.
    codes : mapping, default=None
        For the columns that have their own words for a missing value, those, in place of `gaps`.
    written : collection of str, default=()
        The columns to return in `Table.written`. `is_text` must have them. Those of text are
        returned only there.
    """
    notes: list[str] = []
    with naming(path), open(path, "rb") as file:
        archive = archive_of(file)
        if archive is not None and is_workbook(archive):
            layout, lines = _choose_sheet(sheets(file, decimal or POINT), wanted, notes)
            usual: str | None = POINT
        else:
            start, lines = _with_start(read_lines(file, archive, encoding, notes))
            layout = layout_with_names(start, wanted)
            usual = POINT if layout.separator in (COMMA, SPACES) else None
        names = _choose_columns(layout, wanted, others, notes)
        _note_skipped([(title.line, title.text) for title in layout.titles], "titles", notes)
        rows = of_the_width(without_headers(_rows(lines, layout), layout, notes), layout)
        kinds = {position: (is_text or {}).get(name) for position, name in names.items()}
        if not kinds.get(0):
            rows = with_no_total(rows)
        words = Gaps(gaps)
        own = {name: CodebookGaps(each) for name, each in (codes or {}).items()}
        columns = {
            i: Column(name, kinds[i], own.get(name, words), keeps_spelling=name in written)
            for i, name in names.items()
        }
        marks = DecimalMark(given=decimal, shown=None, usual=usual)
        return read_columns(rows, len(layout.names), columns, marks, words, notes)


def read_log(path: Path, skip: Mapping[str, re.Pattern[str]]) -> Table:
    """Read a log as labels. It needs no header, and its lines may differ in length.

    A column with no name is named by its position. `skip` has the patterns of lines that are no
    rows, each under the words for them.
    """
    notes: list[str] = []
    with naming(path), open(path, "rb") as file:
        archive = archive_of(file)
        if archive is not None and is_workbook(archive):
            raise Unreadable("it is a spreadsheet's workbook. Save the sheet as CSV.")
        lines = list(read_lines(file, archive, None, notes))
        for what, pattern in skip.items():
            _note_skipped([line for line in lines if pattern.match(line[1])], what, notes)
            lines = [line for line in lines if not pattern.match(line[1])]
        layout = layout_of_log(lines[:_FIRST_LINES])
        if layout.header is not None:
            notes.append(f"Line {layout.header.line} is the header: {layout.names}")
        _note_skipped([(title.line, title.text) for title in layout.titles], "titles", notes)
        rows = list(_rows(lines, layout))
        width = max(row.n_fields for row in rows)
        gaps = Gaps()
        labels = {position: Column(str(position), True, gaps) for position in range(width)}
        marks = DecimalMark(given=None, shown=None, usual=None)
        table = read_columns(iter(rows), width, labels, marks, gaps, notes)
    # A column with neither a name nor a value is a spreadsheet's padding.
    names = layout.names + [""] * width
    kept = [i for i in labels if names[i] or table.frame[str(i)].notna().any()]
    columns = {names[i] or position: table.frame[str(i)] for position, i in enumerate(kept)}
    return replace(table, frame=pd.DataFrame(columns))


def _with_start(lines: Iterator[Line]) -> tuple[list[Line], Iterator[Line]]:
    """Return the first lines, which show the layout, and all lines."""
    start = []
    size = 0
    for line in islice(lines, _FIRST_LINES):
        start.append(line)
        size += len(line[1])
        if size > MOST_CHARACTERS:
            break
    return start, chain(start, lines)


def _choose_sheet(
    by_name: Mapping[str, Iterator[Line]], wanted: Collection[str], notes: list[str]
) -> tuple[Layout, Iterator[Line]]:
    """Take the first of the sheets that have the most of the wanted columns."""
    found = {}
    for name, all_lines in by_name.items():
        start, lines = _with_start(all_lines)
        if any(text.strip() for _, text in start):
            found[name] = layout_of_sheet(start, wanted), lines
    if not found:
        raise Unreadable("it is empty.")

    def rank(name: str) -> tuple[int, bool]:
        # A sheet of notes may mention a column too, but it is no table.
        names = set(found[name][0].names) - {""}
        return len(names & set(wanted)), len(names) > 1

    best = max(found, key=rank)
    if others := [name for name in found if name != best]:
        notes.append(f"Reading only the sheet {best!r}, and not {preview(others)}")
    return found[best]


def _note_skipped(lines: Sequence[Line], what: str, notes: list[str]) -> None:
    if lines:
        number, text = lines[0]
        notes.append(
            f"Skipped {len(lines)} line(s) of {what}, first line {number}: {text.strip()!r}"
        )


def _choose_columns(
    layout: Layout, wanted: Collection[str], others: bool, notes: list[str]
) -> dict[int, str]:
    """Return the names of the columns to read, by position."""
    assert layout.header is not None
    line = layout.header.line
    present = [name for name in layout.names if name]
    if absent := [name for name in wanted if name not in present]:
        if sum(bool(readings(name)) for name in present) > len(present) / 2:
            raise Unreadable(
                f"line {line} has numbers, and no line names the columns {preview(absent)}. Begin "
                "the file with a header."
            )
        is_ascii = all(name.isascii() for name in absent)
        raise ColumnAbsent(
            f"the header on line {line} lacks the columns {preview(absent)}. It has "
            f"{preview([name[:60] for name in present], most=20)}."
            + ("" if is_ascii else " If its letters are garbled, give the file's --encoding."),
            absent[0],
        )
    names = {i: name for i, name in enumerate(layout.names) if name and (others or name in wanted)}
    if repeated := [name for name, count in Counter(names.values()).items() if count > 1]:
        raise Unreadable(
            f"the header on line {line} has more than one column {repeated[0]!r}, letter case "
            "aside. Give each its own name.",
            repeated[0],
        )
    last = max(i for i, name in enumerate(layout.names) if name)
    if layout.has_row_names:
        notes.append(
            f"The header on line {line} is one cell short, so each row's first cell is taken for "
            "its name, as R writes it"
        )
    elif others and (unnamed := [i + 1 for i in range(last) if not layout.names[i]]):
        notes.append(f"Left out the column(s) {preview(unnamed)}, with no name on line {line}")
    return names


def _rows(lines: Iterable[Line], layout: Layout) -> Iterator[TextRow]:
    return islice(read_records(lines, layout.separator), layout.n_before_rows, None)
