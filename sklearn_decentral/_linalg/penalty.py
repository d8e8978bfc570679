"""The penalty on a flat model."""

import numpy as np

from .._base.typing import Array


class Penalty:
    """Σ ridge·w²/2 + lasso·|w|. Both weights have an entry for each coefficient.

    `strength` is one number, or one for each score row. The intercept has no penalty.
    """

    def __init__(
        self, strength: Array, l1_ratio: float, shape: tuple[int, int], intercept: bool
    ) -> None:
        weight = np.empty(shape)
        weight[:] = np.reshape(strength, (-1, 1))
        if intercept:
            weight[:, -1] = 0
        self.ridge: Array = (1 - l1_ratio) * weight.ravel()
        self.lasso: Array = l1_ratio * weight.ravel()
        self.has_lasso = bool(self.lasso.any())
        self.is_zero = not weight.any()
        self.is_on_every_score = bool(weight[:, 0].all())

    def value(self, w: Array) -> Array:
        """Return the penalty of a model."""
        value = (self.ridge * w) @ w / 2
        return value + np.abs(w) @ self.lasso if self.has_lasso else value

    def terms(self, w: Array) -> Array:
        """Return the penalty of each coefficient."""
        terms = self.ridge * w * w / 2
        return terms + self.lasso * np.abs(w) if self.has_lasso else terms

    def shortest_subgradient(self, w: Array, gradient: Array) -> Array:
        """Add the L1 term to the gradient of the smooth part."""
        if not self.has_lasso:
            return gradient
        lasso = self.lasso
        return gradient + np.where(w == 0, np.clip(-gradient, -lasso, lasso), np.sign(w) * lasso)


def shrink(x: Array, threshold: Array) -> Array:
    """Return the proximal step of Σ threshold·|x|."""
    return x - np.clip(x, -threshold, threshold)
