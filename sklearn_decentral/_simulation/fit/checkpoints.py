"""Safeguarded gossip in a simulation: when the checkpoints are, and what a node may adopt."""

import numpy as np

from ..._base.stacks import copies_of
from ..._base.typing import Array
from ..._fit.safeguard import Anchor, Safeguard
from ..._fit.task import LinearTask
from ..._linalg.penalty import shrink
from .drivers import GossipDriver
from .timetable import CheckpointSchedule
from .trust import QuadraticBound, TrustRegion

# A model's objective is at most this multiple of the anchor's. Users are promised 1.5, which
# leaves a margin for a smoothness that power iteration has underestimated.
_MOST_RISE = 1.4

# While the objective falls by a factor, Newton's step is about that much too short. From the
# start, where the Hessian is its upper bound, twice the step cannot go uphill.
_MOST_STRETCH = 3
_FIRST_STRETCH = 2

# A step that promises less than this fraction of the objective leaves the Hessian as it was.
_NEAR = 1e-4

# A budget ends with at most this many checkpoints that have no iteration between them, and then
# with a test of these fractions of the last move.
_MOST_FINAL_NEWTON_STEPS = 2
_FINAL_FRACTIONS = (0.25, 0.5, 0.75, 1.0)


class SafeguardedDriver(GossipDriver):
    """The solver runs from one checkpoint of the `Safeguard` to the next.

    A node's model is its iterate, pulled inside a `TrustRegion`. Wherever the run stops, no model
    is then worse than the start, or than 1.5 times the anchor. That region is cautious, so a run
    with a budget spends its last sums on evaluating a model that may lie outside.
    """

    _safeguard: Safeguard
    _region: TrustRegion
    _bound: QuadraticBound | None = None
    # The model one gradient step from the anchor. Every node knows it.
    _stepped: Array
    _restarted_at = 0
    _last_hope = 0
    _had_final_test = False

    @property
    def _anchor(self) -> Anchor:
        return self._safeguard.anchor

    def is_stuck(self) -> bool:
        # The safeguard leaves no error floor, so a stall is for good, unless a node is missing.
        if not self.stopping.hopeless:
            self._last_hope = self.run.rounds
            return False
        return not self.run.may_have_lost_nodes(self._last_hope)

    def first_task(self) -> tuple[LinearTask, Array]:
        global_objective = self._global_objective
        objective = global_objective.objective
        all_reduce = self.run.all_reduce

        start = self.run.common_start(self._start) if self._warm else self._start[0].copy()
        bound = global_objective.hessian()
        self._safeguard = Safeguard(global_objective, start, bound, refreshes=True)
        first = self._anchor
        self._start_value = first.point.value
        measured_at = all_reduce.network.resume
        has_bound = self.choices.outline.has_bound
        task, x = self._start_from_anchor(_FIRST_STRETCH if has_bound else 1)
        restart_rounds = all_reduce.network.resume - measured_at

        self.observer.bound = first.preconditioner
        if has_bound:
            self._bound = QuadraticBound(
                matrix=first.preconditioner,
                smoothness=task.smoothness(worst_node=False),
                penalty=objective.penalty,
            )
        self._schedule = CheckpointSchedule(all_reduce, self.choices.step_rounds, restart_rounds)
        if first.preconditioner.is_full and bound.is_constant:
            # Newton's first step solves it, and a checkpoint removes the error of gossip.
            self._schedule.due = 1
        elif first.preconditioner.is_full and has_bound and not self._warm:
            decrease = global_objective.decide(self._sure_decrease)
            rows_a_coefficient = objective.formulation.total_weight / objective.size
            self._schedule.after_set_up(decrease, rows_a_coefficient)
        if self._warm and not bound.is_constant:
            # The Hessian at a trained model is far below its upper bound.
            self._adopt(self._safeguard.measure(first.point.x))
            return self._start_from_anchor(stretch=1)
        self._adopt(first)
        return task, x

    def _sure_decrease(self) -> float:
        """Return the least fraction of the objective that a step under the bound removes."""
        point = self._anchor.point
        step = self._anchor.preconditioner.from_gradient(point.gradient)
        return float(step @ step / 2 / point.value)

    def restart(self) -> tuple[LinearTask, Array] | None:
        iteration = self.iteration
        x = self.x
        if iteration == 0 or self._had_final_test:
            return None
        schedule = self._schedule
        # A Newton step gains more than the iterations that the same rounds would buy.
        takes_newton_steps = self._anchor.preconditioner.is_full
        restarted = None
        if schedule.is_due(iteration) or (takes_newton_steps and schedule.is_last_chance()):
            restarted = self._checkpoint(iteration, self._mean_model(x))
        if schedule.is_time_for_final_test():
            for _ in range(_MOST_FINAL_NEWTON_STEPS):
                if takes_newton_steps and schedule.may_have_two_sums_left():
                    restarted = self._checkpoint(iteration, self._stepped)
            self._final_test(iteration, x)
        return restarted

    def models(self) -> Array:
        x = self.x
        if self.iteration == 0:
            return self._start
        if self.iteration == self._restarted_at:
            # The run ended inside a restart, so `x` may be in the variables of the last task.
            return self._region.pull_inside(copies_of(self._stepped, len(x)))
        return self._region.pull_inside(self._task.to_model(x))

    def _checkpoint(self, iteration: int, w: Array) -> tuple[LinearTask, Array]:
        """Make `w` the anchor, or another model if `w` is worse, and start again from there."""
        old = self._anchor
        if self._safeguard.try_anchor(w):
            new = self._anchor
            self._schedule.after_success(
                iteration, new.preconditioner.is_full and new.is_below(old)
            )
            stretch: float = np.divide(old.point.value, new.point.value)
        else:
            new = self._safeguard.measure(self._safeguard.search(self._stepped - old.point.x).x)
            self._schedule.after_failure(iteration)
            stretch = 1
        self._adopt(new)
        restarted = self._start_from_anchor(stretch)
        self._restarted_at = iteration
        return restarted

    def _final_test(self, iteration: int, x: Array) -> None:
        """Evaluate a few models on the way from the anchor, in one sum, and keep the best."""
        self._had_final_test = True
        anchor = self._anchor.point
        if iteration > self._restarted_at and self._schedule.has_two_sums_left():
            move = self._mean_model(x) - anchor.x
        else:
            move = self._stepped - anchor.x
        trials = self._global_objective.evaluate_each(anchor.x + np.outer(_FINAL_FRACTIONS, move))
        better = [trial for trial in trials if trial.value < anchor.value]
        best = min(better, key=lambda trial: trial.value, default=anchor)
        # Nothing will test the remaining iterations, so they count only where they must help.
        self._region = TrustRegion(self._bound, centre=best, ceiling=best.value)

    def _mean_model(self, x: Array) -> Array:
        return self._task.to_model(self.run.all_reduce.mean(x))

    def _adopt(self, anchor: Anchor) -> None:
        self._safeguard.anchor = anchor
        ceiling = min(_MOST_RISE * anchor.point.value, self._start_value)
        self._region = TrustRegion(self._bound, centre=anchor.point, ceiling=ceiling)

    def _start_from_anchor(self, stretch: float) -> tuple[LinearTask, Array]:
        """Return the task around the anchor, and the point one exact gradient step from it."""
        objective = self._global_objective.objective
        anchor = self._anchor
        point = anchor.point
        preconditioner = anchor.preconditioner
        # Small variables keep more digits, but the proximal step needs the true 0.
        origin = None if objective.penalty.has_lasso else point.x
        caution = self._safeguard.caution
        task = LinearTask(
            objective, anchor.hessian, preconditioner, self.run.simulation, origin, caution
        )

        if anchor.hessian.is_constant or not preconditioner.is_full:
            stretch = 1
        step_size = np.fmin(stretch, _MOST_STRETCH) / task.smoothness(worst_node=False)
        z = task.from_model(point.x) - step_size * preconditioner.from_gradient(point.gradient)
        if task.l1 is not None:
            z = shrink(z, step_size * task.l1)

        self._task = task
        self._stepped = task.to_model(z)
        task.control_variate = self._control_variate_after(self._stepped - point.x)
        self.observer.preconditioner = preconditioner
        return task, copies_of(z, objective.n_owned)

    def _control_variate_after(self, move: Array) -> Array:
        """Return the control variate after a move from the anchor, as well as a node can tell."""
        objective = self._global_objective.objective
        anchor = self._anchor
        promised_decrease = -move @ anchor.point.gradient
        is_near = promised_decrease < _NEAR * anchor.point.value
        if not (anchor.preconditioner.is_full and is_near):
            return anchor.control_variate
        # The agreed Hessian is the mean of the nodes' own, so the control variate's mean stays 0.
        objective.work += objective.n_rows
        own_change = anchor.hessian.products(copies_of(move, objective.n_owned))
        return anchor.control_variate + own_change - anchor.preconditioner.times(move)
