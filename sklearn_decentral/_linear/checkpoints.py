"""The safeguard of the gossiping solvers, which also refreshes their preconditioner."""

from typing import NamedTuple

import numpy as np

from .._base.typing import Array
from .._objective.curvature import Curvature
from .._objective.metric import Metric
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

# A step that promises less than this share of the objective leaves the curvature as it was.
_NEAR = 1e-4

# The most by which failures shorten the step, and the rise that may be rounding error.
_MOST_CAUTION, _ROUNDING = 64, 1e-12


class _Anchor(NamedTuple):
    """A model that all nodes have evaluated. `drift` is each one's own gradient less the mean.

    With that taken out of their gradients, the nodes start from the anchor in step.
    """

    point: Evaluation
    curvature: Curvature
    metric: Metric
    drift: Array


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
        self._anchor: _Anchor

    def set_up(self) -> tuple[LinearTask, Array]:
        agreement = self._agreement
        first = self._measure(self._mean_start(), agreement.curvature())
        (task, x), bound = self._pose(first, stretch=2), first.metric
        self.observer.bound, penalty = bound, agreement.objective.penalty
        self._region = TrustRegion(bound, task.smoothness(False), penalty, first.point.value)

        # Iterations should not cost fewer rounds than the checkpoints between them.
        sum_rounds = agreement.relay.timing.sum_rounds
        cheapness = np.clip(sum_rounds / (self._step_rounds or sum_rounds or 1), 1, 12)
        self._due = self._interval = self._first_interval = _FIRST_INTERVAL * float(cheapness)
        if bound.is_full and agreement.objective.loss.quadratic:
            # Newton's first step has solved it, and only waits to be checked.
            self._due = 1
        return self._pose(self._measure(first.point.x)) if self._warm else (task, x)

    def restart(self, iteration: int, x: Array) -> tuple[LinearTask, Array] | None:
        agreement, network, old = self._agreement, self._agreement.relay.network, self._anchor
        if iteration < int(self._due) or network.resume + self._cost > network.budget:
            return None
        new = self._measure(self._task.to_model(agreement.relay.mean(x)))
        if new.point.value <= old.point.value * (1 + _ROUNDING):
            gains = new.metric.is_full and new.point.value < old.point.value * (1 - _ROUNDING)
            self._interval *= _GROWTH_IF_FULL if gains else _GROWTH
            self._caution = max(self._caution / 2, 1)
            stretch = np.divide(old.point.value, new.point.value)
        else:
            l1 = agreement.objective.penalty.lasso
            found = line_search(agreement.evaluate, old.point, self._next - old.point.x, l1)[1]
            new, self._interval = self._measure(found.x), self._first_interval
            self._caution, stretch = min(self._caution * 4, _MOST_CAUTION), 1
        self._due = iteration + self._interval
        return self._pose(new, stretch)

    def models(self, iteration: int, x: Array) -> Array:
        if iteration == 0:
            return self._start
        return self._region.clip(self._task.to_model(x), self._anchor.point)

    @property
    def _cost(self) -> int:
        """The rounds that a checkpoint and the next iteration may take."""
        timing = self._agreement.relay.timing
        slow_sum = timing.sum_rounds + timing.spread_rounds - timing.news_rounds
        return 2 * slow_sum + (self._step_rounds or 0)

    def _measure(self, w: Array, curvature: Curvature | None = None) -> _Anchor:
        """Agree on a model's objective, gradient and curvature, in one sum."""
        agreement = self._agreement
        gradients = agreement.objective.gradients_at(w)
        if curvature is None and agreement.objective.loss.quadratic:
            point = agreement.evaluate(w)
            return self._anchor._replace(point=point, drift=gradients - point.gradient)
        curvature = curvature or agreement.curvature(w)
        point = agreement.evaluate(w, curvature)
        return _Anchor(point, curvature, point.metric or Metric(), gradients - point.gradient)

    def _pose(self, anchor: _Anchor, stretch: float = 1) -> tuple[LinearTask, Array]:
        """Return the task around an anchor, and the point one exact gradient step from it."""
        objective, (point, curvature, metric, _) = self._agreement.objective, anchor
        # Small variables keep more digits, but the proximal step needs the true 0.
        origin = None if objective.penalty.has_lasso else point.x
        task = LinearTask(self._agreement, curvature, metric, origin, self._caution)
        stretches = metric.is_full and not objective.loss.quadratic
        step = (np.fmin(stretch, _MOST_STRETCH) if stretches else 1) / task.smoothness(False)
        z = task.from_model(point.x) - step * metric.from_gradient(point.gradient)
        z = z if task.l1 is None else shrink(z, step * task.l1)
        self._task, self._anchor, self._next = task, anchor, task.to_model(z)
        self.observer.metric, task.drift = metric, self._drift(anchor, self._next - point.x)
        return task, np.tile(z, (objective.n_owned, 1))

    def _drift(self, anchor: _Anchor, move: Array) -> Array:
        """Return the nodes' drift after a move from the anchor, as well as each can tell."""
        objective, (point, curvature, metric, drift) = self._agreement.objective, anchor
        if not (metric.is_full and -move @ point.gradient < _NEAR * point.value):
            return drift
        # The agreed matrix is the mean of the nodes' own, so the drift's mean stays 0.
        objective.work += objective.sizes.sum()
        own = curvature.products(np.tile(move, (objective.n_owned, 1)))
        return drift + own - metric.times(move)
