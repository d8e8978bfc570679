"""Short texts by which processes compare their parameters."""

from collections.abc import Mapping, Sequence, Set
from numbers import Integral, Real
from typing import Any

import joblib
import networkx as nx
import numpy as np
from scipy import sparse

from .nx_graphs import node_order


def fingerprint(value: Any) -> str:
    """Describe a parameter by its meaning: equal values give one text on every process."""
    text = _spell(value)
    return text if len(text) <= 120 else f"{text[:80]}... (digest {joblib.hash(text)[:12]})"


def _spell(value: Any) -> str:
    if isinstance(value, np.datetime64 | np.timedelta64):
        return str(value)
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | bool):
        return repr(value)
    if isinstance(value, Real):
        # 2 and 2.0 mean the same, and a float cannot hold the last digits of a time in nanoseconds.
        is_whole = isinstance(value, Integral) or float(value).is_integer()
        return repr(int(value) if is_whole else float(value))  # type: ignore[call-overload]
    if isinstance(value, nx.Graph):
        links = [(node, sorted(map(repr, value.neighbors(node)))) for node in node_order(value)]
        return f"{type(value).__name__}({links})"
    if isinstance(value, Sequence):
        return f"[{', '.join(map(_spell, value))}]"
    if isinstance(value, Set):
        return ", ".join(sorted(map(_spell, value)))
    if isinstance(value, Mapping):
        return ", ".join(sorted(f"{_spell(key)}: {_spell(item)}" for key, item in value.items()))
    if hasattr(value, "get_params"):
        return f"{type(value).__name__}({_spell(value.get_params(deep=False))})"
    if sparse.issparse(value):
        return joblib.hash(sparse.find(value.copy()))
    if hasattr(value, "columns"):
        return _spell_frame(value)
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return joblib.hash(np.ascontiguousarray(value))
    if hasattr(value, "__array__"):
        return _spell_column(value)
    if callable(value) or " at 0x" in repr(value):
        # Functions and generators have no value to compare, and their repr holds an address.
        return getattr(value, "__qualname__", type(value).__name__)
    return repr(value)


def _spell_column(column: Any) -> str:
    return _spell(list(np.atleast_1d(column)))


def _spell_frame(frame: Any) -> str:
    names = getattr(frame, "column_names", frame.columns)
    columns = [f"{name!r}: {_spell_column(frame[name])}" for name in names]
    # An index that only numbers the rows means nothing. Another may hold a log's times.
    index = getattr(frame, "index", None)
    if index is not None and (any(index.names) or index.dtype.kind not in "iu"):
        columns.append(f"index: {_spell_column(index)}")
    return ", ".join(columns)
