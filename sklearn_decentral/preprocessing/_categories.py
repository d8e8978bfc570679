"""The levels that the user gives for some columns, and their order."""

import warnings
from collections.abc import Iterable, Mapping, Sequence, Set
from numbers import Integral
from typing import Any

from .._base.checks import refuse
from .._base.labels import preview
from .._base.typing import Array
from ._cells import MISSING, Labels, as_labels, is_gap, spelling

Categories = dict[str, tuple[str, ...]]


def check_categories(categories: Any) -> Categories:
    """Return the argument with its columns and its levels as text. An array's 0 is "x0"."""
    if categories is None:
        return {}
    if not isinstance(categories, Mapping):
        refuse("categories", categories, "a dict from a column to its levels, or None")
    checked = {}
    for column, given in categories.items():
        is_list = isinstance(given, Iterable) and not isinstance(given, str | bytes | Set | Mapping)
        levels = [MISSING if is_gap(each) else spelling(each) for each in given] if is_list else []
        if not levels or len(set(levels)) < len(levels):
            wanted = "a list of different levels, with the reference first"
            refuse(f"categories[{column!r}]", given, wanted)
        checked[f"x{column}" if isinstance(column, Integral) else str(column)] = tuple(levels)
    return checked


def check_columns(categories: Categories, names: Sequence[str]) -> None:
    """Refuse levels for a column that the table lacks."""
    if unknown := [name for name in categories if name not in names]:
        raise ValueError(
            f"categories names the columns {preview(unknown)}, which X lacks. It has "
            f"{preview(names, most=20)}."
        )


def as_given(
    column: Array | Labels, name: str, categories: Mapping[str, tuple[str, ...]], argument: str
) -> Array | Labels:
    """Return a column as text if the `argument` gives its levels, and refuse any other value."""
    if name not in categories:
        return column
    labels = as_labels(column, categories[name])
    if others := [level for level in labels.counts() if level not in categories[name]]:
        raise ValueError(
            f"The column {name!r} has values that {argument} does not list: {preview(others)}. "
            "Correct them, or add them there."
        )
    return labels


def warn_of_ignored_order(column: Any, name: str) -> None:
    """Warn if an ordered categorical's levels will come out in another order."""
    dtype = getattr(column, "dtype", None)
    is_polars_enum = type(dtype).__name__ == "Enum"
    if dtype is None or not (getattr(dtype, "ordered", False) or is_polars_enum):
        return
    levels = list(map(spelling, dtype.categories))
    if levels != sorted(levels):
        warnings.warn(
            f"The column {name!r} is an ordered categorical, but its levels are sorted as text, "
            f"which makes {min(levels)!r} the reference. To keep its order, give "
            f"categories={{{name!r}: {preview(levels)}}}.",
            stacklevel=4,
        )
