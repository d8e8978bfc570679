"""Logistic regression of two classes."""

from collections.abc import Mapping

import numpy as np
from scipy.special import logit

from .._base.typing import Array
from .._statistics.rows import PlacedRows
from .base import Datafit

# Past this score for the wrong class, the loss is the score itself, to rounding.
_LINEAR = 40


class Binomial(Datafit):
    """The logistic loss of two classes. The first is encoded as 1, and the second as -1."""

    bound = 0.25

    def tested_counts(self) -> Mapping[str, int]:
        # Each class was tested before its name could travel.
        return {}

    def encode(self, rows: PlacedRows, intercept: Array, scale: Array) -> Array:
        return np.array([[1.0], [-1.0]]).take(rows.y, axis=0)

    def derivatives(self, scores: Array, encoded: Array) -> Array:
        scores *= encoded
        np.exp(np.negative(scores, out=scores), out=scores)
        scores += 1
        return np.divide(encoded, scores, out=scores)

    def values_and_derivatives(self, scores: Array, encoded: Array) -> tuple[Array, Array]:
        margins = scores * encoded
        if margins.max() <= _LINEAR:
            odds = np.exp(margins, out=margins)
            values = np.log1p(odds)
        else:
            capped = np.minimum(margins, _LINEAR)
            odds = np.exp(capped)
            values = margins - capped + np.log1p(odds)
        odds /= odds + 1
        odds *= encoded
        return values, odds

    def predictions(self, scores: Array, encoded: Array) -> Array:
        odds = np.exp(scores)
        return 1 / (1 + np.concatenate([odds, 1 / odds], axis=1))

    def curvatures(self, predictions: Array, encoded: Array, pairs: bool, damping: float) -> Array:
        first = predictions[:, :1]
        second = predictions[:, 1:]
        return damped(first * second, encoded * (second - first) > 0, damping)

    def hessian_times(self, predictions: Array, change: Array) -> Array:
        return predictions[:, :1] * predictions[:, 1:] * change

    def dual(
        self, scores: Array, predictions: Array, encoded: Array, change: Array
    ) -> tuple[Array, Array]:
        first = predictions[:, :1]
        second = predictions[:, 1:]
        change = np.clip(change, -1 / first, 1 / second)
        moved = first * second * change
        return np.where(encoded > 0, second, -first) + moved, moved * change

    def link(self, mean: Array) -> Array:
        return logit(mean)

    def may_vanish(self) -> bool:
        return True


def damped(curvature: Array, wrong: Array, damping: float) -> Array:
    """Raise the curvature of the rows on the `wrong` side to the fraction `damping` of its bound.

    Such a row will cross the steepest part of the loss on its way back.
    """
    return np.maximum(curvature, damping / 4 * wrong)
