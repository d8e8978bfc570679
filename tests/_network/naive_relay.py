"""The exact sum, one node at a time. A node sees only its own links and its inbox.

All sums of a run go on in one pass over the rounds, so a node starts each as soon as it has the
last, while its neighbours may still be working on that.
"""

from collections import defaultdict
from functools import reduce
from itertools import count
from typing import NamedTuple

import numpy as np


class Part(NamedTuple):
    first: int
    count: int
    value: np.ndarray

    def __add__(self, other):
        return Part(
            min(self.first, other.first), self.count + other.count, self.value + other.value
        )


class Sum:
    """What one node knows of one sum."""

    def __init__(self):
        self.start = self.loose = self.total = None
        self.parts = {}
        # For one-way links: what each neighbour was told, and for how long to go on telling.
        self.told = defaultdict(set)
        self.wait = self.serves_until = 0

    def take(self, part):
        self.loose = part if self.loose is None else self.loose + part


class Node:
    """`value(s, last total)` is what the node puts into sum s."""

    def __init__(self, me, n, merge_rounds, n_sums, value):
        self.me, self.n, self.merge_rounds, self.value = me, n, merge_rounds, value
        self.sums = [Sum() for _ in range(n_sums)]
        self.id_size = 1 if n < 256 else 2
        self.at, self.news, self.done = 0, -1, []
        self.begin(0, None)

    def begin(self, t, last):
        if self.at < len(self.sums):
            self.sums[self.at].start = t
            self.sums[self.at].take(Part(self.me, 1, self.value(self.at, last)))

    def end_round(self, t):
        if self.at == len(self.sums):
            return
        own = self.sums[self.at]
        if own.loose and (t + 1 - own.start >= self.merge_rounds or own.loose.count == self.n):
            own.parts[own.loose.first], own.loose = own.loose, None
        if own.total is None and sum(part.count for part in own.parts.values()) == self.n:
            own.total = reduce(Part.__add__, (own.parts[name] for name in sorted(own.parts)))
        if own.total is not None:
            self.done.append(t + 1)
            self.at += 1
            self.begin(t + 1, own.total.value)

    def receive(self, s, kind, part):
        own = self.sums[s]
        if kind == "loose":
            own.take(part)
        elif own.total is None and kind == "total":
            own.total = part
        elif own.total is None:
            own.parts[part.first] = part

    def payload(self, to, s, kind, part):
        return to, (s, kind, part), part.value.nbytes + 2 * self.id_size + 4


class TwoWayNode(Node):
    phases = "greet", "reply", "ask", "serve"

    def greet(self, t, links, inbox):
        self.heard = {}
        if self.at < len(self.sums):
            own = self.sums[self.at]
            self.news = t if self.me == 0 else self.news
            greeting = "working", self.news, own.loose is not None, set(own.parts)
            size = 5 + self.id_size * (1 + len(own.parts))
            yield from ((j, (self.at, greeting), size) for j in links)

    def reply(self, t, links, inbox):
        for j, (s, greeting) in inbox:
            if s == self.at:
                self.heard[j] = greeting
            else:
                yield j, ("done" if s < self.at else "behind",), 1

    def ask(self, t, links, inbox):
        self.heard.update(inbox)
        self.waits, self.taker = ("behind",) in self.heard.values(), None
        if self.at == len(self.sums):
            return
        own = self.sums[self.at]
        peers = {j: heard[1:] for j, heard in sorted(self.heard.items()) if heard[0] == "working"}
        if finished := [j for j, heard in self.heard.items() if heard == ("done",)]:
            yield min(finished), (self.at, "total"), self.id_size
        else:
            for name in {name for *_, names in peers.values() for name in names} - set(own.parts):
                yield next(j for j in peers if name in peers[j][2]), (self.at, name), self.id_size
        below = [
            (not holds, -news, j)
            for j, (news, holds, _) in peers.items()
            if (-news, j) < (-self.news, self.me)
        ]
        if own.loose and below:
            self.taker = min(below)[2]
            yield self.taker, (self.at, "offer"), 1
        self.news = max([self.news, *(news for news, *_ in peers.values())])

    def serve(self, t, links, inbox):
        for j, (s, wanted) in inbox:
            if wanted == "offer":
                self.waits = True
            elif wanted == "total":
                yield self.payload(j, s, "total", self.sums[s].total)
            else:
                yield self.payload(j, s, "part", self.sums[s].parts[wanted])
        if self.taker is not None and not self.waits:
            own = self.sums[self.at]
            yield self.payload(self.taker, self.at, "loose", own.loose)
            own.loose = None


class OneWayNode(Node):
    phases = "tell", "pass_on"

    def tell(self, t, links, inbox):
        self.active = []
        for s, own in enumerate(self.sums[: self.at + 1]):
            if s == self.at:
                own.wait = max(own.wait, t + 1 - own.start)
            if s == self.at or own.serves_until > t:
                self.active.append(s)
                yield from ((j, (s, own.wait), 5) for j in links)

    def pass_on(self, t, links, inbox):
        for s, own in enumerate(self.sums):
            longest = max([own.wait, *(wait for _, (about, wait) in inbox if about == s)])
            if s == self.at or longest > own.wait:
                own.wait, own.serves_until = longest, t + 1 + longest
        for s in self.active:
            own = self.sums[s]
            for j in links:
                for name, part in (own.parts if s == self.at else {"total": own.total}).items():
                    if name not in own.told[j]:
                        own.told[j].add(name)
                        yield self.payload(j, s, "total" if name == "total" else "part", part)
            if own.loose and min(links, default=self.me) < self.me:
                yield self.payload(min(links), s, "loose", own.loose)
                own.loose = None


def run(graph_of_round, n, merge_rounds, n_sums, value):
    """Return the nodes after the last sum, and the bytes that each sent in each round."""
    kind = OneWayNode if graph_of_round(0).is_directed() else TwoWayNode
    nodes = [
        kind(j, n, merge_rounds, n_sums, lambda s, last, j=j: value(j, s, last)) for j in range(n)
    ]
    sent = []
    for t in count():
        if all(node.at == n_sums for node in nodes):
            return nodes, np.array(sent)
        graph, inboxes = graph_of_round(t), [[] for _ in nodes]
        sent.append(np.zeros(n, dtype=int))
        for phase in kind.phases:
            arriving = [[] for _ in nodes]
            for node, inbox in zip(nodes, inboxes):
                for to, message, size in getattr(node, phase)(t, list(graph[node.me]), inbox):
                    assert graph.has_edge(node.me, to)
                    arriving[to].append((node.me, message))
                    sent[t][node.me] += size
            inboxes = arriving
        for node, inbox in zip(nodes, inboxes):
            for _, message in inbox:
                node.receive(*message)
            node.end_round(t)
