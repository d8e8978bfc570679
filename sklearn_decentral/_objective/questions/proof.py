"""The questions of a duality gap at the model `w`."""

from dataclasses import dataclass

import numpy as np

from ..._base.typing import Array
from ..._statistics.questions.base import Question
from ..local import LocalObjectives, Part


def _score_changes(source: LocalObjectives, part: Part, predictions: Array, step: Array) -> Array:
    """Return what a step adds to the scores, less any part that all classes share."""
    return source.datafit.effective_changes(
        predictions, part.shard.scores(step.reshape(source.shape))
    )


@dataclass(frozen=True, eq=False)
class HessianTimes(Question[LocalObjectives]):
    """The product of the loss's exact Hessian with a direction."""

    w: Array
    direction: Array

    shows = "for the proof: a combination of those sums of products"

    def answer(self, source: LocalObjectives, by_node: bool) -> Array:
        def part_sums(part: Part) -> list[Array]:
            predictions = source.predictions(part, self.w)
            changes = _score_changes(source, part, predictions, self.direction)
            derivatives = source.datafit.hessian_times(predictions, changes)
            return [part.shard.row_sums(derivatives * part.weight, by_node)]

        return source.add_up(part_sums, source.size, by_node)


@dataclass(frozen=True, eq=False)
class DualPoint(Question[LocalObjectives]):
    """Each target's Fenchel–Young gap, and the sum of derivative × row, after a correction.

    The correction is the first-order effect of the rows of `steps`, and of adding `offset` to
    every score. Each step is scored by itself, so that it can make up for the rounding error in
    the scores of those before it.
    """

    w: Array
    steps: Array
    offset: Array

    shows = "for the proof: a corrected sum of residual × column"

    def answer(self, source: LocalObjectives, by_node: bool) -> Array:
        def part_sums(part: Part) -> list[Array]:
            predictions = source.predictions(part, self.w)
            changes = self.offset[:, None]
            for step in filter(np.any, self.steps):
                changes = changes + _score_changes(source, part, predictions, step)
            scores = source.scores(part, self.w)
            derivatives, gaps = source.datafit.dual(scores, predictions, part.encoded, changes)
            return [
                part.shard.sums(gaps * part.weight, by_node),
                part.shard.row_sums(derivatives * part.weight, by_node),
            ]

        width = source.datafit.n_targets + source.size
        return source.add_up(part_sums, width, by_node)


@dataclass(frozen=True, eq=False)
class GradientMagnitudes(Question[LocalObjectives]):
    """The sum of |derivative × row|, which bounds the gradient's rounding error."""

    w: Array

    shows = "for the proof: the sum of the sizes of residual × column"

    def answer(self, source: LocalObjectives, by_node: bool) -> Array:
        def part_sums(part: Part) -> list[Array]:
            predictions = source.predictions(part, self.w)
            scores = source.scores(part, self.w)
            no_change = np.zeros(scores.shape)
            derivatives, _ = source.datafit.dual(scores, predictions, part.encoded, no_change)
            return [part.shard.row_sums(np.abs(derivatives) * part.weight, by_node, np.abs)]

        return source.add_up(part_sums, source.size, by_node)


@dataclass(frozen=True, eq=False)
class InterceptHessian(Question[LocalObjectives]):
    """The block of the loss's exact Hessian that belongs to the intercepts."""

    w: Array

    shows = "for the proof: the sum of the rows' fitted variances"

    def answer(self, source: LocalObjectives, by_node: bool) -> Array:
        n_scores = source.shape[0]

        def part_sums(part: Part) -> list[Array]:
            predictions = source.predictions(part, self.w)
            units = np.eye(n_scores)[:, None, :, None]
            columns = (source.datafit.hessian_times(predictions, unit) for unit in units)
            return [part.shard.sums(column * part.weight, by_node) for column in columns]

        return source.add_up(part_sums, n_scores**2, by_node)


@dataclass(frozen=True, eq=False)
class LogMagnitudes(Question[LocalObjectives]):
    """The weight of each column's non-zero entries, and the weighted sum of their logarithms."""

    shows = "for the proof: each column's typical value, and its values that are not 0"

    def answer(self, source: LocalObjectives, by_node: bool) -> Array:
        def part_sums(part: Part) -> list[Array]:
            return [
                part.shard.row_sums(part.weight, by_node, _is_nonzero),
                part.shard.row_sums(part.weight, by_node, _log_magnitude),
            ]

        return source.add_up(part_sums, 2 * source.shape[1], by_node)


def _is_nonzero(entries: Array) -> Array:
    return (entries != 0).astype(float)


def _log_magnitude(entries: Array) -> Array:
    return np.log(np.where(entries == 0, 1, np.abs(entries)))
