"""The routes of a sum on two-way links, where a node asks for what it lacks."""

import numpy as np

from ...._base.typing import Array
from ....graphs import Links
from .routes import NEVER, ROUND_SIZE, STATE_SIZE, TOTAL, Moves, Routes, Send

# Greetings of nodes that are not working on this sum. A working node sends its height.
_BEHIND, _DONE = -1, -2


class TwoWayRoutes(Routes):
    """Parts flow downhill, towards fresher news of node 0.

    `news` has the latest round in which node 0 sent what each node has heard. It outlives the
    sum. On a static graph its slopes are a tree. A node's height is the age of its news, then
    its position.
    """

    def __init__(self, start: Array, merge_rounds: int, news: Array) -> None:
        super().__init__(start, merge_rounds)
        self._news = news
        self._position = np.arange(self.n)

    def _exchange(self, t: int, links: Links, send: Send) -> list[Moves]:
        n, news = self.n, self._news
        working = (self.start <= t) & (self.done > t)
        sender, receiver = links.arcs()
        if not (everyone := working.all()):
            talks = np.flatnonzero(working[sender] | working[receiver])
            sender, receiver = sender[talks], receiver[talks]
        if working[0]:
            news[0] = t

        # A greeting has the sender's position, its news, and the names of the parts that it knows.
        height = (t - news) * n + self._position
        greeting = 2 * height + (self.count > 0)
        size = STATE_SIZE + ROUND_SIZE + self.id_size * (1 + self.known.sum(axis=1))
        if not everyone:
            greeting = np.where(working, greeting, np.where(self.done <= t, _DONE, _BEHIND))
            size = np.where(working, size, STATE_SIZE)
        heard = send(sender, receiver, greeting[sender], size[sender])

        moves, waits, served = [], np.zeros(n, dtype=bool), np.zeros(n, dtype=bool)
        if not everyone:
            waits[receiver[heard == _BEHIND]] = True
            if (has_total := heard == _DONE).any():
                asker, server = self._lowest(receiver[has_total], sender[has_total])
                send(asker, server, np.full(len(asker), TOTAL), self.id_size)
                moves.append(Moves.of(server, asker, TOTAL))
                self.gathered[asker], served[asker] = n, True
            both = np.flatnonzero((heard >= 0) & working[receiver])
            sender, receiver, heard = sender[both], receiver[both], heard[both]

        np.maximum.at(news, receiver, t - (heard >> 1) // n)
        if self.count.any():
            moves.append(self._merge(receiver, heard, height, waits, send))
        if len(self.names):
            wanted = np.flatnonzero(~served[receiver])
            moves += self._spread(sender[wanted], receiver[wanted], send)
        return moves

    def _merge(self, node: Array, heard: Array, height: Array, waits: Array, send: Send) -> Moves:
        """Offer each part to the lowest lower neighbour, and prefer one that holds a part."""
        below = np.flatnonzero((heard >> 1) < np.where(self.count > 0, height, 0)[node])
        heard = heard[below]
        giver, best = self._lowest(node[below], (heard >> 1) + (1 - (heard & 1)) * NEVER * self.n)
        taker = best % self.n
        send(giver, taker, np.ones(len(giver), dtype=bool), STATE_SIZE)
        # A node that may be about to get a part keeps its own, so that the two travel as one.
        waits[taker] = True
        free = ~waits[giver]
        return self._hand(giver[free], taker[free])

    def _spread(self, sender: Array, receiver: Array, send: Send) -> list[Moves]:
        """Ask the first neighbour that has it for each part that a node lacks."""
        moves = []
        for chunk in self._chunks(len(sender)):
            known = self.known[:, chunk]
            m = known.shape[1]
            # The greeting has paid for these lists.
            offered = send(sender, receiver, known.take(sender, axis=0), 0)
            arc, part = np.divmod(np.flatnonzero(offered > known.take(receiver, axis=0)), m)
            server = np.full(self.n * m, self.n)
            np.minimum.at(server, receiver[arc] * m + part, sender[arc])
            asked = np.flatnonzero(server < self.n)
            asker, part = np.divmod(asked, m)
            part = send(asker, server[asked], part + chunk.start, self.id_size)
            moves.append(Moves(server[asked], asker, part))
            self._learn(asker, part)
        return moves
