"""The protocols that the nodes run over their links, and the count of what they send."""

import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

import numpy as np

from .._base.errors import BudgetSpent, NetworkSplit
from .._base.typing import Array
from ..graphs import Links
from ..graphs._topology import Topology
from .protocols.gossip import Consensus
from .transports.world import World

# A sum over this process's nodes, given a weight for each. It is linear in the weights.
Statistic = Callable[[Array], Array]

ITEM_SIZE = np.dtype(np.float64).itemsize
# An agreed mean gives every node a weight within this share of 1/n.
_COARSENESS = 0.05
# On a changing network, a flood lasts until a miss is about this likely.
_FLOOD_RISK = 1e-6


class Network(ABC):
    """The nodes that this process owns, and their way to their neighbours.

    Arrays have one row for each owned node. A backend supplies one round of exchange.
    """

    def __init__(
        self, topology: Topology, world: World, n_owned: int, push: bool, chebyshev: bool
    ) -> None:
        self.topology = topology
        self.world = world
        self.n_nodes = topology.n_nodes
        self.n_owned = n_owned
        self.push = push
        self.rate, self._lag = topology.mixing(push)
        self.consensus = Consensus(self.rate, chebyshev)
        self.rounds = 0
        self.bytes = 0
        self.budget = math.inf
        self._upcoming = topology.rounds()

    @abstractmethod
    def _weighted_sum(self, links: Links, x: Array) -> Array:
        """Exchange rows over the links, and return each owned node's row of W @ x."""

    @abstractmethod
    def _received(self, links: Links, x: Array) -> tuple[Array, Array, Array]:
        """Exchange rows. Return them, and for each message its row there and its receiver."""

    @property
    @abstractmethod
    def _owns_first(self) -> bool:
        """Whether row 0 here is the network's first node."""

    def _take(self, n_rounds: int, width: int) -> Iterator[Links]:
        """Yield the next rounds, and charge each for `width` values on every arc."""
        if self.rounds + n_rounds > self.budget:
            raise BudgetSpent
        for links in islice(self._upcoming, n_rounds):
            self.rounds += 1
            self.bytes += links.n_arcs * width * ITEM_SIZE
            yield links

    def gossip(self, x: Array, n_rounds: int) -> Array:
        """Return Mix_k(x) for k = `n_rounds`."""
        return self.consensus.run(x, self._take(n_rounds, x.shape[1]), self._weighted_sum)

    def mix_together(self, arrays: Sequence[Array]) -> list[Array]:
        """Mix several arrays in one round, as one message."""
        ends = np.cumsum([x.shape[1] for x in arrays])
        return np.hsplit(self.gossip(np.hstack(arrays), 1), ends[:-1])

    def gossip_until(self, x: Array, done: Callable[[Array], bool]) -> Array:
        """Gossip until the observer's test passes."""
        most = 4 * (self.consensus.rounds_for(1e-16) + self._lag) + 100
        rounds = (links for _ in range(most) for links in self._take(1, x.shape[1]))
        if done(x):
            return x
        for mixed in self.consensus.iterates(x, rounds, self._weighted_sum):
            if done(mixed):
                return mixed
        raise self._split(most)

    @property
    def coarse_rounds(self) -> int:
        """Rounds after which a node's value is within a few percent of the mean."""
        if self.n_nodes == 1:
            return 0
        return self.consensus.rounds_for(_COARSENESS / self.n_nodes) + self._lag

    @property
    def flood_rounds(self) -> int:
        """Rounds in which a value gets from any node to all others."""
        n = self.n_nodes
        if n == 1:
            return 0
        if self.topology.static_symmetric and not self.push:
            # A polynomial in W within 1/n of the exact average has no zero entry.
            return min(n - 1, Consensus(self.rate, chebyshev=True).rounds_for(0.5 / n))
        if self.topology.traits.static:
            return min(n - 1, Consensus(self.rate).rounds_for(_FLOOD_RISK / n))
        return Consensus(self.rate).rounds_for(_FLOOD_RISK / n) + 2 * self._lag

    def agree(self, statistic: Statistic) -> Array:
        """Give every node the same bits of a near-mean of the nodes' statistics.

        The nodes gossip coarsely, then flood the first node's estimate.
        """
        x = np.array([statistic(np.eye(1, self.n_owned, j)[0]) for j in range(self.n_owned)])
        if self.push:
            x = self.gossip(np.column_stack([x, np.ones(self.n_owned)]), self.coarse_rounds)
            x = x[:, :-1] / x[:, -1:]
        else:
            x = self.gossip(x, self.coarse_rounds)
        x[int(self._owns_first) :] = -np.inf
        return self.maximum(x)

    def maximum(self, x: Array) -> Array:
        """Give every node the largest value in each column."""
        return self._flood(x, list(self._take(self.flood_rounds, x.shape[1])))

    def _flood(self, x: Array, rounds: list[Links]) -> Array:
        # Adding 0 turns -0.0 into 0.0, so that equal values have equal bits.
        x = np.where(np.isnan(x), np.inf, x + 0.0)
        for links in rounds:
            rows, source, receiver = self._received(links, x)
            if (rows == x[0]).all() and (x == x[0]).all():
                # Most rounds come after the news has arrived, and change nothing.
                continue
            x = x.copy()
            for j in np.unique(receiver):
                np.maximum(x[j], rows[source[receiver == j]].max(axis=0), out=x[j])
        # The observer ends a run whose nodes are left with different values.
        digests = {hashlib.sha256(row.tobytes()).digest() for row in x}
        if len(set().union(*self.world.gather(digests))) > 1:
            raise self._split(len(rounds))
        return x[0]

    def _split(self, n_rounds: int) -> NetworkSplit:
        return NetworkSplit(
            f"graph={self.topology.name} left some nodes disconnected for the {n_rounds} rounds "
            f"up to round {self.rounds}, far longer than its long-run rate of {self.rate:.3g} "
            "allows. Keep the network connected over time. To ride out long outages, set "
            "preconditioner=None and a step_size, and the nodes need agree on nothing."
        )
