"""Invariants, on seeded random cases."""

from itertools import islice

import numpy as np
from helpers import Model, assert_same_model, reference, small
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sklearn_decentral import gossip_average, graphs
from sklearn_decentral.graphs._topology import Topology
from sklearn_decentral.partition import Dirichlet, as_partitioner

seeds = st.integers(0, 2**32 - 1)
connected = st.one_of(
    st.sampled_from(["erdos-renyi", "ring", "grid", "star", "complete"]),
    st.builds(graphs.ErdosRenyi, st.floats(0.3, 1), st.integers(1, 3)),
    st.builds(graphs.RandomGeometric),
    st.builds(graphs.RandomMatching),
)
undirected = st.one_of(
    connected,
    st.builds(graphs.RandomEdge, connected),
    st.builds(graphs.Unreliable, connected, st.floats(0, 1), st.floats(0, 1)),
)
partitions = st.sampled_from(["iid", "contiguous", "sorted"]) | st.builds(
    Dirichlet, st.floats(1e-3, 1e3)
)


@given(undirected, st.integers(1, 30), seeds)
def test_weights_are_doubly_stochastic_and_on_the_links(graph, n, seed):
    for links in islice(Topology(graph, range(n), seed).rounds(), 5):
        W = links.matrix(push=False)
        assert W.min() >= 0
        assert np.count_nonzero(W) == n + links.n_arcs
        assert_allclose(W, W.T)
        assert_allclose(W.sum(axis=0), 1)
        assert_allclose(links.matrix(push=True).sum(axis=0), 1)


@given(undirected, st.integers(1, 200), st.integers(0, 12), seeds)
def test_gossip_keeps_the_mean_and_never_spreads(graph, n, n_rounds, seed):
    values = np.random.default_rng(seed).normal(size=(n, 3))
    mixed = gossip_average(values, graph, n_rounds, random_state=seed)
    assert_allclose(mixed.mean(axis=0), values.mean(axis=0), atol=1e-13)
    assert (mixed.std(axis=0) <= values.std(axis=0) + 1e-13).all()


@given(partitions, st.lists(st.integers(0, 3), min_size=1, max_size=60), st.integers(1, 80), seeds)
def test_each_row_gets_one_node(partition, y, n, seed):
    node = as_partitioner(partition).assign(np.array(y), n, np.random.default_rng(seed))
    assert node.shape == (len(y),)
    sizes = np.bincount(node, minlength=n)
    assert len(sizes) == n
    assert not isinstance(partition, str) or np.ptp(sizes) <= 1


@given(partitions, connected, st.integers(1, 15), st.integers(2, 3), seeds)
def test_the_optimum_ignores_partition_graph_and_row_order(partition, graph, n, n_classes, seed):
    X, y = small(n_classes)
    order = np.random.default_rng(seed).permutation(len(y))
    model = Model(n, graph=graph, partition=partition, random_state=seed, tol=1e-8)
    assert_same_model(model.fit(X[order], y[order]), reference(X, y), atol=1e-6)
