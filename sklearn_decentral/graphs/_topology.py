"""A schedule bound to its nodes and its seed: the network of one run."""

import itertools
import textwrap
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np

from .._base.checks import check_integer, draw_seed
from .._base.typing import Seed
from ._derived import as_schedule
from ._links import Links
from ._rate import Mixing, check_connects, sampled_rate, spectral_rate
from ._schedule import Nodes, Traits

# The independent streams of one seed. The first is that of `default_rng(seed)`.
_RUN, _PROBE, _PROBE_VECTORS, PARTITION_STREAM = range(4)


def check_size(traits: Traits, n_nodes: int | None, name: str = "n_nodes") -> int | None:
    """Return the number of nodes that a graph and an argument agree on, if either has one."""
    check_integer(name, n_nodes, 1, also=[None])
    if n_nodes is not None and traits.size not in (None, n_nodes):
        raise ValueError(
            f"{name}={n_nodes}, but graph has {traits.size} nodes. Make them equal, or give a "
            "graph that takes any size, such as 'ring'."
        )
    return traits.size or n_nodes


class Topology:
    """The links of every round of a run, and the constants that the nodes know of them."""

    def __init__(self, graph: Any, nodes: Nodes, seed: int) -> None:
        self.schedule = as_schedule(graph)
        self.traits = self.schedule.traits()
        self.nodes = nodes
        self.n_nodes = len(nodes)
        self.seed = seed
        self._graph = graph
        # A static graph is drawn once, and must be the run's own.
        self.first = next(self._draw(_RUN if self.traits.static else _PROBE))
        one_way = self.first.directed and self.first.weight is None
        self.directed = self.traits.directed or one_way
        self.static_symmetric = self.traits.static and not self.first.directed
        self._mixing: dict[bool, Mixing] = {}

    @classmethod
    def of(cls, graph: Any, n_nodes: int | None, random_state: Seed, name: str) -> "Topology":
        """Bind a graph that comes without rows. `name` is what to call `n_nodes` in errors."""
        traits = as_schedule(graph).traits()
        size = check_size(traits, n_nodes, name)
        if size is None:
            raise ValueError(f"{name}=None, and graph={graph!r} takes any size. Give {name}.")
        return cls(graph, traits.nodes or range(size), draw_seed(random_state))

    @property
    def name(self) -> str:
        """The `graph` argument, for messages."""
        text = f"<{self._graph}>" if isinstance(self._graph, nx.Graph) else repr(self._graph)
        return textwrap.shorten(text, 120, placeholder=" ...")

    def _draw(self, stream: int) -> Iterator[Links]:
        return self.schedule.rounds(self.nodes, np.random.default_rng([self.seed, stream]))

    def rounds(self, stream: int = _RUN) -> Iterator[Links]:
        """Yield the links from round 0 on."""
        if self.traits.static:
            yield from itertools.repeat(self.first)
        for t, links in enumerate(self._draw(stream)):
            if links.directed and links.weight is None and not self.directed:
                raise ValueError(
                    f"graph is directed in round {t}, but was not in round 0. "
                    "Return a DiGraph in every round, or in none."
                )
            yield links

    @cached_property
    def _patience(self) -> int:
        if self.traits.static:
            return 1
        # Few links a round are slow to reach the last node. Many are slow to draw.
        arcs = self.first.n_arcs
        wait = min(max(300_000 // (arcs + 1), 100), 500)
        return max(wait, 2 * self.traits.span, 50 * self.n_nodes // arcs if arcs else 0)

    def mixing(self, push: bool) -> Mixing:
        """Check that the network connects, and estimate its rate on a stream of its own."""
        if push not in self._mixing:
            self._mixing[push] = self._probe(push)
        return self._mixing[push]

    def _probe(self, push: bool) -> Mixing:
        if self.n_nodes == 1:
            return Mixing(0.0)
        check_connects(self.rounds(_PROBE), self.nodes, self._patience, self.name)
        if self.static_symmetric and not push:
            rate, lag = spectral_rate(self.first.matrix(push)), 0
        else:
            rng = np.random.default_rng([self.seed, _PROBE_VECTORS])
            rounds, span = self.rounds(_PROBE), self.traits.span
            rate, lag = sampled_rate(
                rounds, self.n_nodes, push, span, max(self._patience, 100), rng
            )
            if rate == 1:
                # It connected at first. If it split later, name the parts.
                check_connects(rounds, self.nodes, self._patience, self.name)
        if rate > 1 - 1e-9:
            raise ValueError(
                f"graph={self.name} does not mix: its long-run rate is {rate:.9f}. Keep it "
                "connected over time, and give mixing matrices a positive diagonal."
            )
        return Mixing(rate, max(lag, self.traits.dwell - 1))
