"""The only loop: it steps a solver, lets the observer look, and ends the run."""

from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter

import numpy as np
from tqdm import tqdm

from .._base.errors import BudgetSpent, NetworkSplit, SharedError
from .._base.typing import Array
from .._network.network import Network
from ..solvers import Problem, State
from ..solvers._problem import Look, Task
from .diagnosis import check_growth, setback, shortfall
from .plan import Plan

# Called before each iteration, with the count so far. It may pose the problem anew.
Refresh = Callable[[int, Problem, State], tuple[Problem, State]]


@dataclass
class Outcome:
    """How a run ended. `x` has a row for each owned node, in the user's variables."""

    x: Array
    history: dict[str, Array]
    step_size: float
    inner_iterations: int | None
    converged: bool
    warning: str | None


class _Recorder:
    """The rows of the history. Its clock stops while the observer looks."""

    def __init__(self, network: Network, started: float) -> None:
        self.network = network
        self.started = started
        self.rows: dict[int, tuple[float, ...]] = {}

    def look(self, iteration: int, task: Task, x: Array) -> Look:
        paused = perf_counter()
        look = task.look(x)
        counts = iteration, self.network.rounds, self.network.bytes, paused - self.started
        self.rows[iteration] = (*counts, *look[:3])
        self.started += perf_counter() - paused
        return look

    def is_current(self, iteration: int) -> bool:
        return iteration in self.rows and self.rows[iteration][1] == self.network.rounds

    def history(self) -> dict[str, Array]:
        names = "iteration", "rounds", "bytes", "time", *Look._fields[:3]
        return dict(zip(names, map(np.array, zip(*self.rows.values()))))


def run(
    plan: Plan,
    network: Network,
    start: Callable[[], tuple[Task, Array]],
    refresh: Refresh | None = None,
) -> Outcome:
    """Run a solver to its end. `start` does the set-up, and gives the task and first point."""
    settings, solver = plan.settings, plan.solver
    recorder = _Recorder(network, perf_counter())
    problem, state = _set_up(plan, network, *start())

    def observe() -> Look:
        look = recorder.look(iteration, problem._task, state.x)
        if bar is not None:
            bar.set_postfix(rounds=network.rounds, objective=look.objective, refresh=False)
        return look

    def converged() -> bool:
        return settings.tol > 0 and max(look.gradient_error, look.consensus_error) <= settings.tol

    iteration, warning, in_budget = 0, None, True
    shown = settings.verbose and network.world.rank == 0
    bar = tqdm(total=settings.max_iter, desc=str(plan.choice)) if shown else None
    try:
        first = look = observe()
        while iteration < settings.max_iter and not converged():
            try:
                if refresh is not None:
                    problem, state = refresh(iteration, problem, state)
                state = solver.step(state, problem)
            except BudgetSpent:
                in_budget = False
                break
            except NetworkSplit as split:
                warning = f"The run stopped after {iteration} iterations: {split}"
                break
            iteration += 1
            if bar is not None:
                bar.update()
            if iteration % settings.record_every == 0:
                look = observe()
                check_growth(plan, problem, first, look, iteration, final=False)
        if not recorder.is_current(iteration):
            look = observe()
        check_growth(plan, problem, first, look, iteration, final=True)
    finally:
        if bar is not None:
            bar.total = iteration or None
            bar.close()

    done = converged() and warning is None
    history = recorder.history()
    if not done and warning is None:
        warning = setback(problem, history)
    in_budget = in_budget and network.rounds < network.budget
    if not done and warning is None and in_budget and settings.tol > 0:
        warning = shortfall(plan, problem, look)
    x = problem._task.to_user(state.x)
    k = plan.inner_iterations(network)
    return Outcome(x, history, problem.step_size, k, done, warning)


def _set_up(plan: Plan, network: Network, task: Task, x: Array) -> tuple[Problem, State]:
    problem = plan.pose(task, network)
    state = plan.solver.init(x, problem)
    if np.shape(getattr(state, "x", ())) != x.shape:
        raise SharedError(
            f"solver={plan.choice!r} returned a state with no `x` of shape {x.shape} from init. "
            "Return State(x=x, ...)."
        )
    if (budget := plan.settings.max_rounds) is not None:
        if network.rounds > budget:
            raise SharedError(
                f"max_rounds={budget} is too small: the set-up alone needs {network.rounds} "
                "rounds. Raise max_rounds above that, or skip the set-up with "
                "preconditioner=None and a step_size."
            )
        network.budget = budget
    return problem, state
