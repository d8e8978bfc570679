"""The same iterations in decent-bench, an optional peer that needs Python 3.13."""

import time
from typing import Any

import networkx as nx
import numpy as np
from decent_array import Array
from decent_array.interoperability import set_backend
from decent_bench.agents import Agent
from decent_bench.algorithms.p2p import EXTRA, SimpleGT
from decent_bench.costs import LogisticRegressionCost
from decent_bench.networks import P2PNetwork


def iteration_times(X: Any, y: Any, count: int = 20) -> dict[str, float]:
    """Return the seconds for an iteration on 100 nodes.

    The peer gets the lighter job: one fixed graph, no penalty and no history. Its nearest
    method to DIGing is `SimpleGT`, which sends one vector a round instead of two.
    """
    set_backend("numpy")
    rows = [(Array(x), Array(np.array([float(t > 0)]))) for x, t in zip(X.toarray(), y)]
    graph = nx.erdos_renyi_graph(100, 0.1, seed=0)
    times = {}
    for name, method in {"diging": SimpleGT, "extra": EXTRA}.items():
        costs = [LogisticRegressionCost(rows[j::100]) for j in range(100)]
        network = P2PNetwork(graph, [Agent(cost, state_snapshot_period=100) for cost in costs])
        algorithm = method(step_size=0.05)
        # The first iterations fill its caches.
        algorithm.run(network, 2)
        samples = []
        for k in range(2, 2 + count):
            started = time.perf_counter()
            algorithm.run(network, k + 1, start_iteration=k)
            samples.append(time.perf_counter() - started)
        times[name] = float(np.median(samples))
    return times
