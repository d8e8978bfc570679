"""What went wrong with a run, and what its user should change."""

import math

from .._base.errors import SharedError
from .._base.typing import Array
from ..solvers import Problem
from ..solvers._problem import Look
from .plan import Plan


def check_growth(
    plan: Plan, problem: Problem, first: Look, look: Look, iteration: int, final: bool
) -> None:
    """Raise if the iterates have blown up."""
    scale = problem._task.loss_scale
    if scale is None:
        within = look.gradient_norm <= 1e15 * max(first.gradient_norm, 1)
    else:
        # A bounded gradient makes a long step bounce instead of overflowing.
        if problem.step_is_auto:
            # The next refresh may undo an overshoot, so only the end counts.
            limit = 1e4 if final else math.inf
        else:
            limit = 3 if final and iteration >= 50 else 1e4
        within = look.objective <= limit * max(first.objective, scale)
    if within and math.isfinite(look.disagreement + look.gradient_norm):
        return
    step = f"step_size={plan.settings.step_size!r}"
    if problem.step_is_auto:
        raise SharedError(
            f"solver={plan.choice!r} had diverged after {iteration} iterations at {step}. "
            f"Give a step_size of your own, below {problem.step_size:.3g}, or a smaller C."
        )
    raise SharedError(
        f"{step} is too large: solver={plan.choice!r} diverged within {iteration} iterations. "
        "Give a smaller step_size" + ("." if scale is None else ", or 'auto'.")
    )


def setback(problem: Problem, history: dict[str, Array]) -> str | None:
    """Word the warning for an automatic run that ends far worse than it has been."""
    values = history["objective"]
    best = values.argmin()
    if not (problem.step_is_auto and values[-1] > 10 * values[best]):
        return None
    return (
        f"The run ended in an overshoot: the objective is {values[-1]:.3g}, and was "
        f"{values[best]:.3g} at iteration {history['iteration'][best]}. Raise max_iter or "
        "max_rounds so that it can recover, or lower C, or scale the features."
    )


def shortfall(plan: Plan, problem: Problem, look: Look) -> str:
    """Word the warning for a run that used up `max_iter`."""
    settings = plan.settings
    remedies = ["raise max_iter or tol"]
    if look.consensus_error > settings.tol:
        if settings.inner_tol is not None:
            remedies.insert(0, f"lower inner_tol={settings.inner_tol!r}")
        elif settings.inner_iterations != "auto":
            remedies.insert(0, f"raise inner_iterations={settings.inner_iterations!r}")
        elif not problem.static and look.consensus_error > look.gradient_error:
            remedies.append("check that the graph stays connected")
    if not problem.step_is_auto:
        remedies.append(f"try another step_size than {settings.step_size!r}")
    if not (plan.is_default or plan.solver.directed):
        remedies.append("use the default solver")
    return (
        f"solver={plan.choice!r} did not converge in max_iter={settings.max_iter} iterations: "
        f"the gradient's error is {look.gradient_error:.1e} and the nodes' disagreement "
        f"{look.consensus_error:.1e}, against tol={settings.tol!r}. To go further, "
        f"{', or '.join(remedies)}."
    )
