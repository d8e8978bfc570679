"""The logistic loss of rows, from their scores.

Scores have shape (groups, score rows, data rows): one score row for two classes, else one for
each class. With the long axis last, NumPy's loops run at full speed.
"""

import numpy as np

from .._base.typing import Array


class Binomial:
    """Two classes. `label` and `weight` have shape (groups, 1, rows)."""

    # The loss's second derivative is at most this.
    bound = 0.25

    def __init__(self, label: Array, weight: Array) -> None:
        self.weight = weight
        self._sign = np.where(label, 1.0, -1.0)

    def slopes(self, scores: Array) -> Array:
        """Return the weighted derivative of each row's loss. Overwrites `scores`."""
        scores *= self._sign
        np.exp(scores, out=scores)
        np.subtract(-1, scores, out=scores)
        scores *= self._sign
        return np.divide(self.weight, scores, out=scores)

    def losses(self, scores: Array) -> Array:
        """Return each row's weighted loss."""
        margin = scores * self._sign
        return self.weight * (np.log1p(np.exp(-np.abs(margin))) - np.minimum(margin, 0))

    def misses(self, scores: Array) -> Array:
        """Return how far each probability is from its label."""
        return 1 / (1 + np.exp(scores * self._sign))


class Multinomial:
    """Three classes or more."""

    bound = 0.5

    def __init__(self, label: Array, weight: Array, n_classes: int) -> None:
        self.weight = weight
        self._is_label = label == np.arange(n_classes)[:, None]

    def _residuals(self, scores: Array) -> Array:
        scores -= scores.max(axis=1, keepdims=True)
        np.exp(scores, out=scores)
        scores /= scores.sum(axis=1, keepdims=True)
        scores -= self._is_label
        return scores

    def slopes(self, scores: Array) -> Array:
        """Return the weighted derivative of each row's loss. Overwrites `scores`."""
        return np.multiply(self._residuals(scores), self.weight, out=scores)

    def losses(self, scores: Array) -> Array:
        """Return each row's weighted loss."""
        scores = scores - scores.max(axis=1, keepdims=True)
        own = (scores * self._is_label).sum(axis=1, keepdims=True)
        # Leaving out the top class's 1 keeps a tiny loss exact.
        top = scores == 0
        rest = (np.exp(scores) * ~top).sum(axis=1, keepdims=True)
        return self.weight * (np.log1p(rest + (top.sum(axis=1, keepdims=True) - 1)) - own)

    def misses(self, scores: Array) -> Array:
        """Return how far each probability is from its label."""
        return np.abs(self._residuals(scores.copy()))


Loss = Binomial | Multinomial
