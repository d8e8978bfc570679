"""The centralized model: fitted by scikit-learn, then checked by a duality gap."""

import copy
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import is_classifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression, Ridge

from .._base.typing import Array
from .._logistic import DecentralizedLogisticRegression
from .._ridge import DecentralizedRidge

# Beyond this many coefficients, the reference does without the Hessian as a matrix.
_CHOLESKY_LIMIT = 2000
# Sparse rows with at most this many cells are given to `Ridge` as dense ones.
_DENSE_LIMIT = 2**24


def fit_references(ours: Any, X: Any, y: Array, weight: Array) -> Iterator[Any]:
    """Yield scikit-learn's fits. `weight` includes any class weights."""
    if not is_classifier(ours) and sparse.issparse(X) and np.prod(X.shape) <= _DENSE_LIMIT:
        X = X.toarray()
    for shift, factor in _changes(ours, X):
        reference = _logistic(ours) if is_classifier(ours) else _ridge(ours, X)
        if sparse.issparse(X):
            # Some of its solvers take 32-bit indices only.
            indices, starts = X.indices.astype(np.int32), X.indptr.astype(np.int32)
            data = (X.data - shift[indices]) * factor[indices]
            changed = sparse.csr_array((data, indices, starts), X.shape)
        else:
            changed = (X - shift) * factor
        # Its warnings are about so tight a tolerance. `finish` judges the result.
        with warnings.catch_warnings(action="ignore"):
            try:
                reference.fit(changed, y, sample_weight=weight)
            except ConvergenceWarning:
                # Its Newton solvers for L1 raise this where they fail.
                reference.set_params(solver="saga").fit(changed, y, sample_weight=weight)
        reference.coef_ = reference.coef_ * factor
        reference.intercept_ = reference.intercept_ - reference.coef_ @ shift
        yield reference


def finish(ours: Any, reference: Any, X: Any, y: Array, weight: Array) -> tuple[Any, bool]:
    """Return the reference after one node has gone on from it, and whether that proved it."""
    family = DecentralizedLogisticRegression if is_classifier(ours) else DecentralizedRidge
    names = ["C", "l1_ratio"] if is_classifier(ours) else ["alpha"]
    alone = family(1, solver="proj-lbfgs", warm_start=True, random_state=0)
    alone.set_params(**{name: getattr(ours, name) for name in [*names, "fit_intercept"]})
    start = np.nan_to_num(reference.coef_)
    alone.nodes_, alone.n_features_in_, alone.node_coef_ = np.arange(1), X.shape[1], start[None]
    alone.node_intercept_ = np.nan_to_num(reference.intercept_) + np.zeros_like(ours.intercept_)
    with warnings.catch_warnings(action="ignore"):
        alone.fit(X, y, weight)
    finished = copy.copy(reference)
    finished.coef_, finished.intercept_ = alone.coef_, alone.intercept_
    return finished, alone.converged_


def _logistic(ours: Any) -> LogisticRegression:
    small = ours.coef_.size <= _CHOLESKY_LIMIT
    reference = LogisticRegression(fit_intercept=ours.fit_intercept, tol=1e-12, max_iter=1000)
    # scikit-learn 1.10 replaces C by its inverse, and has Newton solvers for L1.
    is_new = "alpha" in reference.get_params()
    reference.set_params(**({"alpha": 1 / ours.C} if is_new else {"C": ours.C}))
    if ours.l1_ratio == 0 or np.isinf(ours.C):
        return reference.set_params(solver="newton-cholesky" if small else "newton-cg")
    reference.set_params(l1_ratio=ours.l1_ratio, tol=1e-9, random_state=0)
    if is_new:
        return reference.set_params(solver="newton-cd-gram" if small else "newton-cd", max_iter=200)
    # Before scikit-learn 1.8, `l1_ratio` counts only under this penalty.
    if reference.get_params().get("penalty") == "l2":
        reference.set_params(penalty="elasticnet")
    return reference.set_params(solver="saga", max_iter=5000)


def _ridge(ours: Any, X: Any) -> Ridge:
    direct = np.all(ours.alpha) and not sparse.issparse(X)
    return Ridge(
        np.array(ours.alpha) if np.ndim(ours.alpha) else ours.alpha,
        fit_intercept=ours.fit_intercept,
        solver="cholesky" if direct else "lsqr",
        tol=1e-13,
        max_iter=20 * min(X.shape) + 1000,
    )


def _changes(ours: Any, X: Any) -> Iterator[tuple[Array, Array]]:
    """Yield shifts and factors of the columns that help scikit-learn to reach the optimum.

    It stops short on a column with a huge offset or spread, such as Unix time. A shift leaves
    the optimum alone. A factor moves it, but hardly, as the penalty on a huge column is tiny.
    """
    low, high = (a.toarray().ravel() if sparse.issparse(a) else a for a in (X.min(0), X.max(0)))
    # The end nearest to 0, as a huge cell would carry a mean away.
    shift = np.clip(0, low, high) * ours.fit_intercept
    yield shift, np.ones_like(shift)
    alpha = 1 / ours.C if is_classifier(ours) else np.max(ours.alpha)
    spread, most = np.maximum(high - shift, shift - low), 1e4 * np.sqrt(max(alpha, 1))
    if alpha == 0:
        yield shift, 1 / np.where(spread > 0, spread, 1)
    elif spread.max() > most:
        yield shift, most / np.maximum(spread, most)
