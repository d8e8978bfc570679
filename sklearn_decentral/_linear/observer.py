"""The observer of a logistic fit. It sees all nodes, and only records and stops."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from .._base.typing import Array
from .._network.transports.world import World
from .._objective import Curvature, Objective
from .._objective.changes import Diagonal, Identity
from ..solvers._problem import Look


class Observer:
    """Measures the nodes' average against the centralized objective.

    Both errors of the stop test are taken in variables where the curvature is about 1, and are
    divided by √f. Their squares then bound the relative gap, up to the conditioning that is
    left, whatever the features' scales.
    """

    def __init__(self, objective: Objective, world: World, preconditioned: bool) -> None:
        self._objective = objective
        self._world = world
        self._preconditioned = preconditioned

    @cached_property
    def _standardized(self) -> Diagonal:
        """The observer's own yardstick, for a run with no preconditioner."""
        objective = self._objective
        weights = np.full(objective.n_owned, 1 / objective.n_nodes)
        first, second = self._world.sum(Curvature(objective).moments(weights))
        return Diagonal(first, second, objective.ridge, objective.intercept)

    def look(self, z: Array, change: Identity, to_model: Callable[[Array], Array]) -> Look:
        """Measure the owned nodes, given in the changed variables, together with all others."""
        objective, world = self._objective, self._world
        metric = change if self._preconditioned else self._standardized

        centre = world.sum(z.sum(axis=0, keepdims=True)) / objective.n_nodes
        mean, apart = to_model(centre)[0], z - centre
        spread = _squares(objective.unshifted(to_model(apart))).sum()
        farthest = _squares(apart if self._preconditioned else metric.from_model(apart)).max()
        sums = world.sum(np.append(spread, objective.share(mean)))
        value = float(sums[1] + objective.penalty(mean))
        gradient = sums[2:].reshape(mean.shape) + objective.ridge * mean

        residual = metric.from_gradient(gradient[None])
        in_user = gradient + gradient[:, -1:] * objective.shift
        if objective.has_lasso:
            # The length of a proximal gradient step, and the shortest subgradient.
            lasso, threshold = objective.lasso, objective.lasso / metric.scale
            residual += np.clip(metric.from_model(mean[None]) - residual, -threshold, threshold)
            in_user += np.where(mean == 0, np.clip(-in_user, -lasso, lasso), np.sign(mean) * lasso)

        errors = np.array([_squares(residual)[0], farthest])
        relative = np.sqrt(errors / value)
        if not (objective.ridge.any() or objective.has_lasso):
            # With no penalty f* may be 0, and then f is the gap. Otherwise f bounds it.
            relative = np.fmin(relative, [10 * value, math.sqrt(farthest)])
        gradient_error, consensus_error = world.max(np.where(np.isnan(relative), np.inf, relative))
        return Look(
            objective=value,
            disagreement=math.sqrt(sums[0] / objective.n_nodes),
            gradient_norm=math.sqrt(_squares(in_user[None])[0]),
            gradient_error=float(gradient_error),
            consensus_error=float(consensus_error),
        )


def _squares(stack: Array) -> Array:
    return np.einsum("nkd,nkd->n", stack, stack)
