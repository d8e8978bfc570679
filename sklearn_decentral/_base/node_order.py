"""The order of a networkx graph's nodes."""

from collections.abc import Hashable

import networkx as nx


def node_order(graph: nx.Graph) -> list[Hashable]:
    """Return the graph's own order. A small view iterates over a set, so it gets its parent's."""
    parent = vars(graph).get("_graph")
    return list(graph) if parent is None else [node for node in node_order(parent) if node in graph]
