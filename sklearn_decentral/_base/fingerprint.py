"""Short texts by which ranks compare their parameters."""

from collections.abc import Mapping
from numbers import Real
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
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, Real) and not isinstance(value, bool):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, nx.Graph):
        links = [(node, sorted(map(repr, value.neighbors(node)))) for node in node_order(value)]
        return f"{type(value).__name__}({links})"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_spell, value))}]"
    if isinstance(value, Mapping):
        return ", ".join(sorted(f"{_spell(key)}: {_spell(item)}" for key, item in value.items()))
    if hasattr(value, "get_params"):
        return f"{type(value).__name__}({_spell(value.get_params(deep=False))})"
    if sparse.issparse(value):
        return joblib.hash(sparse.find(value.copy()))
    if hasattr(value, "columns"):
        return _spell([np.asarray(value[name]).tolist() for name in value.columns])
    if isinstance(value, np.ndarray):
        return joblib.hash(value)
    if value is None or isinstance(value, str | bool):
        return repr(value)
    # Functions and generators have no value to compare, and their repr holds an address.
    return getattr(value, "__qualname__", type(value).__name__)
