"""All nodes in one process."""

import numpy as np

from ..._base.typing import Array
from ...graphs import Links
from .base import Transport
from .world import World


class Simulated(Transport):
    """A transport in which a round of gossip is a matrix product."""

    shortcuts = True

    def __init__(self, n_nodes: int) -> None:
        self.world = World()
        self.owns = np.ones(n_nodes, dtype=bool)

    def mix(self, links: Links, x: Array, push: bool) -> Array:
        return links.matrix(push) @ x

    def carry(self, sender: Array, receiver: Array, outgoing: Array) -> Array:
        return outgoing
