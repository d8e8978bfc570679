"""What `converged_` promises, and how that is shown. Each target has a proof of its own."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._base.typing import Array
from .._linalg.preconditioner import Preconditioner
from .._objective.duality import Ask, DualityGap
from .._objective.local import LocalObjectives

# The gap that is proved is `tol`, but no less than this.
_LEAST_GAP = 1e-6


def proved_gap(tol: float) -> float:
    """Return the relative gap that a converged fit is within."""
    return max(tol, _LEAST_GAP)


def vanishes(objective: LocalObjectives, value: float, tol: float) -> bool:
    """Return whether the objective is on its way to 0 for want of a minimiser, and is near it."""
    return value == 0 or (objective.may_vanish and value <= tol / 10)


def at_start(objective: LocalObjectives, total_at: Callable[[Array], Array]) -> tuple[Array, Array]:
    """Return each target's mean loss at the model 0, and its derivative by the intercept, or 0.

    `total_at` returns the losses and their gradient at a model.
    """
    total = total_at(np.zeros(objective.size))
    losses = total[: objective.datafit.n_targets]
    if not objective.columns.intercept:
        return losses, np.zeros_like(losses)
    return losses, total[len(losses) :].reshape(objective.shape)[:, -1]


def exact_level(objective: LocalObjectives, total_at: Callable[[Array], Array]) -> Array | float:
    """Return the objective of each target below which all is rounding error."""
    intercept = objective.target_shift / objective.target_scale
    return objective.datafit.exact_level(partial(at_start, objective, total_at), intercept)


def ceiling(
    objective: LocalObjectives,
    w: Array,
    total: Array,
    preconditioner: Preconditioner,
    ask: Ask,
    tol: float,
    exact: Array | float,
    is_hessian: bool = False,
) -> Array:
    """Return each target's highest objective that is shown to count as converged.

    `total` is the loss and gradient at `w`, a model near the optimum. A target whose objective is
    at most `exact` needs no other proof. If the preconditioner `is_hessian` at or near `w`, the
    proof usually takes one sum.
    """
    gap = proved_gap(tol)
    value, gradient = objective.complete(w, total)
    values = objective.target_values(w, total)
    if objective.may_vanish and vanishes(objective, value, tol):
        return np.full(len(values), gap)
    is_exact = values <= exact
    if is_exact.all():
        return np.broadcast_to(exact, len(values))
    most = np.where(is_exact, np.inf, gap * values)
    duality_gap = DualityGap(objective, w, values, gradient, preconditioner, ask)
    excess = np.full(len(values), np.inf)
    if is_hessian and not objective.penalty.has_lasso:
        excess = duality_gap.direct_bound()
    if not (excess < most / 2).all():
        excess = duality_gap.bound(most)
    proved = np.where(np.isfinite(excess), (values - excess) * (1 + gap), -np.inf)
    return np.where(is_exact, exact, proved)
