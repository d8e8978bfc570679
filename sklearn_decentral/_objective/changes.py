"""Linear changes of variables, w = Tz, on arrays of shape (nodes, score rows, columns).

Each has one block for all score rows, or one for each. Every method returns a new array, except
under `Identity`.
"""

import numpy as np
from scipy.linalg import cholesky
from scipy.linalg.lapack import dtrtri

from .._base.typing import Array

# Relative to the diagonal. Without a penalty, dependent columns make H singular.
_FLOOR = 1e-10


class Identity:
    """No change."""

    def to_model(self, z: Array) -> Array:
        """Return Tz."""
        return z

    def from_model(self, w: Array) -> Array:
        """Return T⁻¹w."""
        return w

    def from_gradient(self, g: Array) -> Array:
        """Return Tᵀg: the gradient with respect to z."""
        return g

    def to_gradient(self, g: Array) -> Array:
        """Undo `from_gradient`."""
        return g

    def least_gain(self, penalized: Array) -> float:
        """Return the least factor by which the change scales the penalty's curvature."""
        return 1.0

    # The factor from a feature's coefficient to its variable, where the change is separable.
    scale: Array | float = 1.0


class Diagonal(Identity):
    """Centre and scale the features, without touching the data.

    `first` and `second` are the curvature-weighted sums of the columns and of their squares.
    """

    def __init__(self, first: Array, second: Array, ridge: Array, intercept: bool) -> None:
        self._centre = np.zeros_like(first)
        if intercept:
            self._centre[:, :-1] = first[:, :-1] / first[:, -1:]
        variance = np.maximum(second - self._centre * first, _FLOOR * second) + ridge
        self.scale: Array = np.sqrt(np.where(variance > 0, variance, 1))

    def to_model(self, z: Array) -> Array:
        w = z / self.scale
        w[..., -1] -= np.einsum("...d,...d->...", w, self._centre)
        return w

    def from_model(self, w: Array) -> Array:
        z = w * self.scale
        z[..., -1] += np.einsum("...d,...d->...", w, self._centre) * self.scale[:, -1]
        return z

    def from_gradient(self, g: Array) -> Array:
        result = g[..., -1:] * -self._centre
        result += g
        result /= self.scale
        return result

    def to_gradient(self, g: Array) -> Array:
        result = g * self.scale
        result += result[..., -1:] * self._centre
        return result

    def least_gain(self, penalized: Array) -> float:
        return float(self.scale[:, penalized].max() ** -2)


class Full(Identity):
    """Whiten by H = RRᵀ, so that a gradient step in z is a step along H⁻¹G in w."""

    def __init__(self, grams: Array, ridge: Array) -> None:
        """Overwrites `grams`, of which only the lower triangles are read."""
        self._root, self._inverse = grams, np.empty_like(grams)
        for k, H in enumerate(grams):
            diagonal = H.diagonal() + ridge
            scale = np.sqrt(np.where(diagonal > 0, diagonal, 1))
            # At a unit diagonal, the floor means the same for columns of any scale.
            H /= scale
            H /= scale[:, None]
            np.fill_diagonal(H, 1 + _FLOOR)
            root = cholesky(H, lower=True, check_finite=False)
            np.divide(dtrtri(root, lower=True)[0], scale, out=self._inverse[k])
            np.multiply(root, scale[:, None], out=self._root[k])

    def to_model(self, z: Array) -> Array:
        return _times(z, self._inverse)

    def from_model(self, w: Array) -> Array:
        return _times(w, self._root)

    def from_gradient(self, g: Array) -> Array:
        return _times(g, self._inverse.swapaxes(1, 2))

    def to_gradient(self, g: Array) -> Array:
        return _times(g, self._root.swapaxes(1, 2))

    def least_gain(self, penalized: Array) -> float:
        return float(np.linalg.svd(self._inverse[:, :, penalized], compute_uv=False).min() ** 2)


def _times(x: Array, blocks: Array) -> Array:
    if len(blocks) == 1:
        return (x.reshape(-1, x.shape[2]) @ blocks[0]).reshape(x.shape)
    result = np.empty(x.shape)
    np.matmul(x.swapaxes(0, 1), blocks, out=result.swapaxes(0, 1))
    return result
