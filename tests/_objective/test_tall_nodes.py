"""A node with many dense rows is cut into several shards, which changes no result."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression

from sklearn_decentral import DecentralizedLogisticRegression, DecentralizedRidge
from sklearn_decentral._base import thread_pool
from sklearn_decentral._linalg import sharding, shards
from sklearn_decentral._linalg.grams import dense_grams
from sklearn_decentral._simulation.in_memory import Simulated
from sklearn_decentral._statistics.questions import ColumnRanges, columns
from sklearn_decentral._statistics.rows import PlacedRows

rng = np.random.default_rng(0)
X = rng.normal(size=(900, 3)) + np.array([0, 0, 50])
y = (X[:, 0] > rng.logistic(size=900)).astype(int)
NODES = rng.choice(4, size=900, p=[0.5, 0.4, 0.07, 0.03])
CLUSTERS = rng.integers(30, size=900)

LAYOUTS = {
    "by rows": np.ascontiguousarray,
    "by columns": np.asfortranarray,
    "a view": lambda table: table.repeat(2, axis=1)[:, ::2],
}

FITS = {
    "gossip": (DecentralizedLogisticRegression(), {}),
    "diagonal": (DecentralizedLogisticRegression(preconditioner="diagonal"), {}),
    "summaries": (DecentralizedLogisticRegression(solver="relay-newton"), {}),
    "robust": (DecentralizedRidge(alpha=0, covariance="robust"), {}),
    "clusters": (
        DecentralizedLogisticRegression(alpha=0, covariance="cluster"),
        {"clusters": CLUSTERS},
    ),
}


@pytest.mark.parametrize("shortcuts", [True, False])
@pytest.mark.parametrize("name", FITS)
def test_the_fit_is_that_of_whole_nodes(name, shortcuts, monkeypatch):
    monkeypatch.setattr(Simulated, "shortcuts", shortcuts)
    model, arguments = FITS[name]
    model = clone(model).set_params(random_state=0)
    whole = clone(model).fit(X, y, node_ids=NODES, **arguments)

    monkeypatch.setattr(sharding, "_SHARD_ENTRIES", 300)
    monkeypatch.setattr(shards, "_COPIED_ENTRIES", 50)
    monkeypatch.setattr(shards, "_LONG_COLUMN", 40)
    assert len(sharding._cut_short(np.flatnonzero(NODES == 0), 4)) > 5
    model.fit(X, y, node_ids=NODES, **arguments)
    assert_allclose(model.node_coef_, whole.node_coef_, atol=1e-9)
    assert model.n_rounds_ == whole.n_rounds_
    if model.covariance:
        assert_allclose(model.covariance_matrix_, whole.covariance_matrix_, rtol=1e-7)


@pytest.mark.parametrize("shortcuts", [True, False])
@pytest.mark.parametrize("name", FITS)
def test_several_nodes_in_a_shard_may_be_stored_by_columns(name, shortcuts, monkeypatch):
    monkeypatch.setattr(Simulated, "shortcuts", shortcuts)
    model, arguments = FITS[name]
    by_rows = clone(model).set_params(n_nodes=7, random_state=0).fit(X, y, **arguments)

    monkeypatch.setattr(shards, "_LONG_COLUMN", 1)
    by_columns = clone(by_rows).fit(X, y, **arguments)
    assert_allclose(by_columns.node_coef_, by_rows.node_coef_, atol=1e-9)
    assert by_columns.n_rounds_ == by_rows.n_rounds_


def test_the_first_rows_do_not_settle_a_column_that_changes_later():
    table = np.zeros((900, 4))
    table[-1, 1] = 3
    table[:, 2:] = 5
    table[-1, 3] = -5
    rows = PlacedRows(X=table, y=y, weight=np.ones(900), node=NODES, n_owned=4)
    highest, negated_lowest = np.split(ColumnRanges(np.arange(4)).answer(rows, by_node=False), 2)
    assert_array_equal(highest, [0, 1, 5, 1])
    assert_array_equal(negated_lowest, [0, 1, -5, 1])


@pytest.mark.parametrize("layout", LAYOUTS)
def test_ranges_taken_piece_by_piece_are_those_of_each_node(layout, monkeypatch):
    monkeypatch.setattr(columns, "_PIECE", 100)
    expected = [[end(X[j == NODES], axis=0) for j in range(4)] for end in (np.min, np.max)]
    ranges = columns._ranges(LAYOUTS[layout](X), NODES, n_owned=5)
    assert_array_equal(ranges[:, :4], expected)
    assert not ranges[:, 4].any()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_matrix_is_the_weighted_sum_of_outer_products(layout):
    weights = np.array([np.full(900, 0.25), NODES + 0.5, NODES == 2, np.zeros(900)])
    expected = np.einsum("ki,ij,il->kjl", weights, X, X)[:, *np.tril_indices(3)]
    assert_allclose(dense_grams(LAYOUTS[layout](X), weights), expected, rtol=1e-10)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_threads_reach_the_optimum_however_the_rows_are_stored(layout, monkeypatch):
    monkeypatch.setattr(thread_pool, "_LEAST_ENTRIES", 100)
    model = DecentralizedLogisticRegression(n_jobs=2, tol=1e-8, random_state=0)
    model.fit(LAYOUTS[layout](X), y, node_ids=NODES)
    pooled = LogisticRegression(solver="newton-cholesky", tol=1e-12).fit(X, y)
    assert_allclose(model.coef_, pooled.coef_, atol=1e-6)


@pytest.mark.parametrize("row", [0, -1])
@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (-np.inf, "infinity")])
def test_threads_refuse_a_value_that_is_not_finite(value, word, row, monkeypatch):
    monkeypatch.setattr(thread_pool, "_LEAST_ENTRIES", 100)
    model = DecentralizedLogisticRegression(n_jobs=2)
    wrong_X, wrong_y = X.copy(), y.astype(float)
    wrong_X[row, 1] = wrong_y[row] = value
    with pytest.raises(ValueError, match=f"X contains {word}"):
        model.fit(wrong_X, y)
    with pytest.raises(ValueError, match=f"y contains {word}"):
        model.fit(X, wrong_y)
