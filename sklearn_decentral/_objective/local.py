"""Losses, gradients and curvature of the nodes that this process owns.

Node j holds fⱼ = (n/S) Σ sᵢ ℓᵢ over its own rows, plus the whole penalty, so that the mean
of the fⱼ is scikit-learn's objective. Models have shape (nodes, score rows, columns), with the
intercept in the last column.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._base.team import Team
from .._base.typing import Array
from .loss import Binomial, Loss, Multinomial
from .shards import Shard, make_shards


class Rows(NamedTuple):
    """This process's data. `weight` is sᵢ, and `total_weight` is S over the whole network."""

    X: Any
    label: Array
    weight: Array
    n_classes: int
    total_weight: float


class Objective:
    """The functions fⱼ. `node` gives each row's node, counted among the owned ones."""

    def __init__(
        self,
        rows: Rows,
        node: Array,
        n_owned: int,
        n_nodes: int,
        C: float,
        l1_ratio: float,
        fit_intercept: bool,
        team: Team,
    ) -> None:
        self.n_owned = n_owned
        self.n_nodes = n_nodes
        self.n_classes = rows.n_classes
        self.intercept = fit_intercept
        n_features = rows.X.shape[1]
        self.shape = (1 if rows.n_classes == 2 else rows.n_classes, n_features + fit_intercept)
        penalty = (np.arange(self.shape[1]) < n_features) / (C * rows.total_weight)
        self.ridge = (1 - l1_ratio) * penalty
        self.lasso = l1_ratio * penalty
        self.has_lasso = bool(self.lasso.any())
        # What has been subtracted from each column.
        self.shift = np.zeros(self.shape[1])

        self._team = team
        node = np.where(rows.weight > 0, node, -1)
        self._parts: list[tuple[Shard, Loss]] = []
        for shard in make_shards(rows.X, node, n_owned, fit_intercept, team):
            label = shard.take(rows.label)
            weight = shard.take(rows.weight) / rows.total_weight * n_nodes
            loss = (
                Binomial(label, weight)
                if rows.n_classes == 2
                else Multinomial(label, weight, rows.n_classes)
            )
            self._parts.append((shard, loss))

    def gradients(self, coef: Array) -> Array:
        """Return the gradient of each node's smooth part at its own model."""
        result = coef * self.ridge

        def add(shard: Shard, loss: Loss) -> None:
            result[shard.nodes] += shard.gather(loss.slopes(shard.scores(coef[shard.nodes])))

        self._team.map(add, self._parts)
        return result

    def share(self, coef: Array) -> Array:
        """Return this process's share of the loss and of its gradient, at one model, packed."""

        def part(shard: Shard, loss: Loss) -> Array:
            scores = shard.scores(coef)
            return np.append(loss.losses(scores).sum(), shard.total(loss.slopes(scores)))

        return self._team.sum(part, self._parts, np.zeros(1 + coef.size)) / self.n_nodes

    def penalty(self, coef: Array) -> Array:
        """Return the penalty of a model, or of each in a stack."""
        value = np.einsum("...kd,...kd,d->...", coef, coef, self.ridge / 2)
        return value + (np.abs(coef) @ self.lasso).sum(axis=-1) if self.has_lasso else value

    def offsets(self) -> Array:
        """Return the middle of each column that has one sign on a node, else 0.

        A node with no rows has NaN.
        """
        result = np.full((self.n_owned, self.shape[1]), np.nan)

        def fill(shard: Shard, _: Loss) -> None:
            low, high = shard.ranges()
            result[shard.nodes] = np.where((low > 0) | (high < 0), low / 2 + high / 2, 0)

        self._team.map(fill, self._parts)
        return result[:, :-1]

    def subtract(self, offsets: Array) -> None:
        """Shift the features, which moves only the intercept of the optimum."""
        self.shift[:-1] = offsets
        if offsets.any():
            for shard, _ in self._parts:
                shard.subtract(self.shift)

    def unshifted(self, coef: Array, sign: int = 1) -> Array:
        """Turn models of the shifted features into the user's, or back if `sign` is -1."""
        if not self.shift.any():
            return coef
        coef = coef.copy()
        coef[..., -1] -= sign * (coef @ self.shift)
        return coef


class Curvature:
    """A bound on the nodes' Hessians: Aᵀ diag(c) A for each score row, plus the ridge.

    With no `coef`, c is the loss's global bound. Otherwise c is its curvature at `coef`, raised
    to `power`: below 1, that leaves room for the margins to shrink before it is next measured.
    """

    def __init__(self, objective: Objective, coef: Array | None = None, power: float = 1) -> None:
        self._objective = objective
        self.n_blocks = 1 if coef is None else objective.shape[0]
        # Each node's fⱼ at `coef`, or at zero on average.
        self.values = np.full(objective.n_owned, np.log(objective.n_classes))
        if coef is not None:
            self.values = objective.penalty(coef)

        def measure(shard: Shard, loss: Loss) -> tuple[Shard, Array]:
            if coef is None:
                return shard, loss.bound * loss.weight
            scores = shard.scores(coef[shard.nodes])
            self.values[shard.nodes] += shard.node_sums(loss.losses(scores))
            # A row on the wrong side will cross the steepest part on its way back.
            miss = np.fmin(loss.misses(scores), 0.5)
            relative = np.maximum((4 * miss * (1 - miss)) ** power, 1e-14)
            return shard, loss.bound * loss.weight * relative

        self._parts = objective._team.map(measure, objective._parts)

    def _sum(
        self, term: Callable[[Shard, Array], Array], weights: Array, shape: tuple[int, ...]
    ) -> Array:
        parts = [(shard, c) for shard, c in self._parts if weights[shard.nodes].any()]
        return self._objective._team.sum(
            lambda shard, c: term(shard, c * shard.spread(weights[shard.nodes])),
            parts,
            np.zeros(shape),
        )

    def grams(self, weights: Array) -> Array:
        """Return the weighted sum of the nodes' matrices, without the ridge, as lower triangles."""
        d = self._objective.shape[1]

        def term(shard: Shard, c: Array) -> Array:
            return np.array([shard.gram(c[:, k]) for k in range(self.n_blocks)])

        return self._sum(term, weights, (self.n_blocks, d, d))

    def moments(self, weights: Array) -> Array:
        """Return the weighted sums of c × feature and of c × feature²."""

        def term(shard: Shard, c: Array) -> Array:
            return np.array([shard.total(c), shard.total(c, squared=True)])

        return self._sum(term, weights, (2, self.n_blocks, self._objective.shape[1]))

    def products(self, vectors: Array) -> Array:
        """Multiply each node's vector by its own matrix."""
        result = vectors * self._objective.ridge

        def add(shard: Shard, c: Array) -> None:
            result[shard.nodes] += shard.gather(c * shard.scores(vectors[shard.nodes]))

        self._objective._team.map(add, self._parts)
        return result
