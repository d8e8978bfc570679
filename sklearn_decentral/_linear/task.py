"""A linear model as the solvers see it."""

import numpy as np

from .._base.typing import Array
from .._objective.curvature import Curvature
from .._objective.metric import Diagonal, Metric
from ..solvers import Evaluation
from ..solvers._task import Task
from .agreement import Agreement
from .proof import ceiling, vanishes


class LinearTask(Task):
    """The local objectives in the variables z of a metric: the model is origin + Tz.

    `drift` is subtracted from the nodes' gradients. Its mean is 0, so it moves no optimum.
    `caution` multiplies the smoothness.
    """

    def __init__(
        self,
        agreement: Agreement,
        curvature: Curvature,
        metric: Metric,
        origin: Array | None = None,
        drift: Array | None = None,
        caution: float = 1.0,
    ) -> None:
        self.metric = metric
        self._agreement = agreement
        self._objective = agreement.objective
        self._curvature = curvature
        self._origin, self._drift, self._caution = origin, drift, caution
        self._smoothness: dict[bool, float] = {}
        if self._objective.penalty.has_lasso:
            scale = metric.scale if isinstance(metric, Diagonal) else 1
            self.l1 = self._objective.penalty.lasso / scale

    def to_model(self, z: Array) -> Array:
        """Return the models, of the shifted features, that the solver's rows stand for."""
        w = self.metric.to_model(z)
        return w if self._origin is None else w + self._origin

    def from_model(self, w: Array) -> Array:
        """Undo `to_model`."""
        return self.metric.from_model(w if self._origin is None else w - self._origin)

    def to_user(self, x: Array) -> Array:
        return self._objective.unshifted(self.to_model(x))

    def gradient(self, x: Array) -> Array:
        gradients = self._objective.gradients(self.to_model(x))
        if self._drift is not None:
            gradients -= self._drift
        return self.metric.from_gradient(gradients)

    def smoothness(self, worst_node: bool) -> float:
        if worst_node not in self._smoothness:
            top = self._agreement.smoothness(self._curvature, self.metric, worst_node)
            self._smoothness[worst_node] = self._caution * top
        return self._smoothness[worst_node]

    def convexity(self) -> float:
        ridge = self._objective.penalty.ridge
        return (
            float(ridge[ridge > 0].min() * self.metric.least_gain(ridge > 0))
            if ridge.any()
            else 0.0
        )


class SharedTask(LinearTask):
    """The model itself, for a solver whose nodes all hold one point."""

    def __init__(self, agreement: Agreement) -> None:
        super().__init__(agreement, Curvature(agreement.objective, None), Metric())
        self._proofs_to_skip = self._failed_proofs = 0

    def evaluate(self, x: Array, curvature: bool) -> Evaluation:
        measured, objective = None, self._objective
        if curvature and (objective.loss.quadratic or np.any(x)):
            measured = self._agreement.curvature(x)
        elif curvature:
            # One matrix serves every class at 0, and on the way from there it falls by about half.
            measured = Curvature(objective, self._agreement.kind, share=0.5)
        return self._agreement.evaluate(x, measured)

    def is_optimal(self, point: Evaluation, metric: Metric, decrease: float, tol: float) -> bool:
        objective, stalled = self._objective, decrease == 0
        if vanishes(objective, point.value, tol):
            return True
        if not 2 * decrease <= tol**2 * point.value:
            return False
        if self._proofs_to_skip and not stalled:
            self._proofs_to_skip -= 1
            return False
        # A proof costs several sums, so failed ones are spaced out.
        self._failed_proofs += 1
        self._proofs_to_skip = self._failed_proofs
        total = self._agreement.relay.combine
        return point.value <= ceiling(objective, point, metric, total, tol, stalled)
