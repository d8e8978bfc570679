"""The boundary between a solver and everything else."""

from functools import cached_property
from typing import NamedTuple, Protocol, cast

import numpy as np

from .._base.errors import SharedError
from .._base.typing import Array
from .._network.network import Network


class Look(NamedTuple):
    """What the observer sees. The run has converged when both errors are within `tol`."""

    objective: float
    disagreement: float
    gradient_norm: float
    gradient_error: float
    consensus_error: float


class Task(Protocol):
    """A sum of local functions, in the variables that the solver works in."""

    # The objective of a model that knows nothing, if the objective is a positive loss.
    loss_scale: float | None

    def gradient(self, x: Array) -> Array: ...
    def prox(self, x: Array, step: float) -> Array: ...
    def convexity(self) -> float: ...
    def to_user(self, x: Array) -> Array: ...
    def look(self, x: Array) -> Look: ...


class TunableTask(Task, Protocol):
    """A task whose nodes can agree on its smoothness, as an automatic step needs."""

    def smoothness(self) -> float: ...
    def local_smoothness(self) -> float: ...


class Problem:
    """All that a solver may use: local gradients, its neighbours, and agreed constants.

    The library builds it. The objective is the mean f of the nodes' functions, in the
    preconditioned variables. A constant that the nodes must agree on costs rounds the first
    time that it is read.

    Attributes
    ----------
    step_size : float
        The step γ.
    step_is_auto : bool
        Whether the solver chose the step.
    n_nodes : int
        Number of nodes in the whole network.
    mixing_rate : float
        The long-run share ρ of the disagreement that one round leaves.
    contraction : float
        The share that one projection leaves; 0 under ``inner_tol``.
    static : bool
        Whether every round has the same links.
    symmetric : bool
        Whether every W is symmetric.
    """

    step_size: float

    def __init__(
        self,
        task: Task,
        network: Network,
        inner_iterations: int | None,
        inner_tol: float | None,
        step_size: float | str,
    ) -> None:
        self._task = task
        self._network = network
        self._inner_iterations = inner_iterations or 1
        self._inner_tol = inner_tol
        self.step_is_auto = isinstance(step_size, str)
        if not self.step_is_auto:
            self.step_size = float(step_size)
        self.n_nodes = network.n_nodes
        self.mixing_rate = network.rate
        self.static = network.topology.traits.static
        self.symmetric = network.topology.traits.symmetric and not network.push
        self.contraction = (
            0.0 if inner_tol else network.consensus.contraction(self._inner_iterations)
        )

    def gradient(self, x: Array) -> Array:
        """Compute G(X): each node's own gradient at its own row. Nothing is sent.

        Parameters
        ----------
        x : ndarray of shape (n_owned_nodes, n_coefficients)
            One point for each node.

        Returns
        -------
        gradients : ndarray of the same shape
            Of the smooth part of the objective.
        """
        return self._task.gradient(x)

    def prox(self, x: Array) -> Array:
        """Take the proximal step of the L1 penalty, at `step_size`. Nothing is sent.

        Parameters
        ----------
        x : ndarray of shape (n_owned_nodes, n_coefficients)
            One point for each node.

        Returns
        -------
        shrunk : ndarray of the same shape
            `x` itself if there is no such penalty.
        """
        return self._task.prox(x, self.step_size)

    def mix(self, x: Array) -> Array:
        """Compute WX, in one round.

        Parameters
        ----------
        x : ndarray of shape (n_owned_nodes, width)
            What each node sends.

        Returns
        -------
        mixed : ndarray of the same shape
            Each node's weighted sum of its own row and its neighbours'.
        """
        return self._network.gossip(x, 1)

    def mix_together(self, *arrays: Array) -> list[Array]:
        """Mix several arrays in one round, and so with one W.

        Parameters
        ----------
        *arrays : ndarray of shape (n_owned_nodes, width)
            What each node sends. The widths may differ.

        Returns
        -------
        mixed : list of ndarray
            In the same order.
        """
        return self._network.mix_together(arrays)

    def project(self, x: Array) -> Array:
        """Compute Mix_k(X), the inexact projection on the points where all nodes agree.

        Parameters
        ----------
        x : ndarray of shape (n_owned_nodes, n_coefficients)
            One point for each node.

        Returns
        -------
        projected : ndarray of the same shape
            After ``inner_iterations`` rounds, or as many as ``inner_tol`` takes.
        """
        if self._inner_tol is None:
            return self._network.gossip(x, self._inner_iterations)
        return self._network.gossip_until(x, self._within_inner_tol)

    @cached_property
    def smoothness(self) -> float:
        """The smoothness L of f. If the user gave a step, it is 1/γ."""
        if self.step_is_auto:
            return cast(TunableTask, self._task).smoothness()
        return 1 / self.step_size

    @cached_property
    def local_smoothness(self) -> float:
        """The smoothness L_max of the worst node. If the user gave a step, it is 1/γ."""
        if self.step_is_auto:
            return cast(TunableTask, self._task).local_smoothness()
        return 1 / self.step_size

    @cached_property
    def strong_convexity(self) -> float:
        """An estimate of μ from the penalty, floored at a small multiple of L."""
        estimate = self._task.convexity()
        return max(estimate, (1e-6 if estimate > 0 else 1e-4) * self.smoothness)

    def _within_inner_tol(self, x: Array) -> bool:
        # The one place where the observer steers, as the paper's ε₁ demands.
        assert self._inner_tol is not None
        world, x = self._network.world, self._task.to_user(x)
        mean = world.sum(x.sum(axis=0)) / self.n_nodes
        distance = world.sum(np.array([np.square(x - mean).sum()]))[0]
        rounding = self.n_nodes * np.square(16 * np.finfo(float).eps * mean).sum()
        if self._inner_tol < distance <= rounding:
            raise SharedError(
                f"inner_tol={self._inner_tol!r} is below rounding error, which is about "
                f"{rounding:.0e} here. Give a larger inner_tol, or inner_iterations instead."
            )
        # A diverged iterate passes, so that the loop reports it.
        return not self._inner_tol < distance < np.inf
