"""The objectives of the nodes that this process owns.

Node j holds fⱼ = (n/S) Σ sᵢ ℓᵢ over its own rows, plus the whole penalty, so that the mean of
the fⱼ is scikit-learn's objective. A model is flat: one score row after another, each with its
intercept last.

Models are those of the shifted columns, measured from the datafit's start and in its scale.
`unshifted` and `user_value` give the user's model and objective.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._base.thread_pool import ThreadPool
from .._base.typing import Array
from .._datafits import Formulation
from .._datafits.strata import RowsInStrata, WithinStrata
from .._linalg.penalty import Penalty
from .._linalg.runs import Runs
from .._linalg.sharding import make_ordered_shards, make_shards
from .._linalg.shards import Columns, Shard
from .._statistics.rows import PlacedRows

T = TypeVar("T")


class Part(NamedTuple):
    """A shard, with its rows as the datafit has encoded them, and their weights sᵢ/S."""

    shard: Shard
    encoded: Array
    weight: Array


class _AtLatestModel:
    """A result for each part, which is kept until one is needed at another model."""

    def __init__(self) -> None:
        self._kept: tuple[bytes, dict[Shard, Any]] = b"", {}

    def get(self, part: Part, w: Array, compute: Callable[[], T]) -> T:
        key = w.tobytes()
        # Other threads may be here too, so the model and its results are replaced as one.
        kept_at, by_shard = self._kept
        if kept_at != key:
            by_shard = {}
            self._kept = key, by_shard
        if part.shard not in by_shard:
            by_shard[part.shard] = compute()
        return by_shard[part.shard]


class LocalObjectives:
    """The functions fⱼ of the owned nodes, in a network of `n_nodes`."""

    def __init__(
        self,
        rows: PlacedRows,
        formulation: Formulation,
        columns: Columns,
        n_nodes: int,
        threads: ThreadPool,
    ) -> None:
        self.rows = rows
        self.formulation = formulation
        self.datafit = formulation.datafit
        self.columns = columns
        self.n_owned = rows.n_owned
        self.n_nodes = n_nodes
        self.shape = self.datafit.n_scores, columns.width
        self.size = self.shape[0] * self.shape[1]
        strength = formulation.alpha / formulation.total_weight
        self.penalty = Penalty(strength, formulation.l1_ratio, self.shape, columns.intercept)
        self.target_shift = np.zeros(self.datafit.n_targets) + columns.target_shift
        self.target_scale = np.zeros(self.datafit.n_targets) + columns.target_scale
        weight = rows.weight / formulation.total_weight
        self.parts = self._laid_out(weight, threads)
        self._is_shifted = bool(columns.shift.any())
        self._is_scaled = bool((self.target_scale != 1).any())
        self.sizes = np.bincount(rows.node + 1, minlength=rows.n_owned + 1)[1:]
        self.n_rows = int(self.sizes.sum())
        # The rows that the nodes have gone through for gradients. The observer adds nothing.
        self.work: Any = 0
        self._threads = threads
        # The latest total of `shares`, with the bytes of its model.
        self._last: tuple[bytes, Array] | None = None
        self._scores = _AtLatestModel()
        self._predictions = _AtLatestModel()

    def _laid_out(self, weight: Array, threads: ThreadPool) -> list[Part]:
        """Return the parts, given each row's weight sᵢ/S."""
        rows, datafit = self.rows, self.datafit
        if isinstance(rows, RowsInStrata) and isinstance(datafit, WithinStrata):
            parts = []
            for each in make_ordered_shards(self.columns.of(rows.X), rows.node, threads):
                laid_out = datafit.lay_out(rows.at(each.rows), Runs.of(rows.stratum[each.rows]))
                parts.append(Part(each, laid_out, each.weigh(weight)))
            return parts
        encoded = self.encoded_rows()
        shards = make_shards(rows.X, rows.node, rows.n_owned, self.columns, threads)
        return threads.map(
            lambda shard: Part(shard, shard.take(encoded), shard.weigh(weight)),
            [(shard,) for shard in shards],
        )

    def encoded_rows(self) -> Array:
        """Return what the datafit's loss needs of each row, besides the scores."""
        return self.datafit.encode(self.rows, self.target_shift, self.target_scale)

    @property
    def has_free_sum(self) -> bool:
        """Whether only an L2 penalty, if anything, fixes the sum of the classes' coefficients."""
        return self.datafit.n_free_scores < self.datafit.n_scores and not self.penalty.has_lasso

    @property
    def may_vanish(self) -> bool:
        """Whether the objective may fall towards 0 for ever, and so have no minimiser."""
        return self.datafit.may_vanish() and self.penalty.is_zero

    def by_target(self, w: Array) -> Array:
        """Split the last axis into the targets and their coefficients."""
        n_targets = self.datafit.n_targets
        return w.reshape(*w.shape[:-1], n_targets, w.shape[-1] // n_targets)

    def each(self, work: Callable[[Part], T]) -> list[T]:
        """Return ``work(part)`` for each part, using the threads."""
        return self._threads.map(work, [(part,) for part in self.parts])

    def add_up(self, part_sums: Callable[[Part], list[Array]], width: int, by_node: bool) -> Array:
        """Join and add up what ``part_sums(part)`` returns, for each owned node or for all."""
        if len(self.parts) == 1 and not by_node:
            sums = part_sums(self.parts[0])
            return sums[0].ravel() if len(sums) == 1 else np.concatenate(sums, axis=None)

        def packed(part: Part) -> Array:
            sums = [array.reshape(len(array), -1) for array in part_sums(part)]
            return sums[0] if len(sums) == 1 else np.concatenate(sums, axis=1)

        if not by_node:
            arguments = [(part,) for part in self.parts]
            return self._threads.sum(packed, arguments, np.zeros((1, width)))[0]
        result = np.zeros((self.n_owned, width))
        for part, rows in zip(self.parts, self.each(packed)):
            result[part.shard.nodes] += rows
        return result

    def scores(self, part: Part, w: Array) -> Array:
        """Return a part's scores at one model. They are kept, and must not be changed."""
        return self._scores.get(part, w, lambda: part.shard.scores(w.reshape(self.shape)))

    def predictions(self, part: Part, w: Array) -> Array:
        """Return a part's predictions at one model. They are kept, as a proof often needs them."""
        return self._predictions.get(
            part, w, lambda: self.datafit.predictions(self.scores(part, w), part.encoded)
        )

    def local_products(self, w: Array, factors: Callable[[Part, Array], Array]) -> Array:
        """Return (n/S) Σ sᵢ·factors(part, coef)ᵢ·rowᵢ + ridge·w for each node's own model."""
        coef = w.reshape(-1, *self.shape)
        flat = np.multiply(w, self.penalty.ridge, order="C")
        result = flat.reshape(coef.shape)

        def products(part: Part) -> Array:
            values = factors(part, coef[part.shard.nodes])
            values *= part.weight
            return self.n_nodes * part.shard.row_sums(values, by_node=True)

        for part, sums in zip(self.parts, self.each(products)):
            result[part.shard.nodes] += sums
        return flat

    def gradients(self, w: Array) -> Array:
        """Return the gradient of each node's smooth part at its own model."""
        return self.local_products(
            w, lambda part, coef: self.datafit.derivatives(part.shard.scores(coef), part.encoded)
        )

    def gradients_at(self, w: Array) -> Array:
        """Return the gradient of each node's smooth part at one model, which all hold."""
        shares = self.shares(w, by_node=True)
        self._last = w.tobytes(), shares.sum(axis=0)
        return self.n_nodes * shares[:, self.datafit.n_targets :] + self.penalty.ridge * w

    def shares(self, w: Array, by_node: bool) -> Array:
        """Return the owned nodes' share of each target's mean loss, and of the gradient, at w."""

        def part_sums(part: Part) -> list[Array]:
            values, derivatives = self.datafit.values_and_derivatives(
                self.scores(part, w), part.encoded
            )
            values *= part.weight
            derivatives *= part.weight
            return [part.shard.sums(values, by_node), part.shard.row_sums(derivatives, by_node)]

        width = self.datafit.n_targets + self.size
        if by_node:
            return self.add_up(part_sums, width, by_node)
        # The same model is often evaluated twice in a row, as by the nodes and the observer.
        key = w.tobytes()
        if self._last is None or self._last[0] != key:
            self._last = key, self.add_up(part_sums, width, by_node)
        return self._last[1]

    def complete(self, w: Array, total: Array) -> tuple[float, Array]:
        """Return the objective and its smooth part's gradient, given the total of `shares`."""
        losses = total[: self.datafit.n_targets]
        return float(sum(losses.tolist()) + self.penalty.value(w)), self.smooth_gradient(w, total)

    def smooth_gradient(self, w: Array, total: Array) -> Array:
        """Return the gradient of the objective's smooth part, given the total of `shares`."""
        return total[self.datafit.n_targets :] + self.penalty.ridge * w

    def target_values(self, w: Array, total: Array) -> Array:
        """Return the objective of each target by itself, given the total of `shares`."""
        if self.datafit.n_targets == 1:
            return total[:1] + self.penalty.value(w)
        return total[: self.datafit.n_targets] + self.by_target(self.penalty.terms(w)).sum(axis=1)

    def user_value(self, target_values: Array) -> float:
        """Return the objective on the user's own targets, given that of each target here."""
        if self._is_scaled:
            target_values = target_values * np.square(self.target_scale)
        return sum(target_values.tolist())

    def unshifted(self, w: Array, sign: int = 1) -> Array:
        """Turn models of the shifted features and targets into the user's, or back at sign -1."""
        shift = self.columns.shift
        scale = self.target_scale[:, None]
        if not (self._is_shifted or self._is_scaled or self.target_shift.any()):
            return w
        coef = w.reshape(-1, *self.shape).copy()
        if sign > 0:
            coef *= scale
        if self.columns.intercept:
            coef[..., -1] += sign * (self.target_shift - coef[..., :-1] @ shift)
        if sign < 0:
            coef /= scale
        return coef.reshape(w.shape)

    def user_differences(self, differences: Array) -> Array:
        """Turn differences between models into those between the user's models."""
        if self._is_scaled:
            differences = differences * self._scale_of_coefficients
        if not self._is_shifted:
            return differences
        rows = differences.reshape(-1, self.shape[1]).copy()
        rows[:, -1] -= rows @ self._shift_of_columns
        return rows.reshape(differences.shape)

    def user_gradient(self, gradient: Array) -> Array:
        """Turn a gradient into that of the user's objective, by the user's coefficients."""
        if self._is_scaled:
            gradient = gradient * self._scale_of_coefficients
        if not self._is_shifted:
            return gradient
        rows = gradient.reshape(self.shape)
        return (rows + rows[:, -1:] * self._shift_of_columns).ravel()

    @cached_property
    def _scale_of_coefficients(self) -> Array:
        return self.target_scale.repeat(self.shape[1])

    @cached_property
    def _shift_of_columns(self) -> Array:
        """The shifts, and 0 for the intercept. Only a model with an intercept has any."""
        return np.append(self.columns.shift, 0)
