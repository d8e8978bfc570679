"""One suite for every method."""

from itertools import islice

import naive
import networkx as nx
import numpy as np
import pytest
from helpers import (
    PROJECTED,
    SOLVERS,
    Model,
    gap,
    load,
    optimum,
    small,
    split_ring,
    unbalanced_digraph,
    uneven,
)
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from sklearn_decentral import Solver
from sklearn_decentral.graphs import (
    ErdosRenyi,
    MixingMatrices,
    OnePeerExponential,
    RandomEdge,
    RandomMatching,
)
from sklearn_decentral.partition import Dirichlet
from sklearn_decentral.solvers import AccProjGD

PUBLISHED = {"preconditioner": None, "step_size": 0.1, "consensus": "plain", "tol": 0}


def stacked(model):
    return np.column_stack([model.node_coef_[:, 0], model.node_intercept_])


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("solver", SOLVERS)
def test_matches_a_naive_version_and_its_counts(solver, container):
    X, y = small(n_rows=60)
    ids = uneven(60, 6)
    graphs = [nx.gnp_random_graph(6, 0.5, s, directed=solver == "push-diging") for s in range(7)]
    # The default solver changes its iteration where k is small for the graph.
    k = {"tracked-proj-gd": 8, "proj-gd": 2, "acc-proj-gd": 3}.get(solver, "auto")
    model = Model(solver=solver, graph=graphs, inner_iterations=k, max_iter=25, **PUBLISHED)
    model.fit(container(X), y, node_ids=ids)

    run = naive.Run(naive.local_gradients(X, y, ids, 6), graphs, 6, 0.1, mu=1 / 60, k=k)
    expected = next(islice(getattr(run, solver.replace("-", "_"))(), 24, None))
    assert_allclose(stacked(model), expected, atol=1e-12, rtol=0)
    assert (model.n_rounds_, model.history_["bytes"][-1]) == (run.rounds, run.bytes)


def test_mu_on_the_solver_object_is_used():
    X, y = small(n_rows=40)
    ids, graph = np.arange(40) % 4, nx.path_graph(4)
    model = Model(solver=AccProjGD(mu=0.7), graph=graph, inner_iterations=1, max_iter=5)
    model.set_params(**PUBLISHED).fit(X, y, node_ids=ids)
    run = naive.Run(naive.local_gradients(X, y, ids, 4), [graph], 6, 0.1, mu=0.7, k=1)
    assert_allclose(stacked(model), next(islice(run.acc_proj_gd(), 4, None)), atol=1e-12)


@pytest.mark.parametrize("preconditioner", [None, "full"])
def test_one_round_on_the_complete_graph_is_centralized_descent(preconditioner):
    X, y = small()
    (gradient,) = naive.local_gradients(X, y, np.zeros(len(y)), 1)
    A = np.column_stack([X, np.ones(len(y))])
    H = (A.T @ A / 4 + np.diag([1] * 5 + [0])) / len(y) if preconditioner else np.eye(6)
    x = np.zeros(6)
    for _ in range(30):
        x -= 0.1 * np.linalg.solve(H, gradient(x))
    model = Model(solver="proj-gd", graph="complete", inner_iterations=1, max_iter=30, **PUBLISHED)
    model.set_params(preconditioner=preconditioner).fit(X, y, node_ids=uneven(len(y)))
    assert_allclose(stacked(model), np.tile(x, (5, 1)), atol=1e-9 if preconditioner else 1e-13)


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(
    ("solver", "consensus"), [*((s, "plain") for s in SOLVERS), ("tracked-proj-gd", "chebyshev")]
)
def test_news_travels_one_hop_a_round(solver, consensus, container):
    X, y = small(3)
    ids = np.arange(len(y)) % 12
    changed = np.where((ids == 0)[:, None], 3 * X + 1, X)
    k = 2 if solver in PROJECTED else "auto"
    model = Model(solver=solver, graph=nx.path_graph(12), inner_iterations=k, max_iter=4)
    model.set_params(**PUBLISHED).set_params(consensus=consensus)
    before = model.fit(container(X), y, node_ids=ids).node_coef_
    after = model.fit(container(changed), y, node_ids=ids).node_coef_
    r = model.n_rounds_
    assert r < 11
    assert_array_equal(before[r + 1 :], after[r + 1 :])
    assert (before[r - 1] != after[r - 1]).any()


@pytest.mark.parametrize("solver", [s for s in SOLVERS if s != "dgd"])
@pytest.mark.slow
def test_reaches_the_optimum_at_its_own_step(solver):
    graph = "ring" if solver in ["extra", "nids", "acc-dngd"] else "erdos-renyi"
    model = Model(10, solver=solver, graph=graph, partition="sorted", tol=2e-5, max_iter=100_000)
    model.set_params(record_every=50).fit(*load("scaled_cancer"))
    assert gap(model, "scaled_cancer") <= 1e-6


def test_dgd_has_a_floor_that_falls_with_the_step():
    X, y = small()
    model = Model(solver="dgd", graph="ring", partition="sorted", tol=0, max_iter=1500)
    floors = [
        model.set_params(step_size=step, record_every=1500).fit(X, y).history_["disagreement"][-1]
        for step in [0.1, 0.025]
    ]
    assert 0 < floors[1] < floors[0] / 2


@pytest.mark.parametrize("graph", ["ring", "grid", "erdos-renyi", RandomMatching()], ids=str)
@pytest.mark.parametrize("k", [1, 2, 5, 10])
@pytest.mark.parametrize("solver", PROJECTED)
def test_any_k_is_safe(solver, k, graph):
    model = Model(20, solver=solver, graph=graph, inner_iterations=k, partition="sorted", tol=0)
    model.set_params(max_iter=300, record_every=100).fit(*load("breast_cancer"))
    assert np.isfinite(model.node_coef_).all()
    assert model.history_["objective"][-1] < model.history_["objective"][0]


@pytest.mark.parametrize("k", [1, 2, 5, 10])
def test_default_solver_converges_at_any_k(k):
    model = Model(100, graph=ErdosRenyi(p=0.1), inner_iterations=k).fit(*load("a9a"))
    assert gap(model, "a9a") <= 1e-6


@pytest.mark.parametrize(
    "graph",
    [
        nx.complete_bipartite_graph(10, 10),
        RandomEdge(),
        MixingMatrices([(np.eye(20) + np.roll(np.eye(20), 1, axis=0)) / 2]),
    ],
    ids=["bipartite", "asynchronous", "one-way ring"],
)
def test_default_solver_converges_where_momentum_is_hardest(graph):
    model = Model(20, graph=graph, inner_iterations=5, partition="sorted")
    assert gap(model.fit(*load("breast_cancer")), "breast_cancer") <= 1e-6


@pytest.mark.parametrize("n_nodes", [2, 30])
@pytest.mark.parametrize("graph", ["star", "erdos-renyi"])
def test_default_solver_converges_when_few_nodes_hold_everything(graph, n_nodes):
    model = Model(n_nodes, graph=graph, partition=Dirichlet(0.001))
    assert gap(model.fit(*load("wine")), "wine") <= 1e-6


def test_proj_gd_has_a_floor_that_falls_with_k():
    model = Model(20, solver="proj-gd", partition="sorted", tol=0, max_iter=400)
    gaps = []
    for k in [1, 2, 5, 10]:
        model.set_params(inner_iterations=k).fit(*load("german.numer"))
        # On a random graph the floor jitters.
        gaps.append(np.median(model.history_["objective"][-100:]) / optimum("german.numer") - 1)
    assert gaps[0] > 1e-4
    assert all(np.diff(gaps) < 0)


@pytest.mark.parametrize(
    "graph",
    [
        unbalanced_digraph(10),
        [*split_ring(10, 2, nx.DiGraph), unbalanced_digraph(10)],
        OnePeerExponential(),
        RandomEdge(nx.complete_graph(10, nx.DiGraph)),
        nx.DiGraph([(i, (i + 1) % 10) for i in range(10)] + [(i, 0) for i in range(1, 9)]),
        lambda n, t, rng: nx.gnp_random_graph(n, 0.3, seed=rng, directed=True),
    ],
    ids=["unbalanced", "list", "one-peer", "asynchronous", "starved", "function"],
)
@pytest.mark.parametrize(
    ("consensus", "solver"), [("auto", "proj-lbfgs"), ("plain", "push-diging")]
)
def test_auto_holds_on_directed_graphs(graph, consensus, solver):
    # An iteration of gossip is one round here, and the asynchronous round has one message.
    model = Model(10, graph=graph, consensus=consensus, partition="sorted", max_iter=100_000)
    assert model.fit(*load("scaled_cancer")).solver_ == solver
    assert gap(model, "scaled_cancer") <= 1e-6


def test_chebyshev_needs_a_tenth_of_the_rounds():
    plain, auto = (
        Model(100, graph="ring", consensus=consensus).fit(*load("german.numer"))
        for consensus in ["plain", "auto"]
    )
    assert auto.consensus_ == "chebyshev"
    assert gap(auto, "german.numer") <= 1e-6
    assert 10 * auto.n_rounds_ <= plain.n_rounds_


@pytest.mark.parametrize("solver", SOLVERS)
def test_refuses_what_it_cannot_honour(solver):
    for setting, able in [
        ({"graph": OnePeerExponential()}, ["push-diging"]),
        ({"l1_ratio": 0.5}, ["tracked-proj-gd"]),
        ({"inner_iterations": 3}, PROJECTED),
        ({"inner_tol": 1e-3}, PROJECTED),
        ({"consensus": "chebyshev", "graph": "ring"}, PROJECTED),
    ]:
        model = Model(solver=solver, max_iter=2, tol=0, **setting)
        if solver in able:
            assert model.fit(*small()).n_iter_ == 2
        else:
            with pytest.raises(ValueError, match=f"cannot honour.*Use solver='{able[0]}'"):
                model.fit(*small())


def test_a_state_without_x_is_explained():
    class Careless(Solver):
        def init(self, x, problem):
            return x

        def step(self, state, problem):
            return state

    with pytest.raises(ValueError, match=r"Return State\(x=x"):
        Model(solver=Careless()).fit(*small())
