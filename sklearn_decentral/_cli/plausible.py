"""Checks of columns that were read well, but are unlikely to be what the user means."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._base.labels import preview
from .._statistics.names import MOST_LEVELS
from .._tables import Table, misread, near_duplicates
from .output import note

# More levels or classes than this may be a slip, which --text rules out.
_MANY = 40


def note_identifiers(path: Path, table: Table, target: str) -> None:
    """Point out a column that numbers the rows. Whole measurements seldom lie so close."""
    for name in table.frame.select_dtypes("number"):
        values = table.frame[name]
        if name == target or len(values) <= _MANY:
            continue
        is_dense = values.max() - values.min() < 3 * len(values)
        if is_dense and (values % 1 == 0).all() and values.is_unique:
            note(f"{path}: {name!r} looks like an identifier. Leave it out with --columns")


def check_numeric_classes(path: Path, table: Table, target: str) -> None:
    """Refuse a target that looks like a measurement."""
    values = table.frame[target].to_numpy()
    n_classes = len(np.unique(values))
    remedy = "Give --model ridge to predict a number"
    remedy += "." if n_classes > MOST_LEVELS else f", or --text {target!r} if these are classes."
    if len(odd := np.flatnonzero((values % 1 != 0) | (np.abs(values) > 2**53))):
        raise ValueError(
            f"{path}: line {table.lines[odd[0]]} has {values[odd[0]]:g} as its {target!r}, which "
            f"looks like no class. {remedy}"
        )
    if n_classes > _MANY:
        raise ValueError(
            f"{path}: the target {target!r} has {n_classes} different numbers. {remedy}"
        )


def check_few_labels(where: str, column: Any, remedy: str, is_meant: bool) -> None:
    """Refuse a categorical that looks like an identifier. With `is_meant`, only past the limit."""
    levels = column.cat.remove_unused_categories().cat.categories
    if len(levels) > MOST_LEVELS:
        remedy += f". The limit is {MOST_LEVELS:,}."
    elif not is_meant and len(levels) > max(_MANY, column.count() / 2):
        remedy += f", or give --text {column.name!r} to keep it."
    else:
        return
    shown = preview([each[:60] for each in levels], 3)
    raise ValueError(
        f"{where}: the column {column.name!r} has {len(levels)} different texts, as an identifier, "
        f"a date or a number with a unit has: {shown}. {remedy}"
    )


def check_alike(tables: dict[Path, Table]) -> None:
    """Refuse files that differ in their columns, or in what a column holds."""
    names = dict.fromkeys(name for table in tables.values() for name in table.frame)
    for name in names:
        having = [path for path, table in tables.items() if name in table.frame]
        if lacking := [path for path in tables if path not in having]:
            hint = "" if name.isascii() else " If its name is garbled there, give --encoding."
            raise ValueError(
                f"{lacking[0]} lacks the column {name!r}, which {having[0]} has. Add it, or choose "
                f"the columns with --columns.{hint}"
            )
        filled = [path for path in having if tables[path].frame[name].notna().any()]
        with_text = [path for path in filled if tables[path].is_text(name)]
        with_numbers = [path for path in filled if path not in with_text]
        if with_text and with_numbers:
            levels = list(tables[with_text[0]].frame[name].cat.categories)
            raise ValueError(
                f"The column {name!r} holds numbers in {with_numbers[0]} and text in "
                f"{with_text[0]}: {preview(levels)}. Correct one of them, name those words in "
                f"--gaps, or give --text {name!r}."
            )


def check_spelling(name: str, levels: Sequence[str], text: Collection[str]) -> None:
    """Refuse two spellings of one level. For the columns in `text`, only warn of an encoding."""
    if garbled := misread(levels):
        if name not in text:
            raise ValueError(garbled.explain(name))
        note(f"Warning: {garbled.explain(name)}")
    if name not in text and (pair := near_duplicates(levels)):
        raise ValueError(
            f"The files spell a level of {name!r} in two ways, {pair[0]!r} and {pair[1]!r}. Spell "
            f"them alike, or give --text {name!r} to keep them apart."
        )
