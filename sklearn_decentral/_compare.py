"""A fitted model, measured against scikit-learn's own optimum."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import log_softmax
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.utils.validation import validate_data

from ._base.checks import preview
from ._base.typing import Array
from ._linear.data import feature_checks, read_weights, weigh_rows
from ._linear.unwrap import unwrap
from ._logistic import DecentralizedLogisticRegression
from ._network.transports.world import World

# Beyond this many coefficients, the reference does without the Hessian as a matrix.
_CHOLESKY_LIMIT = 2000


@dataclass(frozen=True, repr=False)
class Comparison:
    """The result of `compare_with_centralized`. It prints as a table.

    Attributes
    ----------
    objective_gap : float
        ``(f - f*) / f*``; or ``f - f*`` where f* is 0, on separable data with no penalty.
    coef_distance : float
        The Euclidean distance between the two models' ``coef_``.
    agreement : float
        The share of rows on which they predict the same class.
    optimum : float
        The centralized objective f*.
    centralized : LogisticRegression
        The reference, fitted on the rows as the estimator saw them, after any transformers.
    """

    objective_gap: float
    coef_distance: float
    agreement: float
    optimum: float
    centralized: LogisticRegression

    def __repr__(self) -> str:
        rows = {
            "objective gap": f"{self.objective_gap:.1e}",
            "coef distance": f"{self.coef_distance:.1e}",
            "agreement": f"{self.agreement:.2%}",
            "optimum": f"{self.optimum:.8g}",
        }
        return "\n".join(f"{name:<14}{value:>14}" for name, value in rows.items())


def compare_with_centralized(model: Any, X: Any, y: Any, sample_weight: Any = None) -> Comparison:
    """Fit the matching `LogisticRegression` to a tight tolerance, and compare.

    Parameters
    ----------
    model : estimator
        A fitted `DecentralizedLogisticRegression`: alone, ending a `Pipeline`, or as the best
        estimator of a search.
    X : {array-like, sparse matrix} of shape (n_samples, n_features)
        The training rows of all nodes.
    y : array-like of shape (n_samples,)
        Their classes.
    sample_weight : array-like of shape (n_samples,), default=None
        The weights that the model was fitted with.

    Returns
    -------
    comparison : Comparison
        The gap, the distance, the agreement, the optimum and the reference model.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from sklearn_decentral import DecentralizedLogisticRegression, compare_with_centralized
    >>> X, y = load_wine(return_X_y=True)
    >>> model = DecentralizedLogisticRegression(random_state=0).fit(X, y)
    >>> compare_with_centralized(model, X, y).objective_gap < 1e-6
    True
    """
    transformers, ours = unwrap(model, "model")
    for transformer in transformers:
        X = transformer.transform(X)
    X, y = validate_data(ours, X, y, reset=False, **feature_checks(X))
    X = X.copy().astype(float, copy=False)
    if sparse.issparse(X):
        X.sum_duplicates()
    weight = read_weights(sample_weight, len(y))
    rows, classes = weigh_rows(X, y, weight, ours.class_weight, World())
    if not np.array_equal(classes, ours.classes_):
        raise ValueError(
            f"y has the classes {preview(classes.tolist())}, but model was fitted on "
            f"{preview(ours.classes_.tolist())}. Give the rows that it was trained on."
        )

    def evaluate(fitted: Any) -> tuple[float, Array]:
        coef = fitted.coef_.astype(float)
        scores = X @ coef.T + fitted.intercept_
        if len(classes) == 2:
            scores = np.column_stack([np.zeros(len(y)), scores])
        loss = -rows.weight @ log_softmax(scores, axis=1)[np.arange(len(y)), rows.label]
        penalty = (1 - ours.l1_ratio) / 2 * np.sum(coef**2) + ours.l1_ratio * np.abs(coef).sum()
        return float((loss + penalty / ours.C) / rows.total_weight), scores.argmax(axis=1)

    candidates = [_fit_reference(ours, X, y, weight, *change) for change in _changes(ours, X)]
    reference = min(candidates, key=lambda fitted: evaluate(fitted)[0])
    (value, predicted), (optimum, expected) = evaluate(ours), evaluate(reference)
    counted = rows.weight > 0
    if np.isinf(ours.C) and any((p == rows.label)[counted].all() for p in (predicted, expected)):
        # Either model, scaled up, takes the loss as near to 0 as one likes.
        optimum = 0.0
    gap = (value - optimum) / (optimum or 1)
    if gap < -1e-6:
        warnings.warn(
            f"LogisticRegression stopped short: its objective is {optimum:.6g}, and model's is "
            f"{value:.6g}. The gap says only that model is the better one. Scaled features or a "
            "smaller C give a usable reference.",
            ConvergenceWarning,
            stacklevel=2,
        )
    return Comparison(
        objective_gap=gap,
        coef_distance=float(np.linalg.norm(ours.coef_ - reference.coef_)),
        agreement=float(np.mean(predicted == expected)),
        optimum=optimum,
        centralized=reference,
    )


def _fit_reference(
    ours: DecentralizedLogisticRegression,
    X: Any,
    y: Array,
    weight: Array,
    shift: Array,
    factor: Array,
) -> LogisticRegression:
    l1 = ours.l1_ratio > 0 and np.isfinite(ours.C)
    reference = LogisticRegression(
        fit_intercept=ours.fit_intercept,
        class_weight=ours.class_weight,
        solver="newton-cholesky" if ours.coef_.size <= _CHOLESKY_LIMIT else "newton-cg",
        tol=1e-12,
        max_iter=1000,
    )
    # scikit-learn 1.10 replaces C by its inverse.
    has_alpha = "alpha" in reference.get_params()
    reference.set_params(**({"alpha": 1 / ours.C} if has_alpha else {"C": ours.C}))
    if l1:
        reference.set_params(
            solver="saga", l1_ratio=ours.l1_ratio, tol=1e-9, max_iter=50_000, random_state=0
        )
        # Before scikit-learn 1.8, `l1_ratio` counts only under this penalty.
        if reference.get_params().get("penalty") == "l2":
            reference.set_params(penalty="elasticnet")

    if sparse.issparse(X):
        # saga takes 32-bit indices only.
        indices, starts = X.indices.astype(np.int32), X.indptr.astype(np.int32)
        X = sparse.csr_array(
            ((X.data - shift[indices]) * factor[indices], indices, starts), X.shape
        )
    else:
        X = (X - shift) * factor
    with warnings.catch_warnings():
        if not l1:
            # Newton's line search gives up at rounding error, short of so tight a tolerance.
            warnings.simplefilter("ignore")
        reference.fit(X, y, sample_weight=weight)
    reference.coef_ = reference.coef_ * factor
    reference.intercept_ = reference.intercept_ - reference.coef_ @ shift
    if hasattr(ours, "feature_names_in_"):
        reference.feature_names_in_ = ours.feature_names_in_
    return reference


def _changes(ours: DecentralizedLogisticRegression, X: Any) -> Iterator[tuple[Array, Array]]:
    """Yield shifts and factors of the columns that help scikit-learn to reach the optimum.

    It stops short on a column with a huge offset or spread, such as Unix time. A shift leaves
    the optimum alone. A factor moves it, but hardly, as the penalty on a huge column is tiny.
    """
    low, high = (a.toarray().ravel() if sparse.issparse(a) else a for a in (X.min(0), X.max(0)))
    shifted = ours.fit_intercept & ((low > 0) | (high < 0) | (not sparse.issparse(X)))
    shift = np.where(shifted, np.asarray(X.mean(axis=0)).ravel(), 0)
    yield shift, np.ones_like(shift)
    spread, most = np.maximum(high - shift, shift - low), 1e4 / np.sqrt(min(ours.C, 1))
    if spread.max() > most:
        yield shift, most / np.maximum(spread, most)
