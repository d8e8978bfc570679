"""The observer of a linear model's fit. It sees all nodes, and only records and stops."""

import math
from functools import cached_property, partial

import numpy as np

from ..._base.stacks import row_dots
from ..._base.typing import Array
from ..._fit.outliers import describe_outliers
from ..._fit.proof import at_start, ceiling, exact_level
from ..._linalg.preconditioner import Diagonal, Preconditioner
from ..._objective.hessian import Hessian
from ..._objective.local import LocalObjectives
from ..._objective.questions import HessianAt
from ..._statistics.questions import Question
from ..communicator import Communicator
from .observer import Observer, Snapshot

# A target is constant if its variance is below this fraction of what rounding may leave.
_CONSTANT = 2**-8
# Any other is fitted exactly only if at most this fraction of its variance is left.
_LEFT_OVER = 1e-6


class LinearObserver(Observer):
    """Measures the nodes' average against the centralized objective.

    Both errors of the stop test are taken in variables where the Hessian is about 1, and are
    divided by √f. Their squares then estimate the gap, whatever the features' scales. Of
    several targets, the worst one counts.

    Attributes
    ----------
    preconditioner, bound : Preconditioner or None
        The nodes' latest, and the one that bounds the Hessian everywhere, once they have one.
    """

    def __init__(
        self, objective: LocalObjectives, communicator: Communicator, kind: str | None, shared: bool
    ) -> None:
        self._objective = objective
        self._communicator = communicator
        self._kind = kind
        self._shared = shared
        self.preconditioner: Preconditioner | None = None
        self.bound: Preconditioner | None = None

    def _ask(self, question: Question[LocalObjectives]) -> Array:
        with self._communicator.asking(question):
            return self._communicator.sum(question.answer(self._objective, by_node=False))

    @cached_property
    def loss_scale(self) -> float:
        objective = self._objective
        values = objective.target_values(np.zeros(objective.size), self._total_at_zero)
        return objective.user_value(values)

    @cached_property
    def _total_at_zero(self) -> Array:
        return self._total_at(np.zeros(self._objective.size))

    @cached_property
    def _gradient_rounding(self) -> Array | float:
        datafit = self._objective.datafit
        return datafit.gradient_rounding(lambda: self._total_at_zero[: datafit.n_targets])

    @cached_property
    def _exact_level(self) -> Array | float:
        """The objective of each target below which all is rounding error."""
        objective = self._objective
        level = exact_level(objective, lambda _: self._total_at_zero)
        if not np.any(level) or objective.target_shift.any() or not objective.columns.intercept:
            return level
        # No set-up has centred the targets, so the rounding of an offset may hide their spread.
        n_targets = objective.datafit.n_targets
        means_only = np.zeros(objective.shape)
        means_only[:, -1] = -at_start(objective, lambda _: self._total_at_zero)[1]
        spread = self._communicator.agree(self._total_at(means_only.ravel())[:n_targets])
        is_constant = spread <= _CONSTANT * level
        return np.where(is_constant, level, np.minimum(level, _LEFT_OVER * spread))

    @cached_property
    def _standardized(self) -> Preconditioner:
        """The observer's own preconditioner, for a run with no preconditioner."""
        hessian = Hessian(self._objective, "diagonal")
        return hessian.preconditioner(self._ask(HessianAt("diagonal")))

    def _or_standardized(self, preconditioner: Preconditioner | None) -> Preconditioner:
        return preconditioner if preconditioner and self._kind else self._standardized

    def _total_at(self, w: Array) -> Array:
        return self._communicator.sum(self._objective.shares(w, False))

    def _values_at(self, w: Array) -> Array:
        return self._communicator.agree(self._objective.target_values(w, self._total_at(w)))

    def _mean(self, models: Array) -> Array:
        # Summing the differences from one node keeps a coefficient on which all agree exact.
        first = self._communicator.max(models[0])
        distinct, copies = _distinct(models)
        differences = self._communicator.sum(copies * (distinct - first).sum(axis=0))
        return first + differences / self._objective.n_nodes

    def snapshot(self, models: Array) -> Snapshot:
        objective = self._objective
        w = self._mean(models)
        total = self._total_at(w)
        values = objective.target_values(w, total)
        value = objective.user_value(values)
        gradient = objective.smooth_gradient(w, total)
        subgradient = objective.penalty.shortest_subgradient(w, objective.user_gradient(gradient))
        norm = math.sqrt(subgradient @ subgradient)
        disagreement = self._disagreement(models, w)
        if self._shared:
            return Snapshot(
                objective=value,
                disagreement=disagreement,
                gradient_norm=norm,
                gradient_error=math.nan,
            )

        preconditioner = self._or_standardized(self.preconditioner)
        residual = preconditioner.from_gradient(gradient)
        if objective.penalty.has_lasso and isinstance(preconditioner, Diagonal):
            # The length of a proximal gradient step.
            threshold = objective.penalty.lasso / preconditioner.scale
            residual += np.clip(preconditioner.from_model(w) - residual, -threshold, threshold)
        lengths = np.sqrt(_squares(objective.by_target(residual)))
        error = self._relative(lengths, values, 10 * value)
        return Snapshot(
            objective=value,
            disagreement=disagreement,
            gradient_norm=norm,
            gradient_error=error,
        )

    def _disagreement(self, models: Array, mean: Array) -> float:
        """Return the root mean square of the models' distances from their mean."""
        distinct, copies = _distinct(models)
        apart = self._objective.user_differences(distinct - mean)
        spread = self._communicator.sum(np.array([copies * np.vdot(apart, apart)]))[0]
        return math.sqrt(spread / self._objective.n_nodes)

    def likely_cause(self) -> str | None:
        return describe_outliers(self._objective, self._ask)

    def passes(self) -> float:
        counts = np.array([self._objective.work, self._objective.n_rows])
        work, n_rows = self._communicator.sum(counts).tolist()
        return float(work / n_rows)

    def consensus_error(self, models: Array, snapshot: Snapshot) -> float:
        if self._shared:
            return 0.0
        mean = self._mean(models)
        deviations = self._or_standardized(self.preconditioner).from_model(models - mean)
        farthest = np.sqrt(_squares(self._objective.by_target(deviations)).max(axis=0))
        return self._relative(farthest, self._values_at(mean), farthest.max())

    def _relative(self, lengths: Array, values: Array, if_vanishing: float) -> float:
        """Return the largest of the targets' lengths, each relative to its own objective."""
        objective = self._objective
        lengths = np.maximum(lengths - self._gradient_rounding, 0)
        # A plain loop is quicker than NumPy, as there are few targets.
        error = max(map(_over_root, lengths.tolist(), values.tolist()))
        if objective.may_vanish:
            # With no penalty f* may be 0, and then f is the gap. Otherwise f bounds it.
            error = float(np.fmin(error, if_vanishing))
        return float(self._communicator.max(np.array([error]))[0])

    def confirms(self, models: Array, tol: float, stalled: bool) -> bool:
        objective = self._objective
        mean = self._mean(models)
        total = self._total_at(mean)
        values = self._communicator.agree(objective.target_values(mean, total))
        exact = self._exact_level
        preconditioner = self._or_standardized(self.preconditioner)
        # The last refresh is near enough, unless with no penalty it hides a flat direction.
        is_hessian = self._kind == "full" and objective.penalty.is_on_every_score
        proof = partial(
            ceiling, objective, mean, total, preconditioner, self._ask, tol, exact, is_hessian
        )
        highest = self._communicator.decide(proof, self._ask)
        if not (values <= highest).all():
            return False
        # The bound on the Hessian clears most nodes. The objective decides for the others.
        gradient = objective.smooth_gradient(mean, total)
        cleared = (values + self._most_rise(models, mean, gradient) <= highest).all(axis=1)
        if objective.datafit.bound is None:
            cleared = (models == mean).all(axis=1)
        doubtful = np.vstack(self._communicator.gather(models[~cleared]))
        return all((self._values_at(w) <= highest).all() for w in doubtful)

    def _most_rise(self, models: Array, mean: Array, gradient: Array) -> Array:
        """Bound how far each model's objective is above the mean's, for each target."""
        objective = self._objective
        deviations = models - mean
        linear = deviations * gradient
        if objective.penalty.has_lasso:
            linear += (np.abs(models) - np.abs(mean)) * objective.penalty.lasso
        smoothness = 1 if self._kind == "full" else objective.shape[1]
        squares = _squares(
            objective.by_target(self._or_standardized(self.bound).from_model(deviations))
        )
        return objective.by_target(linear).sum(axis=2) + smoothness * squares / 2


def _over_root(length: float, value: float) -> float:
    """Return length / √value. It is 0 for an exact fit, and infinite after an overflow."""
    if value == 0:
        return 0.0
    ratio = length / math.sqrt(value) if value > 0 else math.nan
    return math.inf if math.isnan(ratio) else ratio


def _distinct(models: Array) -> tuple[Array, int]:
    """Return the rows that are stored, and how many nodes hold each. A broadcast stores one."""
    if models.strides[0] == 0:
        return models[:1], len(models)
    return models, 1


def _squares(vectors: Array) -> Array:
    return row_dots(vectors, vectors)
