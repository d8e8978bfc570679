"""Finding the time and the two nodes among the columns of a contact log."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._base.checks import refuse
from .._base.labels import is_missing, preview
from .._base.typing import Array

_TIME_NAMES = {"t", "ts", "time", "times", "timestamp", "date", "datetime", "when"}
_TIME_WORDS = {*_TIME_NAMES, "seconds", "start"}
# What pandas and polars call a column of row numbers.
_ROW_NUMBERS = {"", "index", "level0", "unnamed0", "rownr"}
_NODE_NAMES = [
    *["i j", "u v", "a b", "source target", "src dst", "from to", "sender receiver", "tail head"],
    *(
        f"{stem}{first} {stem}{second}"
        for stem in ["node", "id", "person", "user", "device"]
        for first, second in zip("1ai", "2bj")
    ),
]
_WANTED = "a table with a row (time, node, node) for each contact"


def read_columns(contacts: Any) -> tuple[Any, Array, Array]:
    """Return the column of times as it is, and the two of node labels as arrays."""
    columns = _columns(contacts)
    if len(columns) < 3 or not len(next(iter(columns.values()))):
        refuse("contacts", contacts, _WANTED)
    numbers = [name for name in columns if _plain(name) in _ROW_NUMBERS]
    for name in numbers[: len(columns) - 3]:
        del columns[name]
    pair = _named_pair(columns)
    time = _time_name(columns, [name for name in columns if name not in pair])
    names = [time, *(pair or _pair_beside(columns, time))]
    for name in names:
        values = np.asarray(columns[name])
        gaps = values != values if values.dtype.kind not in "OU" else list(map(_is_blank, values))
        if np.any(gaps):
            raise ValueError(
                f"contacts has a missing value in column {name!r}, in rows "
                f"{preview(np.flatnonzero(gaps).tolist())}. Fill those in, or drop those rows."
            )
    return columns[time], _labels(columns[names[1]]), _labels(columns[names[2]])


def _is_blank(value: Any) -> bool:
    return not value.strip() if isinstance(value, str) else is_missing(value)


def _columns(contacts: Any) -> dict[Any, Any]:
    if hasattr(contacts, "collect"):
        refuse("contacts", contacts, f"{_WANTED}. Call collect() on a lazy frame first")
    if isinstance(contacts, np.ndarray) and contacts.dtype.names:
        return {name: contacts[name] for name in contacts.dtype.names}
    if isinstance(contacts, Mapping) or hasattr(contacts, "columns"):
        names = list(getattr(contacts, "columns", contacts))
        if len(set(names)) < len(names):
            raise ValueError(f"contacts has the ambiguous columns {names}. Name each only once.")
        return {name: contacts[name] for name in names}
    if isinstance(contacts, np.ndarray) and contacts.ndim == 2:
        return dict(enumerate(contacts.T))
    if isinstance(contacts, str) or not isinstance(contacts, Sequence):
        refuse("contacts", contacts, f"{_WANTED}. Read a file first, as with pandas.read_csv")
    for i, row in enumerate(contacts):
        if not isinstance(row, list | tuple | np.ndarray) or len(row) < 3:
            refuse(f"contacts[{i}]", row, "a row (time, node, node), with no value missing")
    # NumPy would split labels that are tuples, and turn mixed ones into strings.
    return {i: np.fromiter(each, object, len(each)) for i, each in enumerate(zip(*contacts))}


def _plain(name: Any) -> str:
    return re.sub("[^a-z0-9]", "", str(name).lower())


def _named_pair(columns: dict[Any, Any]) -> list[Any]:
    """Return the one pair of columns that is named as nodes, if there is one."""
    by_name = {_plain(name): name for name in columns}
    pairs = [pair.split() for pair in _NODE_NAMES if set(pair.split()) <= by_name.keys()]
    return [by_name[name] for name in pairs[0]] if len(pairs) == 1 else []


def _time_name(columns: dict[Any, Any], candidates: list[Any]) -> Any:
    """Take the only candidate, or the one that looks like a time, or else a leading one."""
    found = (
        [name for name in candidates if _plain(name) in _TIME_NAMES]
        or [name for name in candidates if _is_dated(columns[name])]
        or [name for name in candidates if _TIME_WORDS & {*re.split("[_ ]", str(name).lower())}]
    )
    first, *others = columns
    if len(found) == 1 or len(candidates) == 1:
        return (found or candidates)[0]
    # A leading time is followed by the nodes, and not by another candidate.
    rivals = found or (candidates if len(candidates) < len(columns) else [first])
    if rivals[0] != first or set(rivals) & set(others[:2]):
        raise _ambiguous(columns, f"{rivals} could each be the time")
    return first


def _is_dated(column: Any) -> bool:
    first = np.asarray(column[:1])
    return first.dtype.kind == "M" or hasattr(first[0], "isoformat")


def _pair_beside(columns: dict[Any, Any], time: Any) -> list[Any]:
    """Take the only two other columns, or the two after a leading time."""
    others = [name for name in columns if name != time]
    if len(others) == 2 or (time == 0 and list(columns) == list(range(len(columns)))):
        return others[:2]
    one, other, *rest = (set(map(str, np.asarray(columns[name]).tolist())) for name in others)
    # Two columns of nodes share more labels with each other than with any third.
    rival = max(len(each & own) / len(each | own) for each in rest for own in (one, other))
    if time != next(iter(columns)) or len(one & other) / len(one | other) <= rival:
        raise _ambiguous(columns, f"any two of {others} could be the nodes")
    return others[:2]


def _ambiguous(columns: dict[Any, Any], cause: str) -> ValueError:
    return ValueError(
        f"contacts has the ambiguous columns {list(columns)}: {cause}. Give only three, in the "
        "order time, node, node."
    )


def _labels(column: Any) -> Array:
    """Return Python's own values. An array of floats holds whole labels as floats too."""
    values = [v.item() if isinstance(v, np.generic) else v for v in np.asarray(column).tolist()]
    whole = (int(v) if isinstance(v, float) and v.is_integer() else v for v in values)
    return np.fromiter(whole, object, len(values))
