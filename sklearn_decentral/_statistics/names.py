"""Finding the classes, or the levels of text columns, from sums."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np

from .disclosure import are_rare
from .federation import Federation
from .questions import NameBuckets, NameCounts, NameSketch, SpellNames
from .questions.names import MOST_CELLS, name_hash

# An encoder's output is dense, so more levels are a slip: an identifier, a date or free text.
MOST_LEVELS = 1000

_FIRST_CELLS = 16
_GROWTH = 4
_FEW = 8


@dataclass(frozen=True, kw_only=True)
class CountedHashes:
    """The number of rows of each name in a column, by the name's hash."""

    column: int
    counts: dict[bytes, int]


class _Listed(NamedTuple):
    column: int
    digest: bytes
    n_rows: int


def count_hashes(
    federation: Federation, columns: Sequence[int], most: int | None = None
) -> list[CountedHashes | None]:
    """Count the names of each column without spelling any. None stands for too many names.

    That is thousands, or clearly more than `most`. The hashes of such a column do not travel, as
    those of an identifier would be a list of the people.
    """
    wanted = list(columns) if most is None else _not_clearly_over(federation, columns, most)
    found: dict[int, CountedHashes] = {}
    n_cells = _FIRST_CELLS
    while n_cells <= MOST_CELLS and (left := [c for c in wanted if c not in found]):
        sketch = NameSketch(columns=tuple(left), key=federation.key, n_cells=n_cells)
        for column, counts in zip(left, sketch.decode(federation.ask(sketch))):
            if counts is not None:
                found[column] = CountedHashes(column=column, counts=counts)
        n_cells *= _GROWTH
    return [found.get(column) for column in columns]


def count_levels(
    federation: Federation, names: Sequence[str], columns: Sequence[int], remedy: str
) -> list[CountedHashes]:
    """Count the levels of these columns, and refuse one with too many.

    `remedy` is the caller's way to allow more than the rules' `max_levels`.
    """
    most = None if federation.rules is None else federation.rules.max_levels
    counted = []
    for column, hashes in zip(columns, count_hashes(federation, columns, most)):
        n_levels = math.inf if hashes is None else len(hashes.counts)
        if most is not None and most < min(n_levels, MOST_LEVELS):
            raise ValueError(
                f"A disclosure rule refuses this call: the column {names[column]!r} has more than "
                f"max_levels={most} levels, as free text or an identifier has. Drop it, merge its "
                f"levels, or {remedy}."
            )
        if hashes is None or n_levels > MOST_LEVELS:
            raise ValueError(
                f"The column {names[column]!r} has more than {MOST_LEVELS} levels, as free text or "
                "an identifier has. Drop it, or merge its levels."
            )
        counted.append(hashes)
    return counted


def least_names(federation: Federation, column: int) -> float:
    """Return about the number of a column's names, if they are few, and else infinity.

    Unlike `count_hashes`, this needs no limit, and so need not wait for the number of rows.
    """
    question = NameBuckets(columns=(column,), key=federation.key, n_buckets=2 * _FEW + 1)
    n_used = np.count_nonzero(federation.ask(question))
    return float(n_used) if n_used <= _FEW else math.inf


def _not_clearly_over(federation: Federation, columns: Sequence[int], most: int) -> list[int]:
    if not columns:
        return []
    n_buckets = min(2 * most + 1, MOST_CELLS)
    question = NameBuckets(columns=tuple(columns), key=federation.key, n_buckets=n_buckets)
    buckets = federation.ask(question).reshape(len(columns), n_buckets)
    return [column for column, rows in zip(columns, buckets) if np.count_nonzero(rows) <= most]


def _to_spell(federation: Federation, columns: Sequence[CountedHashes]) -> list[_Listed]:
    """Return the names that are not too rare, in the order of their columns and hashes."""
    least = 1 if federation.rules is None else federation.rules.min_count
    listed = [
        _Listed(each.column, digest, count)
        for each in columns
        for digest, count in sorted(each.counts.items())
        if count >= least
    ]
    return _not_rare(federation, listed)


def has_rare_name(federation: Federation, column: CountedHashes) -> bool:
    """Return whether `spell` would leave a name out. If the counts show that, nothing is asked."""
    least = 1 if federation.rules is None else federation.rules.min_count
    if min(column.counts.values()) < least:
        return True
    return len(_to_spell(federation, [column])) < len(column.counts)


def spell(federation: Federation, columns: Sequence[CountedHashes]) -> list[dict[str, int]]:
    """Return the rows of each name in each column. A name that is too rare is left out."""
    found: dict[int, dict[str, int]] = {each.column: {} for each in columns}
    if wanted := _to_spell(federation, columns):
        numbers, hashes, counts = zip(*wanted)
        question = SpellNames(columns=numbers, hashes=hashes, key=federation.key)
        names = question.decode(federation.ask(question), counts)
        for column, name, count in zip(numbers, names, counts):
            found[column][name] = count
    return list(found.values())


def able_to_absorb(
    federation: Federation, columns: Mapping[int, Mapping[str, int]], n_rows: int
) -> set[tuple[int, str]]:
    """Return each column and name that is not rare once the column's other rows have joined it.

    `columns` has the names that were spelt, with their rows. A name that only one site holds would
    become rare by a row from another.
    """
    names = {
        _Listed(column, name_hash(name, federation.key), count + n_rare): (column, name)
        for column, counts in columns.items()
        if (n_rare := n_rows - sum(counts.values()))
        for name, count in counts.items()
    }
    return {names[each] for each in _not_rare(federation, list(names), and_unlisted=True)}


def _not_rare(
    federation: Federation, listed: list[_Listed], and_unlisted: bool = False
) -> list[_Listed]:
    if not listed:
        return []
    columns, hashes, counts = zip(*listed)
    counted = NameCounts(columns, hashes, federation.key, and_unlisted)
    is_rare = are_rare(federation, counted, np.array(counts, dtype=float))
    return list(compress(listed, ~is_rare))
