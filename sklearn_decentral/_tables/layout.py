"""The separator and the header, as the first lines of a file show them."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

from .._base.labels import folded
from .cells import readings
from .lines import Line, Unreadable
from .records import SPACES, TextRow, TooWide, read_records

# Of two that fit equally well the first is taken, as a comma may be a decimal mark.
_SEPARATORS = ("\t", ";", "|", ",")
_MOST_TITLES = 100
# A separator with this regularity splits nearly all lines alike.
_REGULAR = 0.9


@dataclass(frozen=True, kw_only=True)
class Layout:
    """`names` has an entry for each field of the header, which is empty if it names nothing."""

    separator: str
    titles: list[TextRow]
    header: TextRow | None
    names: list[str]

    @property
    def has_row_names(self) -> bool:
        """Whether each row begins with a cell for which the header has no field."""
        return self.header is not None and len(self.names) > self.header.n_fields

    @property
    def n_before_rows(self) -> int:
        """The number of records that come before the first row."""
        return len(self.titles) if self.header is None else len(self.titles) + 1


def layout_of_sheet(lines: Sequence[Line], wanted: Collection[str]) -> Layout:
    """Find the header of a workbook's sheet by the columns that it should name."""
    if not (records := list(read_records(lines, "\t"))):
        raise Unreadable("it is empty.")
    position = _header_with_names(records, wanted)
    names = [folded(field) for field in records[position].fields()]
    return Layout(separator="\t", titles=records[:position], header=records[position], names=names)


def layout_with_names(lines: Sequence[Line], wanted: Collection[str]) -> Layout:
    """Find the header by the columns that it should name."""
    layouts = []
    # Spaces come last, since they would pass over an empty cell between two tabs.
    for records in sorted(_splittings(lines), key=lambda each: each[0].separator == SPACES):
        position = _header_with_names(records, wanted)
        layouts.append(_layout(records, position, n_before_rows=position + 1))
    best = max(layouts, key=lambda layout: len(set(layout.names) & set(wanted)))
    # In a table of one column, a comma or a space is part of a cell.
    return replace(best, separator="\t") if len(best.names) == 1 else best


def layout_of_log(lines: Sequence[Line]) -> Layout:
    """Find the first row, which has a number, and take a header above it if there is one."""
    records = _splittings(lines)[0]
    width = _usual_width(records)

    def is_row(record: TextRow) -> bool:
        cells = _filled(record.fields())
        return any(map(readings, cells)) and len(cells) >= min(3, width)

    first = next((i for i, record in enumerate(records) if is_row(record)), None)
    if first is None:
        raise Unreadable("no line has a time and two nodes.")
    headers = [i for i in range(first) if _could_name(records[i], records[first])]
    return _layout(records, max(headers, default=None), n_before_rows=first)


def _splittings(lines: Sequence[Line]) -> list[list[TextRow]]:
    """Return the records under each separator, the likeliest first."""
    by_separator = {each: _records(lines, each) for each in (*_SEPARATORS, SPACES)}
    regularity = {each: _regularity(records) for each, records in by_separator.items()}
    order = sorted(_SEPARATORS, key=lambda each: -regularity[each])
    # Spaces also occur in text, so they separate only where nothing else does, or among tabs.
    if regularity[SPACES] > regularity[order[0]] and (
        order[0] == "\t" or regularity[order[0]] < 0.5
    ):
        order.insert(0, SPACES)
    elif regularity[SPACES] > _REGULAR:
        # The commas may be decimal marks, as the header can show.
        order.append(SPACES)
    if next(read_records(lines, order[0]), None) is None:
        raise Unreadable("it is empty.")
    return [by_separator[each] for each in order if by_separator[each]]


def _records(lines: Sequence[Line], separator: str) -> list[TextRow]:
    """Return the records up to a broken quote, which a wrong separator or the cut may cause."""
    records = []
    try:
        for record in read_records(lines, separator):
            records.append(record)
    except Unreadable as error:
        # Further down, or between spaces, those cells may be one long text.
        if isinstance(error, TooWide) and not records and separator != SPACES:
            raise
    return records


def _usual_width(records: Sequence[TextRow]) -> int:
    counts = Counter(record.n_fields for record in records)
    return max(counts, key=lambda width: (counts[width], width))


def _regularity(records: Sequence[TextRow]) -> float:
    """Return the mean of two fractions: the records that are split, and those split alike."""
    split = [record for record in records if record.n_fields > 1]
    if not split:
        return 0.0
    width = _usual_width(split)
    n_alike = sum(record.n_fields == width for record in split)
    return (len(split) + n_alike) / (2 * len(records))


def _header_with_names(records: Sequence[TextRow], wanted: Collection[str]) -> int:
    width = _usual_width(records)

    def rank(position: int) -> tuple[int, int]:
        names = [folded(field) for field in _filled(records[position].fields())]
        # A title may mention a column too, but it does not span the table.
        n_words = sum(not readings(name) for name in names)
        return len(set(names) & set(wanted)), min(n_words, width)

    return max(range(min(len(records), _MOST_TITLES)), key=rank)


def _could_name(record: TextRow, row: TextRow) -> bool:
    names = _filled(record.fields())
    is_distinct = len(set(names)) == len(names)
    return is_distinct and 3 <= len(names) <= row.n_fields and not any(map(readings, names))


def _layout(records: Sequence[TextRow], header: int | None, n_before_rows: int) -> Layout:
    separator = records[0].separator
    titles = [record for i, record in enumerate(records[:n_before_rows]) if i != header]
    if header is None:
        return Layout(separator=separator, titles=titles, header=None, names=[])
    names = [folded(field) for field in records[header].fields()]
    # Where two exports were joined, the rows' names begin again.
    rows = takewhile(lambda row: row.text != records[header].text, records[n_before_rows:])
    if _has_row_names(list(rows), len(names)):
        names.insert(0, "")
    return Layout(separator=separator, titles=titles, header=records[header], names=names)


def _has_row_names(rows: Sequence[TextRow], n_names: int) -> bool:
    """R writes a name for each row, all different, and no cell for it in the header."""
    if not rows or any(row.n_fields != n_names + 1 for row in rows):
        return False
    cells = [row.fields() for row in rows]
    # If all last cells are empty, the rows merely end in a separator.
    return len({row[0] for row in cells}) == len(rows) and any(row[-1] for row in cells)


def _filled(fields: Sequence[str]) -> list[str]:
    return [field for field in fields if field]
