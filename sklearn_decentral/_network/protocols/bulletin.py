"""Numbered notices that spread from contact to contact, with nothing to wait for."""

from collections import defaultdict

import numpy as np

from ..._base.typing import Array
from ..network import Network

_NUMBER_SIZE = 4


class Bulletin:
    """Each node publishes notices, and keeps the latest that it has seen from every node.

    At a contact, two nodes show each other their numbers, and swap the notices of which the
    other has an older one. On a one-way link, the sender sends those that it has not yet sent
    there. A node is known by its row among the owned ones.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        self._owned = np.flatnonzero(network.transport.owns)
        self._row = np.cumsum(network.transport.owns) - 1
        self._numbers = np.zeros((len(self._owned), network.n_nodes), dtype=np.int32)
        self._notices: list[dict[int, Array]] = [{} for _ in self._owned]
        self._sent: dict[tuple[int, int], Array | int] = defaultdict(int)
        self._width = 0

    @property
    def rounds(self) -> int:
        """The rounds that have passed."""
        return self._network.rounds

    def publish(self, node: int, notice: Array) -> None:
        """Replace a node's own notice. All have one length, and none is changed afterwards."""
        self._numbers[node, self._owned[node]] += 1
        self._notices[node][int(self._owned[node])] = notice
        self._width = len(notice)

    def total(self, node: int) -> Array:
        """Return the sum of the notices that a node holds."""
        total = np.zeros(self._width)
        for _, notice in sorted(self._notices[node].items()):
            total += notice
        return total

    def swap(self) -> dict[int, bool] | None:
        """Run the next round that has a link, or return None if none is left.

        The result has the owned nodes that were in contact, and whether each heard anything new.
        """
        network, transport = self._network, self._network.transport
        links = network.next_busy_round()
        if links is None:
            return None
        (sender, receiver), owns = links.arcs(), transport.owns
        leaves, arrives = owns[sender], owns[receiver]
        own = self._numbers[self._row[sender[leaves]]]
        if links.directed:
            arcs = list(zip(sender[leaves].tolist(), receiver[leaves].tolist()))
            offers = own.copy()
            for offer, arc, numbers in zip(offers, arcs, own):
                offer[numbers <= self._sent[arc]] = 0
                self._sent[arc] = numbers
        else:
            theirs = transport.carry(receiver, sender, self._numbers[self._row[receiver[arrives]]])
            offers = own * (own > theirs)

        name_size = np.min_scalar_type(network.n_nodes).itemsize
        sizes = np.count_nonzero(offers, axis=1) * (8 * self._width + name_size + _NUMBER_SIZE)
        greeting = 0 if links.directed else network.n_nodes * _NUMBER_SIZE
        network.charge_owned(sender[leaves], sizes + greeting)

        heard = dict.fromkeys(
            self._row[np.append(sender[leaves], receiver[arrives])].tolist(), False
        )
        for node, origin, number, notice in self._carry(sender, receiver, offers):
            if number > self._numbers[node, origin]:
                self._numbers[node, origin], self._notices[node][origin] = number, notice
                heard[node] = True
        return heard

    def _carry(
        self, sender: Array, receiver: Array, offers: Array
    ) -> list[tuple[int, int, int, Array]]:
        """Move the offered notices. Return the receiver, origin and number of each that arrives."""
        transport = self._network.transport
        leaves, arrives = transport.owns[sender], transport.owns[receiver]
        listed = np.zeros((len(sender), offers.shape[1]), dtype=offers.dtype)
        listed[arrives] = transport.carry(sender, receiver, offers)
        listed[leaves] = offers
        arc, origin = listed.nonzero()
        out, into = leaves[arc], arrives[arc]
        sources = zip(self._row[sender[arc[out]]].tolist(), origin[out].tolist())
        notices = [self._notices[node][each] for node, each in sources]
        # The simulator shares one copy of each notice among all who hold it.
        if not transport.shortcuts:
            outgoing = np.reshape(notices, (len(notices), self._width))
            notices = [row.copy() for row in transport.carry(sender[arc], receiver[arc], outgoing)]
        arc, origin = arc[into], origin[into]
        return list(
            zip(self._row[receiver[arc]].tolist(), origin.tolist(), listed[arc, origin], notices)
        )
