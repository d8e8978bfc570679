"""The routes of a sum on one-way links, where no node can ask or reply."""

import numpy as np

from ...._base.typing import Array
from ....graphs import Links
from .routes import NEVER, ROUND_SIZE, STATE_SIZE, TOTAL, Moves, Routes, Send


class OneWayRoutes(Routes):
    """Parts flow to lower positions, and a node tells each neighbour all that it has not told it.

    A node never learns that the others are done. So each passes on the longest wait that it has
    heard of, and goes on serving the total for that many rounds. While any node waits, that
    number grows, and wakes the others.
    """

    def __init__(self, start: Array, merge_rounds: int) -> None:
        super().__init__(start, merge_rounds)
        self._wait = np.zeros(self.n, dtype=np.int64)
        self._serves_until = np.zeros(self.n, dtype=np.int64)
        # The round from which each node has had each part, and the last use of each arc.
        self._since = np.zeros((self.n, 0), dtype=np.int32)
        self._arcs, self._last_use = np.array([self.n**2]), np.array([-1])

    def is_over(self, t: int) -> bool:
        return super().is_over(t) and bool(self._serves_until.max() <= t)

    def _exchange(self, t: int, links: Links, send: Send) -> list[Moves]:
        working = (self.start <= t) & (self.done > t)
        self._wait[working] = np.maximum(self._wait, t + 1 - self.start)[working]
        sender, receiver = links.arcs()
        talks = np.flatnonzero((working | (self.done <= t) & (self._serves_until > t))[sender])
        sender, receiver = sender[talks], receiver[talks]

        before = self._wait.copy()
        heard = send(sender, receiver, before[sender], STATE_SIZE + ROUND_SIZE)
        np.maximum.at(self._wait, receiver, heard)
        renewed = working | (self._wait > before)
        self._serves_until[renewed] = t + 1 + self._wait[renewed]

        last_use = self._use(sender * self.n + receiver, t)
        total = (self.done[sender] <= t) & (self.done[sender] > last_use)
        moves = [Moves(sender[total], receiver[total], TOTAL)]
        if self.n_done < self.n:
            sends = working[sender]
            moves += self._spread(t, sender[sends], receiver[sends], last_use[sends])
            self.gathered[receiver[total]] = self.n
            down = sends & (self.count[sender] > 0) & (receiver < sender)
            moves.append(self._hand(*self._lowest(sender[down], receiver[down])))
        return moves

    def _use(self, arcs: Array, t: int) -> Array:
        """Return the last round in which each arc was used, or -1, and record this one."""
        where = np.searchsorted(self._arcs, arcs)
        seen = self._arcs[where] == arcs
        last_use = np.where(seen, self._last_use[where], -1)
        self._last_use[where[seen]] = t
        if not seen.all():
            new = np.sort(arcs[~seen])
            where = np.searchsorted(self._arcs, new)
            self._arcs = np.insert(self._arcs, where, new)
            self._last_use = np.insert(self._last_use, where, t)
        return last_use

    def _spread(self, t: int, sender: Array, receiver: Array, last_use: Array) -> list[Moves]:
        if fresh := self.known.shape[1] - self._since.shape[1]:
            published = np.where(self.known[:, -fresh:], t, -1).astype(np.int32)
            self._since = np.hstack([self._since, published])
        moves = []
        for chunk in self._chunks(len(sender)):
            arc, part = np.nonzero(self._since[sender, chunk] > last_use[:, None].astype(np.int32))
            part += chunk.start
            moves.append(Moves(sender[arc], receiver[arc], part))
            news = ~self.known[receiver[arc], part] & (self.done[receiver[arc]] == NEVER)
            part, node = np.divmod(np.unique(part[news] * self.n + receiver[arc[news]]), self.n)
            self._learn(node, part)
            self._since[node, part] = t + 1
        return moves
