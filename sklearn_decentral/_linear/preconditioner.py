"""The life of a fit's preconditioner: set up once, then refreshed from the current curvature."""

import numpy as np

from .._base.typing import Array
from .._engine.plan import Plan
from .._network.network import Network
from .._objective import Curvature, Objective
from .._objective.changes import Identity
from ..solvers import Problem, State
from .agreement import agree_on_change, agree_on_shift, overflow
from .observer import Observer
from .task import LogisticTask

# The least and the most iterations before the first refresh. Each interval doubles the last.
_FIRST_INTERVAL = 5, 50
# See `Curvature`. Each overshoot lowers it, towards the global bound at 0.
_FIRST_POWER = 0.9
# An agreed objective is within a few percent, so a rise by this factor is real.
_OVERSHOOT = 1.2
# A tracker keeps its rounding errors for good, so it starts afresh when f has shrunk this much.
_FRESH_START = 1e-3


class Preconditioner:
    """Poses the logistic task for the loop.

    The loss's global bound is far too cautious once the model is confident. So the default
    solvers, at their own step, agree on the curvature again now and then. The same message carries
    the objective: if that has risen, the nodes go back to their models of the last refresh.
    """

    def __init__(
        self, kind: str | None, objective: Objective, network: Network, plan: Plan
    ) -> None:
        self._kind = kind
        self._objective = objective
        self._network = network
        self._plan = plan
        self._observer = Observer(objective, network.world, preconditioned=kind is not None)
        self._refreshes = bool(
            kind and plan.solver._refreshes and plan.settings.step_size == "auto"
        )
        self._power = _FIRST_POWER
        # Iterations should not cost fewer rounds than the refreshes between them.
        cost = network.coarse_rounds + network.flood_rounds
        interval = np.clip(cost // (plan.inner_iterations(network) or 1), *_FIRST_INTERVAL)
        self._due = self._interval = self._first_interval = int(interval)

    def start(self, coef: Array | None) -> tuple[LogisticTask, Array]:
        """Run the set-up. `coef` holds the user's models to resume from, if any."""
        objective, warm = self._objective, coef is not None
        if self._kind is not None and objective.intercept:
            agree_on_shift(objective, self._network)
        if coef is None:
            coef = np.zeros((objective.n_owned, *objective.shape))
        coef = objective.unshifted(coef, sign=-1)

        task, self._value = self._agree(coef if warm and self._refreshes else None)
        if task is None:
            raise overflow()
        self._value_at_init = self._value
        self._task, self._fallback = task, coef if self._refreshes else coef[:0].copy()
        return task, task.from_model(coef)

    def _agree(self, coef: Array | None) -> tuple[LogisticTask | None, float]:
        objective, network = self._objective, self._network
        curvature = Curvature(objective, coef, self._power)
        change: Identity | None = Identity()
        value = np.inf
        if self._kind is not None:
            change, value = agree_on_change(self._kind, objective, curvature, network)
        if change is None:
            return None, value
        return LogisticTask(objective, network, self._observer, curvature, change), value

    def refresh(self, iteration: int, problem: Problem, state: State) -> tuple[Problem, State]:
        """Return the problem and the state for the next iteration."""
        network, solver = self._network, self._plan.solver
        if iteration == 0:
            self._set_up_rounds = network.rounds
        if not self._refreshes or iteration != self._due:
            return problem, state
        if network.rounds + self._set_up_rounds > network.budget:
            # A refresh costs most of a set-up, and would leave too little to profit from it.
            return problem, state

        old, coef = self._task, self._task.to_model(state.x)
        new, value = self._agree(coef)
        if new is not None and value <= _OVERSHOOT * self._value:
            self._fallback = coef
            posed = self._plan.pose(new, network)
            if value < _FRESH_START * self._value_at_init:
                state, self._value_at_init = solver.init(new.from_model(coef), posed), value
            else:
                state = solver._rebase(
                    state,
                    point=lambda x: new.from_model(old.to_model(x)),
                    gradient=lambda x: new.from_gradient(old.to_gradient(x)),
                    step_ratio=posed.step_size / problem.step_size,
                )
            self._interval *= 2
            self._task, self._value = new, value
        else:
            self._power *= 0.8
            self._interval = self._first_interval
            retry, value = self._agree(self._fallback)
            if retry is None:
                raise overflow()
            posed = self._plan.pose(retry, network)
            state = solver.init(retry.from_model(self._fallback), posed)
            # Nodes that still disagree can each fit their own rows better than any common model,
            # so a rise may be right. Relaxing the test each time lets it through.
            self._task, self._value = retry, _OVERSHOOT * max(value, self._value)
        self._due += self._interval
        return posed, state
