"""The set-up of a fit whose solver runs without a break."""

import numpy as np

from .._base.typing import Array
from .._engine.course import Course
from .._objective.class_metrics import centred
from .._objective.summaries import Summaries
from .agreement import Agreement
from .observer import LinearObserver
from .task import LinearTask, SharedTask


class FixedCourse(Course):
    """The nodes agree on one preconditioner, from the bound on the curvature, and keep it.

    `start` has each owned node's first model. All are 0 unless the start is `warm`.
    """

    observer: LinearObserver
    shared = False

    def __init__(self, agreement: Agreement, start: Array, warm: bool) -> None:
        objective, world = agreement.objective, agreement.relay.network.transport.world
        self.observer = LinearObserver(objective, world, agreement.kind, self.shared)
        self._agreement = agreement
        self._warm = warm
        if warm and agreement.kind and objective.loss.relative and not objective.penalty.has_lasso:
            # No preconditioned step changes the sum of the classes, and it is 0 at the optimum.
            start = centred(start, objective.shape[0])
        self._start = start

    def _mean_start(self) -> Array:
        return self._agreement.relay.mean(self._start) if self._warm else self._start[0].copy()

    def set_up(self) -> tuple[LinearTask, Array]:
        curvature = self._agreement.curvature()
        self.observer.metric = self.observer.bound = metric = self._agreement.metric(curvature)
        self._task = LinearTask(self._agreement, curvature, metric)
        return self._task, self._task.from_model(self._start.copy())

    def models(self, iteration: int, x: Array) -> Array:
        return self._task.to_model(x)


class SummaryCourse(FixedCourse):
    """The nodes agree on nothing."""

    def __init__(self, agreement: Agreement, start: Array, summaries: Summaries) -> None:
        super().__init__(agreement, start, warm=False)
        self._summaries = summaries

    def set_up(self) -> tuple[LinearTask, Array]:
        task, x = super().set_up()
        task.summaries = self._summaries
        return task, x


class SharedCourse(FixedCourse):
    """The nodes agree on one model to start from. Their solver agrees on all else."""

    shared = True

    def __init__(self, agreement: Agreement, start: Array, warm: bool, may_upgrade: bool) -> None:
        super().__init__(agreement, start, warm)
        self._may_upgrade = may_upgrade

    def set_up(self) -> tuple[LinearTask, Array]:
        self._task = SharedTask(self._agreement, self._may_upgrade)
        return self._task, np.broadcast_to(self._mean_start(), self._start.shape)
