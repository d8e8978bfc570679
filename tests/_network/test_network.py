"""The simulator's shortcuts and counts, against protocols run one message at a time."""

import networkx as nx
import numpy as np
import pytest
from helpers import SOLVERS, Model, small, split_ring, unbalanced_digraph
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_decentral._base.errors import NetworkSplit
from sklearn_decentral._linear import fit as _fit
from sklearn_decentral._network.network import Network
from sklearn_decentral._network.transports.simulated import SimulatedNetwork
from sklearn_decentral._network.transports.world import World
from sklearn_decentral.graphs import RandomMatching, Unreliable
from sklearn_decentral.graphs._topology import Topology


class Spy(Network):
    """Passes real messages, and keeps its own count of them."""

    _owns_first = True
    seen_rounds = seen_bytes = 0

    def __init__(self, topology, push, chebyshev):
        super().__init__(topology, World(), topology.n_nodes, push, chebyshev)
        Spy.last = self

    def _received(self, links, x):
        sender, receiver = links.arcs()
        messages = x[sender]
        self.seen_rounds += 1
        self.seen_bytes += messages.nbytes
        return messages, np.arange(len(messages)), receiver

    def _weighted_sum(self, links, x):
        messages, _, receiver = self._received(links, x)
        *_, weight, kept = links.weights(self.push)
        result = kept[:, None] * x
        np.add.at(result, receiver, weight[:, None] * messages)
        return result


@pytest.mark.parametrize(
    "setting",
    [
        *({"solver": solver} for solver in SOLVERS),
        {"graph": "ring"},
        {"graph": "ring", "consensus": "plain"},
        {"graph": split_ring(6)},
        {"graph": RandomMatching(), "inner_iterations": 2},
        {"graph": Unreliable("grid", 0.3, 0.1)},
        {"graph": unbalanced_digraph(6)},
        {"solver": "proj-gd", "inner_tol": 1e-8},
        {"n_nodes": 170, "graph": "erdos-renyi"},
    ],
    ids=lambda setting: str(setting)[:50],
)
@pytest.mark.parametrize("preconditioner", ["full", "diagonal", None])
def test_a_fit_equals_its_real_messages(setting, preconditioner, monkeypatch):
    X, y = small(3, n_features=3)
    X[:, 0] += 100 if preconditioner else 0
    model = Model(6, preconditioner=preconditioner, partition="sorted", tol=0, max_iter=12)
    model.set_params(**setting).fit(X, y)
    fast, history = model.node_coef_, model.history_

    monkeypatch.setattr(_fit, "SimulatedNetwork", Spy)
    model.fit(X, y)
    assert_allclose(fast, model.node_coef_, atol=1e-9, rtol=0)
    assert_array_equal(history["bytes"], model.history_["bytes"])
    assert history["rounds"][0] > 0
    assert history["rounds"][-1] == Spy.last.seen_rounds
    assert history["bytes"][-1] == Spy.last.seen_bytes


@pytest.mark.parametrize("graph", ["ring", "star", "erdos-renyi", RandomMatching()], ids=str)
def test_an_agreed_mean_weighs_all_nodes_nearly_alike(graph):
    network = SimulatedNetwork(Topology(graph, range(30), 0), push=False, chebyshev=False)
    assert_allclose(network.agree(lambda weights: weights), 1 / 30, rtol=0.05)


@pytest.mark.parametrize("backend", [SimulatedNetwork, Spy])
def test_no_shortcut_crosses_a_split(backend):
    def graph(n, t, rng):
        return nx.complete_graph(n) if t < 300 else nx.Graph([(0, 1), (2, 3)])

    network = backend(Topology(graph, range(4), 0), push=False, chebyshev=False)
    values = np.arange(4.0)[:, None]
    assert network.maximum(values) == 3
    network.gossip(values, 300)
    with pytest.raises(NetworkSplit):
        network.maximum(values)
    with pytest.raises(NetworkSplit):
        network.agree(lambda weights: weights)
