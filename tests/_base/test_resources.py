"""Threads and memory. Speed is the benchmark's job."""

import threading
import tracemalloc

import numpy as np
import pytest
from helpers import Model, small
from numpy.testing import assert_allclose
from scipy import sparse
from threadpoolctl import threadpool_info, threadpool_limits

from sklearn_decentral._base import team as _team
from sklearn_decentral._objective.loss import Binomial


@pytest.fixture
def eager_threads(monkeypatch):
    monkeypatch.setattr(_team, "_LEAST_ENTRIES", 1)


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("n_jobs", [2, 3, -1])
def test_any_n_jobs_gives_one_result(n_jobs, container, eager_threads):
    X, y = small(3)
    one, many = (Model(n_jobs=n).fit(container(X), y) for n in [1, n_jobs])
    assert_allclose(one.node_coef_, many.node_coef_, atol=1e-12)
    assert one.n_rounds_ == many.n_rounds_


def test_workers_start_once_and_blas_is_held_to_one_thread(eager_threads, monkeypatch):
    slopes, workers, limits = Binomial.slopes, set(), set()
    both = threading.Barrier(2, timeout=30)

    def watched(self, scores, target):
        both.wait()
        workers.add(threading.current_thread())
        limits.update(blas_threads())
        return slopes(self, scores, target)

    monkeypatch.setattr(Binomial, "slopes", watched)
    with threadpool_limits(2):
        before = blas_threads()
        Model(n_jobs=2, tol=0, max_iter=6).fit(*small())
        assert blas_threads() == before
    assert len(workers) == 2
    assert limits <= {1}


@pytest.mark.parametrize(
    ("error", "in_main"), [(KeyboardInterrupt, True), (RuntimeError, True), (RuntimeError, False)]
)
def test_an_error_leaves_no_thread_waiting(error, in_main, eager_threads, monkeypatch):
    both, caller, workers = threading.Barrier(2, timeout=30), threading.current_thread(), set()

    def failing(self, scores, target):
        workers.add(threading.current_thread())
        both.wait()
        if (threading.current_thread() is caller) == in_main:
            raise error
        return scores

    monkeypatch.setattr(Binomial, "slopes", failing)
    with pytest.raises(error):
        Model(n_jobs=2).fit(*small())
    assert [thread.is_alive() for thread in workers - {caller}] == [False]


@pytest.mark.parametrize(
    ("n_rows", "n_features", "per_row", "n_nodes", "n_classes"),
    [
        (60_000, 50, 12, 20, 2),
        (2000, 50_000, 20, 10, 2),
        (500, 8000, 20, 10, 4),
        (9000, 60, 5, 4000, 2),
    ],
    ids=["tall", "wide", "wide multinomial", "many nodes"],
)
def test_memory_grows_with_the_work(n_rows, n_features, per_row, n_nodes, n_classes):
    rng = np.random.default_rng(0)
    where = np.arange(n_rows).repeat(per_row), rng.integers(n_features, size=n_rows * per_row)
    X = sparse.csr_array((rng.random(n_rows * per_row), np.int32(where)), (n_rows, n_features))
    y = rng.integers(n_classes, size=n_rows)
    tracemalloc.start()
    try:
        model = Model(n_nodes, tol=0, max_iter=7).fit(X, y)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    data = X.data.nbytes + X.indices.nbytes + X.indptr.nbytes
    preconditioner = 8 * model.coef_.nbytes * (n_features if model.preconditioner_ == "full" else 1)
    # A node's links in the rounds of one agreement. An n × n array would be far more.
    links = 5000 * n_nodes
    assert peak <= 3 * data + 12 * model.node_coef_.nbytes + preconditioner + links
