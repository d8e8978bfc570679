"""The settings of a run, matched with its network, and with every "auto" resolved."""

from typing import NamedTuple

from sklearn.base import clone

from .._network.network import Network
from .._network.protocols import Protocols
from .._network.protocols.gossip import Gossip, rounds_for
from .._network.protocols.relay import Relay, Timing
from .._network.transports import Transport
from ..graphs._topology import Topology
from ..solvers import BY_NAME, Problem, Solver, TrackedProjGD
from ..solvers._problem import Projection
from ..solvers._task import Task
from .settings import Settings

# Gossip is slow where a projection takes this many times the rounds of an exact sum.
_SLOW = 4


class Nature(NamedTuple):
    """What a plan must know of the objective.

    It is `wide` if no matrix of its curvature would pay. It `has_values` if the nodes can
    compute their own functions, and not only the gradients.
    """

    l1_ratio: float = 0.0
    wide: bool = False
    has_values: bool = True


class Plan:
    """The solver and the projection for a network. Refuses what the solver cannot honour."""

    def __init__(self, settings: Settings, topology: Topology, nature: Nature) -> None:
        self.settings = settings
        self._topology = topology
        self._timing = Timing(topology)
        topology.check_connects()

        choice = self._auto_solver(nature) if settings.solver == "auto" else settings.solver
        self.solver: Solver = BY_NAME[choice]() if isinstance(choice, str) else clone(choice)
        self.choice = choice if isinstance(choice, str) else self.solver
        self.is_default = isinstance(self.solver, TrackedProjGD)
        self.consensus: str = settings.consensus
        if self.consensus == "auto":
            accelerates = self.is_default and topology.static_symmetric
            gossip = "chebyshev" if accelerates else "plain"
            self.consensus = "exact" if self.solver.searches else gossip
        self.exact = self.consensus == "exact"
        self.has_checkpoints = self.solver.refreshes and settings.step_size == "auto"
        self._check_honoured(nature)

    def _auto_solver(self, nature: Nature) -> str:
        settings, directed = self.settings, self._topology.directed
        exact = settings.consensus == "exact"
        if settings.consensus == "auto" and not settings.gossip_length:
            l1 = nature.l1_ratio > 0
            # A step that the user gave is meant for gossip, if any gossip can do the job.
            untuned = settings.step_size == "auto"
            exact = (directed and l1) or (untuned and (directed or l1 or nature.wide))
            exact = exact or (untuned and self._gossip_is_slow())
        if exact:
            return "proj-lbfgs" if nature.has_values else "tracked-proj-gd"
        return "push-diging" if directed else "tracked-proj-gd"

    def _gossip_is_slow(self) -> bool:
        topology = self._topology
        if topology.first.weight is not None:
            # The user's own mixing weights are there to be used.
            return False
        most = _SLOW * max(self._timing.sum_rounds, 4)
        rate = topology.rough_mixing(False, max(most, 24)).rate
        wanted = TrackedProjGD().auto_contraction(topology.n_nodes, topology.traits.static, 0)
        return rate > 1 - 1e-9 or rounds_for(wanted, rate, topology.static_symmetric) > most

    def _check_honoured(self, nature: Nature) -> None:
        settings, topology, solver = self.settings, self._topology, self.solver
        consensus, length = f"consensus={self.consensus!r}", settings.gossip_length
        if solver.searches and (length or not self.exact):
            raise ValueError(
                f"solver={self.choice!r} cannot honour {length or consensus}, as it needs exact "
                "consensus. Use solver='tracked-proj-gd' to gossip."
            )
        if solver.searches and not nature.has_values:
            raise ValueError(
                f"solver={self.choice!r} needs each node's own value for its line search. "
                "Give fun as a list with one function for each node."
            )
        demands = [
            ("proximal", nature.l1_ratio > 0, f"l1_ratio={nature.l1_ratio!r}"),
            ("projects", length, str(length)),
            ("projects", self.consensus != "plain" and not solver.searches, consensus),
        ]
        if topology.directed and not self.exact:
            # The name is a repr of the whole graph argument, so it is built only if needed.
            demands.insert(0, ("directed", True, f"a directed graph={topology.name}"))
        asked = [(trait, text) for trait, is_asked, text in demands if is_asked]
        for trait, setting in asked:
            if not getattr(solver, trait):
                remedy = _remedy(asked)
                if trait == "directed" and solver.projects:
                    remedy += " Or use consensus='exact', which takes any graph."
                raise ValueError(f"solver={self.choice!r} cannot honour {setting}. {remedy}")
        if self.consensus == "chebyshev" and not topology.static_symmetric:
            raise ValueError(
                "consensus='chebyshev' needs a static graph with symmetric weights, and "
                f"graph={topology.name} is changing or one-way. Use consensus='plain'."
            )

    def connect(self, transport: Transport) -> Protocols:
        """Start the network's clock and its protocols."""
        network = Network(self._topology, transport)
        push = self.solver.directed or self._topology.directed
        gossip = Gossip(network, push, self.consensus == "chebyshev")
        return Protocols(network, gossip, Relay(network, self._timing))

    def gossip_rounds(self, gossip: Gossip) -> int | None:
        """Return the rounds in a projection, or None if they are not a fixed count."""
        settings, topology = self.settings, self._topology
        if not self.solver.projects or self.exact or settings.inner_tol is not None:
            return None
        if settings.inner_iterations != "auto":
            return int(settings.inner_iterations)
        static = topology.traits.static
        return gossip.rounds_for(
            self.solver.auto_contraction(topology.n_nodes, static, settings.tol)
        )

    def pose(self, task: Task, protocols: Protocols) -> Problem:
        """Build what the solver sees. An automatic step is agreed here, and costs rounds."""
        settings = self.settings
        k = self.gossip_rounds(protocols.gossip)
        projection = Projection(self.exact, k, settings.inner_tol)
        problem = Problem(task, protocols, projection, settings.step_size, settings.tol)
        if problem.step_is_auto:
            problem.step_size = float(self.solver.auto_step(problem))
        return problem


def _remedy(demands: list[tuple[str, str]]) -> str:
    def able(*traits: str) -> str:
        names = [
            name
            for name, solver in BY_NAME.items()
            if all(getattr(solver, trait) for trait in traits) and not solver.searches
        ]
        return " or ".join(map(repr, names))

    if names := able(*(trait for trait, _ in demands)):
        return f"Use solver={names}."
    each = "; ".join(f"{text} needs solver={able(trait)}" for trait, text in demands)
    return f"No solver that gossips does all that is asked, so drop one: {each}."
