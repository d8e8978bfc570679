"""Finding the time and the two nodes among the columns of a contact log."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._base.checks import is_missing, preview, refuse
from .._base.typing import Array

_TIME_NAMES = {"t", "ts", "time", "times", "timestamp", "date", "datetime", "when"}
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
    time = _time_name(columns)
    names = [time, *_node_names(columns, time)]
    for name in names:
        values = np.asarray(columns[name])
        gaps = list(map(is_missing, values)) if values.dtype == object else values != values
        if np.any(gaps):
            raise ValueError(
                f"contacts has a missing value in column {name!r}, in rows "
                f"{preview(np.flatnonzero(gaps).tolist())}. Fill those in, or drop those rows."
            )
    return columns[time], _labels(columns[names[1]]), _labels(columns[names[2]])


def _columns(contacts: Any) -> dict[Any, Any]:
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


def _time_name(columns: dict[Any, Any]) -> Any:
    """Take the column that is named as a time, or the one of datetimes, or else the first."""
    named = [name for name in columns if _plain(name) in _TIME_NAMES]
    found = named or [name for name, column in columns.items() if _is_dated(column)]
    first, *others = columns
    if len(found) > 1 and (found[0] != first or set(found) & set(others[:2])):
        raise _ambiguous(columns, f"{found} could each be the time")
    return found[0] if found else first


def _is_dated(column: Any) -> bool:
    first = np.asarray(column[:1])
    return first.dtype.kind == "M" or hasattr(first[0], "isoformat")


def _node_names(columns: dict[Any, Any], time: Any) -> list[Any]:
    """Take a pair that is named as nodes, or the only two, or the two after a leading time."""
    others = [name for name in columns if name != time]
    by_name = {_plain(name): name for name in others}
    pairs = [pair.split() for pair in _NODE_NAMES if set(pair.split()) <= by_name.keys()]
    if len(pairs) == 1:
        return [by_name[name] for name in pairs[0]]
    if len(others) == 2:
        return others
    one, other = (set(np.asarray(columns[name]).tolist()) for name in others[:2])
    is_unnamed = list(columns) == list(range(len(columns)))
    if time != next(iter(columns)) or not (is_unnamed or one & other):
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
