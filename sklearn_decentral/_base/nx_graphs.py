"""Ways around what networkx graphs hide: a view's order, and cached views."""

import copy
from collections.abc import Hashable
from functools import cached_property
from typing import Any

import networkx as nx


def node_order(graph: nx.Graph) -> list[Hashable]:
    """Return the graph's own order. A small view iterates over a set, so it gets its parent's."""
    parent = vars(graph).get("_graph")
    return list(graph) if parent is None else [node for node in node_order(parent) if node in graph]


def without_views(value: Any) -> Any:
    """Copy a graph, or a list of them, less the views that printing or drawing it has cached.

    Those refer back to the graph, and skops cannot store a cycle.
    """
    if type(value) in (list, tuple) and value and isinstance(value[0], nx.Graph):
        return type(value)(map(without_views, value))
    if not isinstance(value, nx.Graph):
        return value
    bare = copy.copy(value)
    for name in vars(value):
        if isinstance(getattr(type(value), name, None), cached_property):
            del vars(bare)[name]
    if "_graph" in vars(bare):
        vars(bare)["_graph"] = without_views(vars(bare)["_graph"])
    return bare
