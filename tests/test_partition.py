import numpy as np
import pytest
from helpers import Model, assert_centralized, load, small
from numpy.testing import assert_array_equal

from sklearn_decentral.partition import Dirichlet


def test_named_partitions_equal_their_node_ids():
    X, y = small(3, n_rows=103)
    blocks = np.concatenate([[j] * len(rows) for j, rows in enumerate(np.array_split(y, 10))])
    by_label = blocks[np.argsort(np.argsort(y, kind="stable"))]
    for partition, ids in [("contiguous", blocks), ("sorted", by_label)]:
        model = Model(partition=partition, tol=0, max_iter=2)
        assert_array_equal(model.fit(X, y).node_coef_, model.fit(X, y, node_ids=ids).node_coef_)


def test_alpha_sets_the_skew():
    y = np.repeat(np.arange(4), 1000)

    def largest_share(alpha):
        node = Dirichlet(alpha).assign(y, 10, np.random.default_rng(0))
        return np.mean([np.bincount(node[y == c]).max() / 1000 for c in range(4)])

    assert largest_share(1e-3) > 0.9 > largest_share(1) > 0.12 > largest_share(1e3)


@pytest.mark.parametrize("alpha", [1e-3, 1, 1e3])
def test_more_nodes_than_a_class_has_rows(alpha):
    assert_centralized(Model(80, partition=Dirichlet(alpha)).fit(*load("iris")), "iris")


def test_relays_follow_the_sorted_ids():
    X, y = small()
    sites = np.array(["b", "relay-0", "a"])[np.arange(len(y)) % 3]
    assert Model(4).fit(X, y, node_ids=sites).nodes_.tolist() == ["a", "b", "relay-0", "relay-1"]
    assert Model(4).fit(X, y, node_ids=y * 2).nodes_.tolist() == [0, 2, 1, 3]
