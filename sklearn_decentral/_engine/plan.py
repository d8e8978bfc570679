"""The settings of a run: checked, matched with the network, and with every "auto" resolved."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone

from .._base.checks import check_integer, check_number, check_option
from .._network.network import Network
from ..graphs._topology import Topology
from ..solvers import _BY_NAME, Problem, Solver, TrackedProjGD
from ..solvers._problem import Task


@dataclass(frozen=True)
class Settings:
    """The arguments that the estimator and `minimize` share."""

    solver: Any
    step_size: Any
    inner_iterations: Any
    inner_tol: Any
    consensus: Any
    tol: Any
    max_iter: Any
    max_rounds: Any
    record_every: Any
    verbose: Any

    def __post_init__(self) -> None:
        if not isinstance(self.solver, Solver):
            check_option("solver", self.solver, ["auto", *_BY_NAME], "a Solver object")
        check_number("mu", getattr(self.solver, "mu", None), "(0, inf)", also=[None])
        check_number("step_size", self.step_size, "(0, inf)", also=["auto"])
        check_integer("inner_iterations", self.inner_iterations, 1, also=["auto"])
        check_number("inner_tol", self.inner_tol, "(0, inf)", also=[None])
        check_option("consensus", self.consensus, ["auto", "plain", "chebyshev"])
        check_number("tol", self.tol, "[0, inf)")
        check_integer("max_iter", self.max_iter, 0)
        check_integer("max_rounds", self.max_rounds, 1, also=[None])
        check_integer("record_every", self.record_every, 1)
        if not isinstance(self.verbose, bool | np.bool_):
            check_integer("verbose", self.verbose, 0)
        if self.inner_tol is not None and self.inner_iterations != "auto":
            raise ValueError(
                f"inner_iterations={self.inner_iterations!r} and inner_tol={self.inner_tol!r} "
                "each set the length of a projection. Give only one of them."
            )


class Plan:
    """The solver and the projection for a network. Refuses what the solver cannot honour."""

    def __init__(self, settings: Settings, topology: Topology, l1_ratio: float = 0.0) -> None:
        self.settings = settings
        choice = settings.solver
        if choice == "auto":
            choice = "push-diging" if topology.directed else "tracked-proj-gd"
        self.solver: Solver = _BY_NAME[choice]() if isinstance(choice, str) else clone(choice)
        self.choice = choice if isinstance(choice, str) else self.solver

        demands = [
            ("proximal", l1_ratio > 0, f"l1_ratio={l1_ratio!r}"),
            (
                "projects",
                settings.inner_iterations != "auto",
                f"inner_iterations={settings.inner_iterations!r}",
            ),
            ("projects", settings.inner_tol is not None, f"inner_tol={settings.inner_tol!r}"),
            ("projects", settings.consensus == "chebyshev", "consensus='chebyshev'"),
        ]
        if topology.directed:
            # The name is a repr of the whole graph argument, so it is built only if needed.
            demands.insert(0, ("directed", True, f"a directed graph={topology.name}"))
        self._check_honoured([(trait, text) for trait, asked, text in demands if asked])

        if settings.consensus == "chebyshev" and not topology.static_symmetric:
            raise ValueError(
                "consensus='chebyshev' needs a static graph with symmetric weights, and "
                f"graph={topology.name} is changing or one-way. Use consensus='plain'."
            )
        self.is_default = isinstance(self.solver, TrackedProjGD)
        self.chebyshev = settings.consensus == "chebyshev" or (
            settings.consensus == "auto" and self.is_default and topology.static_symmetric
        )

    def _check_honoured(self, demands: list[tuple[str, str]]) -> None:
        def able(*traits: str) -> str:
            names = [n for n, cls in _BY_NAME.items() if all(getattr(cls, t) for t in traits)]
            return " or ".join(map(repr, names))

        for trait, setting in demands:
            if getattr(self.solver, trait):
                continue
            if names := able(*(trait for trait, _ in demands)):
                remedy = f"Use solver={names}."
            else:
                each = "; ".join(f"{text} needs solver={able(trait)}" for trait, text in demands)
                remedy = f"No solver does all that is asked, so drop one: {each}."
            raise ValueError(f"solver={self.choice!r} cannot honour {setting}. {remedy}")

    def inner_iterations(self, network: Network) -> int | None:
        """Return the rounds in a projection, or None if they are not a fixed count."""
        settings = self.settings
        if not self.solver.projects or settings.inner_tol is not None:
            return None
        if settings.inner_iterations != "auto":
            return int(settings.inner_iterations)
        static = network.topology.traits.static
        contraction = self.solver._auto_contraction(network.n_nodes, static, settings.tol)
        return network.consensus.rounds_for(contraction)

    def pose(self, task: Task, network: Network) -> Problem:
        """Build what the solver sees. An automatic step is agreed here, and costs rounds."""
        settings = self.settings
        problem = Problem(
            task, network, self.inner_iterations(network), settings.inner_tol, settings.step_size
        )
        if problem.step_is_auto:
            problem.step_size = float(self.solver.auto_step(problem))
        return problem
