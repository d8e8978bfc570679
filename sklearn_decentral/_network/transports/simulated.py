"""All nodes in one process, with shortcuts that give the protocols' own numbers and counts."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..._base.typing import Array
from ...graphs import Links
from ...graphs._links import DENSE_NODES
from ...graphs._topology import Topology
from ..network import Network, Statistic
from .world import World


class SimulatedNetwork(Network):
    """A network in which a round is a matrix product."""

    _owns_first = True

    def __init__(self, topology: Topology, push: bool, chebyshev: bool) -> None:
        super().__init__(topology, World(), topology.n_nodes, push, chebyshev)
        self._products: dict[int, Array] = {}

    def _weighted_sum(self, links: Links, x: Array) -> Array:
        return links.matrix(self.push) @ x

    def _received(self, links: Links, x: Array) -> tuple[Array, Array, Array]:
        return x, *links.arcs()

    def gossip(self, x: Array, n_rounds: int) -> Array:
        """Multiply the small matrices first, where that is cheaper or can be kept."""
        n, width = x.shape
        static = self.topology.traits.static
        if n > DENSE_NODES or n_rounds < 2 or not (static or width * (n_rounds - 1) > n * n_rounds):
            return super().gossip(x, n_rounds)
        rounds = self._take(n_rounds, width)
        if n_rounds in self._products:
            for _ in rounds:
                pass
            return self._products[n_rounds] @ x
        product = self.consensus.run(np.eye(n), rounds, self._weighted_sum)
        if static:
            self._products[n_rounds] = product
        return product @ x

    def mix_together(self, arrays: Sequence[Array]) -> list[Array]:
        """Skip the packing and unpacking of the message."""
        (links,) = self._take(1, sum(x.shape[1] for x in arrays))
        return [self._weighted_sum(links, x) for x in arrays]

    def agree(self, statistic: Statistic) -> Array:
        """Work out the weights in the first node's estimate, and take that one sum."""
        before = self.bytes
        gossip = list(self._take(self.coarse_rounds, 1))
        gossip_bytes = self.bytes - before
        flood = list(self._take(self.flood_rounds, 1))
        flood_bytes = self.bytes - before - gossip_bytes

        weights = self.consensus.run(np.eye(1, self.n_nodes)[0], gossip[::-1], self._pull_back)
        value = statistic(weights / weights.sum())
        # The width of the message is known only now.
        self.bytes = before + gossip_bytes * (len(value) + self.push) + flood_bytes * len(value)
        if not self._first_reaches_all(links.arcs() for links in flood):
            raise self._split(len(flood))
        return value

    def _pull_back(self, links: Links, row: Array) -> Array:
        """Return ``row @ W`` without building W, as many rounds are held at once."""
        sender, receiver, weight, kept = links.weights(self.push)
        return kept * row + np.bincount(sender, weight * row[receiver], self.n_nodes)

    def _flood(self, x: Array, rounds: list[Links]) -> Array:
        """Take the maximum directly if every node has a path to every other in time."""
        half = len(rounds) // 2
        if self.topology.static_symmetric or (
            self._first_reaches_all(links.arcs()[::-1] for links in reversed(rounds[:half]))
            and self._first_reaches_all(links.arcs() for links in rounds[half:])
        ):
            return x.max(axis=0)
        return super()._flood(x, rounds)

    def _first_reaches_all(self, rounds: Iterable[tuple[Array, Array]]) -> bool:
        informed = np.arange(self.n_nodes) == 0
        for sender, receiver in rounds:
            informed[receiver[informed[sender]]] = True
            if informed.all():
                break
        return bool(informed.all())
