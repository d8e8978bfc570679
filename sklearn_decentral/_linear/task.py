"""Logistic regression as the solvers see it: flat rows, in the changed variables."""

import math

import numpy as np

from .._base.typing import Array
from .._network.network import Network
from .._objective import Curvature, Objective
from .._objective.changes import Full, Identity
from ..solvers._problem import Look
from .agreement import agree_on_smoothness
from .observer import Observer


class LogisticTask:
    """The local objectives composed with a change of variables."""

    def __init__(
        self,
        objective: Objective,
        network: Network,
        observer: Observer,
        curvature: Curvature,
        change: Identity,
    ) -> None:
        self.change = change
        self.loss_scale: float | None = math.log(objective.n_classes)
        self._objective = objective
        self._network = network
        self._observer = observer
        self._curvature = curvature
        # Adding one vector to every class changes no probability. Under a ridge, the optimum
        # has none of it, and blocks that differ by class would be slow to remove it.
        self._centres_classes = curvature.n_blocks > 1 and not objective.has_lasso

    def _unflat(self, x: Array) -> Array:
        return x.reshape(len(x), *self._objective.shape)

    def _centred(self, w: Array) -> Array:
        if self._centres_classes:
            w -= w.mean(axis=1, keepdims=True)
        return w

    def to_model(self, x: Array) -> Array:
        """Return the models, of the shifted features, that the solver's rows stand for."""
        return self._centred(self.change.to_model(self._unflat(x)))

    def from_model(self, coef: Array) -> Array:
        """Undo `to_model`."""
        return self.change.from_model(coef).reshape(len(coef), -1)

    def from_gradient(self, g: Array) -> Array:
        """Carry gradients with respect to the models into the solver's variables."""
        return self.change.from_gradient(self._centred(g)).reshape(len(g), -1)

    def to_gradient(self, x: Array) -> Array:
        """Undo `from_gradient`."""
        return self.change.to_gradient(self._unflat(x))

    def to_user(self, x: Array) -> Array:
        return self._objective.unshifted(self.to_model(x)).reshape(x.shape)

    def gradient(self, x: Array) -> Array:
        return self.from_gradient(self._objective.gradients(self.to_model(x)))

    def prox(self, x: Array, step: float) -> Array:
        if not self._objective.has_lasso:
            return x
        threshold = step * self._objective.lasso / self.change.scale
        return x - np.clip(self._unflat(x), -threshold, threshold).reshape(x.shape)

    def smoothness(self) -> float:
        # The full change is built to make it 1.
        return 1.0 if isinstance(self.change, Full) else self._top_eigenvalue(worst_node=False)

    def local_smoothness(self) -> float:
        return self._top_eigenvalue(worst_node=True)

    def _top_eigenvalue(self, worst_node: bool) -> float:
        def product(x: Array) -> Array:
            # The blocks bound the Hessian as they are. Centring the classes would inflate them.
            image = self._curvature.products(self.change.to_model(self._unflat(x)))
            return self.change.from_gradient(image).reshape(x.shape)

        width = math.prod(self._objective.shape)
        return agree_on_smoothness(product, width, self._network, worst_node)

    def convexity(self) -> float:
        ridge = self._objective.ridge
        return float(ridge.max() * self.change.least_gain(ridge > 0)) if ridge.any() else 0.0

    def look(self, x: Array) -> Look:
        return self._observer.look(self._unflat(x), self.change, self.to_model)
