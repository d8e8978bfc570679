"""`minimize`, `gossip_average`, and the paper's theorems run on them."""

import networkx as nx
import numpy as np
import pytest
from helpers import SOLVERS, split_ring, unbalanced_digraph
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning

from sklearn_decentral import gossip_average, minimize, theory
from sklearn_decentral.graphs import MixingMatrices, mixing_rate

LAZY_SHIFT = (np.eye(6) + np.roll(np.eye(6), 1, axis=0)) / 2
NETWORKS = {
    "disconnected": (split_ring(6), 3),
    "matrices": (MixingMatrices([LAZY_SHIFT, np.eye(6)]), 2),
    "static": (nx.path_graph(6), 1),
}


class Quadratics:
    """Six terms, half of them concave along some axis, with a strongly convex sum."""

    def __init__(self):
        rng = np.random.default_rng(0)
        wobble = 2 * rng.normal(size=(3, 4))
        self.a = np.array([1.0, 1.5, 2, 3]) + np.vstack([wobble, -wobble])
        self.b = rng.normal(size=(6, 4))
        self.gradients = [lambda x, a=a, b=b: a * x - b for a, b in zip(self.a, self.b)]
        self.best = self.b.sum(axis=0) / self.a.sum(axis=0)

    def __call__(self, x):
        return np.sum(self.a * x**2 / 2 - self.b * x)


@pytest.mark.parametrize("solver", [s for s in SOLVERS if s != "dgd"])
def test_a_sum_with_non_convex_terms(solver):
    f = Quadratics()
    assert f.a.min() < 0
    result = minimize(
        f.gradients, np.zeros(4), graph="complete", solver=solver, step_size=0.05, fun=f, tol=1e-7
    )
    assert result.success
    assert_allclose(result.node_x, np.tile(f.best, (6, 1)), atol=1e-6)
    assert_allclose(result.history["objective"][-1], f(f.best))
    assert (result.nit, result.n_rounds) == tuple(
        result.history[name][-1] for name in ["iteration", "rounds"]
    )


@pytest.mark.parametrize("alpha", [1e-4, 1.0])
@pytest.mark.parametrize("n", [4, 16])
def test_the_rate_follows_the_whole_sum(n, alpha):
    """In the paper's remark, L/μ is 1 for the sum and 1 + n/α for each term."""
    gradients = [lambda x, e=e: (e + alpha / n) * x for e in np.eye(n)]
    L = (1 + alpha) / n
    result = minimize(
        gradients,
        np.ones(n),
        graph="ring",
        solver="proj-gd",
        step_size=theory.step_size(L=L, mu=L),
        tol=0,
        max_iter=15,
    )
    norms = result.history["gradient_norm"]
    assert_allclose(norms[1:] / norms[:-1], 0.5, rtol=1e-6)
    assert "objective" not in result.history


@pytest.mark.parametrize("name", NETWORKS)
def test_the_consensus_proposition(name):
    graph, window = NETWORKS[name]
    delta = mixing_rate(graph, window=window)
    assert delta < 1
    for count in [1, 2, 5]:
        left = gossip_average(np.eye(6), graph, count * window) - 1 / 6
        assert np.linalg.norm(left, 2) <= delta**count + 1e-12


def test_the_printed_round_count_must_be_rounded_up_to_a_window():
    graph = MixingMatrices([np.eye(2), np.eye(2), np.eye(2) * 0.01 + 0.495])
    delta, values = mixing_rate(graph, window=3), np.array([1.0, -1.0])
    printed = int(np.ceil(3 * np.log(1 / 0.1) / np.log(1 / delta)))
    corrected = theory.consensus_rounds(1, 0.1, delta=delta, window=3)
    assert gossip_average(values, graph, printed)[0] > 0.1
    assert gossip_average(values, graph, corrected)[0] <= 0.1


@pytest.mark.parametrize("eps", [1e-2, 1e-8])
@pytest.mark.parametrize("name", NETWORKS)
@pytest.mark.slow
def test_proj_gd_is_within_both_bounds(name, eps):
    (graph, window), f = NETWORKS[name], Quadratics()
    r0, L_max = np.sqrt(6) * np.linalg.norm(5 - f.best), np.abs(f.a).max()
    result = minimize(
        f.gradients,
        np.full(4, 5.0),
        graph=graph,
        solver="proj-gd",
        step_size=theory.step_size(L=3, mu=1),
        inner_tol=theory.inner_tol(eps, mu=1, L_max=L_max),
        max_iter=theory.iteration_bound(eps, r0=r0, L=3, mu=1),
        tol=0,
    )
    bound = theory.round_bound(
        eps,
        r0=r0,
        L=3,
        mu=1,
        L_max=L_max,
        gradient_norm=np.linalg.norm(f.a * f.best - f.b),
        delta=mixing_rate(graph, window=window),
        window=window,
    )
    assert np.sum((result.node_x - f.best) ** 2) <= eps
    assert bound / 10 < result.n_rounds <= bound


def test_gossip_average_on_a_directed_graph_finds_the_mean():
    values = np.arange(48.0).reshape(8, 2, 3)
    mixed = gossip_average(values, unbalanced_digraph(8), 200)
    assert_allclose(mixed, np.broadcast_to(values.mean(axis=0), values.shape))


def test_stopping_short_and_diverging():
    f = Quadratics()
    with pytest.warns(ConvergenceWarning, match="max_iter=2"):
        assert not minimize(f.gradients, np.zeros(4), step_size=0.1, max_iter=2).success
    with pytest.raises(ValueError, match="step_size=50 is too large"):
        minimize(f.gradients, np.zeros(4), step_size=50)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: minimize([], [0], step_size=1), "gradients="),
        (lambda: minimize([abs], [np.nan], step_size=1), "x0="),
        (lambda: minimize([abs], [0], step_size="auto"), "step_size='auto'"),
        (lambda: minimize([sum], [0, 1], step_size=1), r"gradients\[0\] returned shape"),
        (lambda: minimize([abs], [0], graph=nx.path_graph(2), step_size=1), "graph has 2 nodes"),
        (lambda: gossip_average([1, 2], "ring", -1), "n_rounds=-1"),
        (lambda: gossip_average([1, 2], nx.path_graph(3), 1), r"len\(values\)=2"),
        (lambda: mixing_rate("ring"), "Give n_nodes"),
        (lambda: theory.step_size(L=1, mu=2), "L=1"),
        (lambda: theory.consensus_rounds(1, 0.1, delta=1), "delta=1"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
