"""The Hessian of the nodes' objectives: as sums to agree on, and then as a preconditioner."""

from collections.abc import Callable

import numpy as np

from .._base.stacks import copies_of, row_dots
from .._base.typing import Array
from .._linalg.class_preconditioners import Centred
from .._linalg.coupled import coupled
from .._linalg.grams import pairs_of, unpacked
from .._linalg.preconditioner import Diagonal, Full, Preconditioner
from .._linalg.shards import Shard
from .local import LocalObjectives, Part

# Up to this many coefficients, a full matrix also has the curvature between classes.
_COUPLED_SIZE = 1024
# A full matrix's diagonal is raised by this fraction. With no ridge, it may well be singular.
_FLOOR = 1e-15
_FLOOR_WITHOUT_RIDGE = 1e-14
_POWER_STEPS = 15
# Power iteration approaches the top eigenvalue from below.
_POWER_MARGIN = 1.05


class Hessian:
    """Aᵀ diag(c) A plus the ridge, where c is the rows' curvature at the model `w`.

    With no `w`, c is `damping` times the datafit's bound, or times 1 if it has none. With one, that
    is the least c of a row that the model gets wrong. `kind` is the preconditioner. A `power` below
    1 moves c towards the bound. If the datafit couples rows, the full matrix at `w` is exact.

    Attributes
    ----------
    is_constant : bool
        Whether it is the same at every model.
    reference : float
        The bound on c, or 1 if there is none.
    """

    def __init__(
        self,
        objective: LocalObjectives,
        kind: str | None,
        w: Array | None = None,
        damping: float = 1,
        power: float = 1,
    ) -> None:
        self._objective = objective
        self.kind = kind
        self.w = w
        self._power = power
        k, d = objective.shape
        self.is_constant = objective.datafit.has_constant_hessian
        self.damping = 1 if self.is_constant else damping
        self.reference = objective.datafit.bound or 1.0
        self._is_bound = w is None or self.is_constant
        self._is_exact = objective.datafit.couples_rows and not self._is_bound
        may_couple = objective.datafit.n_free_scores < k and objective.size <= _COUPLED_SIZE
        self._is_coupled = may_couple and kind == "full" and not self._is_bound
        if self._is_bound:
            self._n_blocks = 1
        elif self._is_coupled:
            # One for each pair of classes.
            self._n_blocks = k * (k - 1) // 2
        else:
            self._n_blocks = k
        block_width = {"full": d * (d + 1) // 2, "diagonal": 2 * d, None: 0}[kind]
        self.width = self._n_blocks * block_width
        self._curvatures_of: dict[Shard, Array] = {}

    def _curvatures(self, part: Part) -> Array:
        """Return the curvature c of a part's rows. It is kept."""
        if part.shard not in self._curvatures_of:
            self._curvatures_of[part.shard] = self._measure(part)
        return self._curvatures_of[part.shard]

    def _measure(self, part: Part) -> Array:
        bound = self.reference
        if self.w is None or self._is_bound:
            return np.full(part.weight.shape, self.damping * bound)
        predictions = self._objective.predictions(part, self.w)
        datafit = self._objective.datafit
        c = datafit.curvatures(predictions, part.encoded, self._is_coupled, self.damping)
        return c if self._power == 1 else bound * (c / bound) ** self._power

    def shares(self, by_node: bool) -> Array:
        """Return the owned nodes' share of the sums that `preconditioner` needs."""

        def part_sums(part: Part) -> list[Array]:
            shard = part.shard
            c = self._curvatures(part) * part.weight
            if self.kind == "full":
                return [shard.grams(c, by_node)]
            return [shard.row_sums(c, by_node), shard.row_sums(c, by_node, np.square)]

        if self.kind is None:
            return np.zeros((self._objective.n_owned, 0) if by_node else 0)
        if self.kind == "full" and self._is_exact and self.w is not None:
            return exact_shares(self._objective, self.w, by_node)
        return self._objective.add_up(part_sums, self.width, by_node)

    def preconditioner(self, total: Array) -> Preconditioner:
        """Build the preconditioner from the total of all nodes' `shares`."""
        objective = self._objective
        penalty = self._objective.penalty
        k, d = objective.shape
        ridge = penalty.ridge.reshape(objective.shape)
        preconditioner: Preconditioner
        if self.kind is None:
            return Preconditioner()
        if self.kind == "diagonal":
            first, second = total.reshape(2, self._n_blocks, d)
            preconditioner = Diagonal.of(first, second, ridge, objective.columns.intercept)
        else:
            grams = unpacked(total.reshape(self._n_blocks, -1), d)
            floor = _FLOOR if ridge[:, 0].all() else _FLOOR_WITHOUT_RIDGE
            if self._is_coupled:
                return coupled(grams, penalty, objective.columns.intercept, floor)
            if self._is_bound and (ridge == ridge[0]).all():
                blocks = [grams[0] + np.diag(ridge[0])] * k
            else:
                blocks = [grams[i % len(grams)] + np.diag(ridge[i]) for i in range(k)]
            preconditioner = Full(blocks, floor)
        if objective.has_free_sum:
            return Centred(preconditioner, k)
        return preconditioner

    def products(self, w: Array) -> Array:
        """Multiply each node's vector by its own matrix."""

        objective = self._objective

        def times(part: Part, coef: Array) -> Array:
            change = part.shard.scores(coef)
            if self._is_exact and self.w is not None:
                return objective.datafit.hessian_times(objective.predictions(part, self.w), change)
            c = self._curvatures(part)
            if not self._is_coupled:
                return c * change
            unit = np.eye(change.shape[1])
            i, j = pairs_of(len(unit))
            return (unit[i] - unit[j]).T @ (c * (change[:, i] - change[:, j]))

        return objective.local_products(w, times)

    def top_eigenvalues(
        self, preconditioner: Preconditioner, mean: Callable[[Array], Array] | None = None
    ) -> Array:
        """Estimate each owned node's top eigenvalue, preconditioned, by power iteration.

        Given the nodes' way to take a `mean`, each estimate is that of their mean Hessian.
        """
        objective = self._objective
        # The curvature by class bounds the Hessian as it is. Centring would inflate it.
        if isinstance(preconditioner, Centred):
            preconditioner = preconditioner.inner
        # Every node can draw the same start.
        size = len(preconditioner.from_model(np.zeros(objective.size)))
        image = copies_of(np.random.default_rng(0).standard_normal(size), objective.n_owned)
        for _ in range(_POWER_STEPS):
            largest = np.maximum(image.max(axis=1), -image.min(axis=1))
            vector = image / np.where(largest > 0, largest, 1)[:, None]
            del image
            image = preconditioner.from_gradient(self.products(preconditioner.to_model(vector)))
            objective.work += objective.n_rows
            if mean is not None:
                image[:] = mean(image)
        # The largest entry of a vector is 1, unless all are 0.
        tops = row_dots(vector, image) / np.maximum(np.square(vector).sum(axis=1), 1)
        return _POWER_MARGIN * tops


def exact_shares(objective: LocalObjectives, w: Array, by_node: bool) -> Array:
    """Return the owned nodes' share of the exact Hessian of a datafit with one score, packed."""

    def part_sums(part: Part) -> list[Array]:
        predictions = objective.predictions(part, w)
        return [objective.datafit.hessian_sums(predictions, part.shard, part.weight, by_node)]

    width = objective.size * (objective.size + 1) // 2
    return objective.add_up(part_sums, width, by_node)


def check_squares(values: Array) -> Array:
    """Return sums over the rows of X, unless they have overflowed."""
    if not np.isfinite(values).all():
        raise ValueError(
            "X has values so large that their squares overflow float64. Scale its columns below "
            "1e150."
        )
    return values
