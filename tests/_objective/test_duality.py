"""The duality gap is a bound, and a tight one."""

import numpy as np
import pytest
from helpers import objective, reference, small
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from optimum import Pooled
from scipy import sparse

from sklearn_decentral import DecentralizedLogisticRegression
from sklearn_decentral._base.thread_pool import ThreadPool
from sklearn_decentral._datafits import Formulation
from sklearn_decentral._datafits.binomial import Binomial
from sklearn_decentral._datafits.multinomial import Multinomial
from sklearn_decentral._linalg.grams import SparseGrams
from sklearn_decentral._linalg.shards import Columns
from sklearn_decentral._objective.duality import DualityGap
from sklearn_decentral._objective.hessian import Hessian
from sklearn_decentral._objective.local import LocalObjectives
from sklearn_decentral._statistics.rows import PlacedRows


def pose(X, y, l1_ratio):
    loss = Binomial() if y.max() == 1 else Multinomial(y.max() + 1)
    formulation = Formulation(
        datafit=loss, total_weight=len(y), alpha=np.array(2.0), l1_ratio=l1_ratio
    )
    rows = PlacedRows(X=X, y=y, weight=np.ones(len(y)), node=np.arange(len(y)) % 3, n_owned=3)
    columns = Columns(np.arange(X.shape[1]), np.zeros(X.shape[1]), True)
    return LocalObjectives(rows, formulation, columns, 3, ThreadPool())


@pytest.mark.parametrize("kind", ["full", "diagonal", None])
@pytest.mark.parametrize("l1_ratio", [0, 0.5, 1])
@pytest.mark.parametrize("n_classes", [2, 3])
def test_the_bound_holds_everywhere_and_is_tight_near_the_optimum(n_classes, l1_ratio, kind):
    X, y = small(n_classes)
    best = reference(X, y, C=0.5, l1_ratio=l1_ratio)
    optimum = objective(best.coef_, best.intercept_, X, y, 0.5, l1_ratio)
    problem, rng = pose(X, y, l1_ratio), np.random.default_rng(0)
    centre = np.column_stack([best.coef_, best.intercept_]).ravel()
    for distance in [10, 1, 0.1, 1e-2, 1e-4]:
        w = centre * (1 + distance * rng.normal(size=len(centre)))
        value, gradient = problem.complete(w, problem.shares(w, False))
        curvature = Hessian(problem, kind, w)
        with np.errstate(all="ignore"):
            preconditioner = curvature.preconditioner(curvature.shares(False))
            values = np.array([value])
            gap = DualityGap(
                problem, w, values, gradient, preconditioner, lambda q: q.answer(problem, False)
            )
            (bound,) = gap.bound(np.array([1e-7]))
        assert not bound < (value - optimum) * (1 - 1e-6)
    assert bound < 1e-7


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    "parameters",
    [
        {},
        {"solver": "acc-proj-gd"},
        {"preconditioner": "diagonal"},
        {"consensus": "exact"},
        {"secure_aggregation": True},
        {"l1_ratio": 0.5},
    ],
    ids=str,
)
@pytest.mark.parametrize("cuts", [[0], [0, 1.5]], ids=["two classes", "three classes"])
def test_an_offset_that_is_not_shifted_hides_no_better_model(cuts, parameters):
    # These are times, with one missing. The best intercept is about -1e8.
    rng = np.random.default_rng(3)
    centred = rng.normal(size=(300, 2))
    y = np.digitize(centred.sum(axis=1) + rng.logistic(size=300), cuts)
    y[0] = 0
    offset = np.array([1e8, 0])
    centred[0, 0] = -offset[0]
    model = DecentralizedLogisticRegression(4, tol=1e-4, max_iter=200, random_state=0, **parameters)
    model.fit(centred + offset, y)

    # That row has no loss at the optimum, and would only hinder the reference.
    best = reference(centred[1:], y[1:], C=1, l1_ratio=model.l1_ratio)
    optimum = objective(best.coef_, best.intercept_, centred, y, 1, model.l1_ratio)
    intercept = model.intercept_ + model.coef_ @ offset
    gap = objective(model.coef_, intercept, centred, y, 1, model.l1_ratio) / optimum - 1
    assert gap <= 1e-4 or not model.converged_
    assert model.converged_ or model.consensus_ != "exact"


@pytest.mark.parametrize("kind", ["full", "diagonal"])
@pytest.mark.parametrize("l1_ratio", [0, 0.5])
def test_a_preconditioner_solves_what_it_multiplies(l1_ratio, kind):
    problem, rng = pose(*small(3), l1_ratio), np.random.default_rng(0)
    curvature = Hessian(problem, kind, rng.normal(size=18) / 9)
    preconditioner, v = curvature.preconditioner(curvature.shares(False)), rng.normal(size=(3, 6))
    v = (v - v.mean(axis=0)).ravel()
    assert_allclose(
        preconditioner.from_model(v) @ preconditioner.from_model(v), v @ preconditioner.times(v)
    )
    if kind == "full" or l1_ratio:
        assert_allclose(preconditioner.solve(preconditioner.times(v)), v)


def test_the_matrix_of_many_classes_is_within_3_percent_of_the_hessian():
    X, _ = small(n_rows=300)
    coef = 4 * np.random.default_rng(0).normal(size=(6, 6))
    # Every row is on its right side, where the curvature is not a cautious one.
    y = (X @ coef[:, :-1].T + coef[:, -1]).argmax(axis=1)
    curvature = Hessian(pose(X, y, 0), "full", coef.ravel())
    preconditioner = curvature.preconditioner(curvature.shares(False))
    pooled = Pooled(X, y, np.ones(len(y)), 2.0, 0, True)
    pooled.A = np.column_stack([X, np.ones(len(y))])
    T = preconditioner.to_model(np.eye(30))
    spectrum = np.linalg.eigvalsh(T @ pooled.hessian(coef.ravel(), 1.0) @ T.T)
    assert spectrum.min() > 1 - 1e-9 and spectrum.max() < 1.03


@pytest.mark.parametrize("reused", [False, True])
@example(9000, 150, 0.4, 0)
@example(9000, 150, 0.03, 0)
@example(2000, 150, 0.01, 0)
@given(st.integers(1, 900), st.integers(1, 150), st.floats(0, 0.4), st.integers(0, 99))
def test_sparse_grams(reused, n_rows, d, density, seed):
    rng = np.random.default_rng(seed)
    # Some rows are far longer than others, and some columns far more common.
    chance = density * rng.exponential(size=(n_rows, 1)) * rng.exponential(size=d) * 2
    A = rng.normal(size=(n_rows, d)) * (rng.random((n_rows, d)) < chance)
    weights = rng.random((2, n_rows))
    expected = [((A.T * w) @ A)[np.tril_indices(d)] for w in weights]
    assert_allclose(SparseGrams(sparse.csr_array(A), reused)(weights), expected, atol=1e-10)
