"""The safeguard of the gossiping solvers, which also refreshes their preconditioner."""

import numpy as np

from .._base.typing import Array
from .._objective.curvature import Curvature
from .._objective.penalty import shrink
from ..solvers import Evaluation
from ..solvers._line_search import line_search
from .agreement import Agreement
from .courses import FixedCourse
from .task import LinearTask
from .trust import TrustRegion

# The iterations before the first checkpoint, and the growth of the interval after each. A full
# matrix gains much from a refresh. Without one, the solver gains more from keeping its momentum.
_FIRST_INTERVAL, _GROWTH, _GROWTH_IF_FULL = 3, 1.6, 1.15

# While the objective falls by a factor, Newton's step is about that much too short.
_MOST_STRETCH = 3


class CheckedCourse(FixedCourse):
    """The solver runs from one checkpoint to the next.

    At a checkpoint, the nodes take the exact mean of their iterates, and agree on the objective,
    the gradient and the curvature there. If the objective has not risen, that mean is the new
    *anchor*. If it has, they search along the gradient step from the old anchor instead. So the
    anchors go down whatever the solver does, and between them a node's model is its iterate
    only as far as the anchor's `TrustRegion` reaches.
    """

    def __init__(
        self, agreement: Agreement, start: Array, warm: bool, step_rounds: int | None
    ) -> None:
        super().__init__(agreement, start, warm)
        self._step_rounds = step_rounds
        self._caution = 1.0

    def set_up(self) -> tuple[LinearTask, Array]:
        agreement, bound = self._agreement, self._agreement.curvature()
        anchor = agreement.evaluate(self._mean_start(), bound)
        assert anchor.metric is not None
        self.observer.bound, penalty = anchor.metric, agreement.objective.penalty
        task, x = self._pose(anchor, bound, stretch=2)
        self._region = TrustRegion(anchor.metric, task.smoothness(False), penalty, anchor.value)

        # Iterations should not cost fewer rounds than the checkpoints between them.
        sum_rounds = agreement.relay.timing.sum_rounds
        cheapness = np.clip(sum_rounds / (self._step_rounds or sum_rounds or 1), 1, 12)
        self._due = self._interval = self._first_interval = _FIRST_INTERVAL * float(cheapness)
        return self._pose(*self._measure(anchor.x)) if self._warm else (task, x)

    def restart(self, iteration: int, x: Array) -> tuple[LinearTask, Array] | None:
        agreement, network = self._agreement, self._agreement.relay.network
        if iteration < int(self._due) or network.resume + self._cost > network.budget:
            return None
        anchor, curvature = self._measure(self._task.to_model(agreement.relay.mean(x)))
        if anchor.value <= self._anchor.value * (1 + 1e-12):
            self._interval *= _GROWTH_IF_FULL if agreement.kind == "full" else _GROWTH
            self._caution = max(self._caution / 2, 1)
        else:
            direction = self._next - self._anchor.x
            l1 = agreement.objective.penalty.lasso
            found = line_search(agreement.evaluate, self._anchor, direction, l1)[1]
            anchor, curvature = self._measure(found.x)
            self._interval = self._first_interval
            self._caution = min(self._caution * 4, 64)
        self._due = iteration + self._interval
        return self._pose(anchor, curvature, stretch=np.divide(self._anchor.value, anchor.value))

    @property
    def _cost(self) -> int:
        """The rounds that a checkpoint and the next iteration may take."""
        timing = self._agreement.relay.timing
        return 2 * (timing.sum_rounds + timing.spread_rounds - timing.news_rounds) + (
            self._step_rounds or 0
        )

    def _measure(self, w: Array) -> tuple[Evaluation, Curvature]:
        agreement = self._agreement
        curvature = agreement.curvature(w)
        if agreement.objective.loss.quadratic:
            return agreement.evaluate(w)._replace(metric=self._anchor.metric), curvature
        return agreement.evaluate(w, curvature), curvature

    def _pose(
        self, anchor: Evaluation, curvature: Curvature, stretch: float = 1
    ) -> tuple[LinearTask, Array]:
        """Return the task around an anchor, and the point one exact gradient step from it."""
        objective, metric = self._agreement.objective, anchor.metric
        assert metric is not None
        # With their differences at the anchor taken out, the nodes start in step.
        drift = objective.gradients_at(anchor.x) - anchor.gradient
        # Small variables keep more digits, but the proximal step needs the true 0.
        origin = None if objective.penalty.has_lasso else anchor.x
        task = LinearTask(self._agreement, curvature, metric, origin, drift, self._caution)
        newtons = self._agreement.kind == "full" and not objective.loss.quadratic
        step = (min(stretch, _MOST_STRETCH) if newtons else 1) / task.smoothness(False)
        z = task.from_model(anchor.x) - step * metric.from_gradient(anchor.gradient)
        z = z if task.l1 is None else shrink(z, step * task.l1)
        self._task, self._anchor, self._next = task, anchor, task.to_model(z)
        self.observer.metric = metric
        return task, np.tile(z, (objective.n_owned, 1))

    def models(self, iteration: int, x: Array) -> Array:
        if iteration == 0:
            return self._start
        return self._region.clip(self._task.to_model(x), self._anchor)
