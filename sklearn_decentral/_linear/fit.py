"""One fit, from the estimator's parameters and the caller's arrays to the fitted attributes."""

import dataclasses
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from .._base.checks import (
    check_option,
    draw_seed,
    refuse,
)
from .._base.fingerprint import fingerprint
from .._base.team import serial_blas, start_team
from .._engine.loop import Outcome, run
from .._engine.plan import Plan
from .._network.network import Network
from .._network.transports.simulated import SimulatedNetwork
from .._network.transports.world import World
from .._objective import Objective
from ..graphs._derived import as_schedule
from ..graphs._topology import Topology
from ..partition import _as_partitioner
from .agreement import choose_kind
from .data import Sites, read_arrays, read_sites, weigh_rows
from .node_models import resume, store_models
from .parameters import check_parameters, check_state_fits, describe
from .placement import Placement, Roster, label_array
from .preconditioner import Preconditioner

if TYPE_CHECKING:
    from .._logistic import DecentralizedLogisticRegression as Estimator


def fit(model: "Estimator", X: Any, y: Any, sample_weight: Any, node_ids: Any) -> str | None:
    """Set the fitted attributes of `model`, and return the warning that is due, if any."""
    world = _open_world(model.backend)
    before = dict(vars(model))

    with world.together():
        settings = check_parameters(model)
        partition = _as_partitioner(model.partition)
        traits = as_schedule(model.graph).traits()
        seed = draw_seed(model.random_state)
        X, y, weight = read_arrays(model, X, y, sample_weight, allow_empty=world.size > 1)
        sites = read_sites(node_ids, len(y)) if len(y) else Sites([], np.empty(0, dtype=np.intp))
    warm = bool(model.warm_start) and "node_coef_" in before
    world.check_same(lambda: describe(model, warm))
    seed, single = _pool(world, seed, X)
    rows, classes = weigh_rows(X, y, weight, model.class_weight, world)
    if not model.C * rows.total_weight > 1e-300:
        refuse("C", model.C, "a larger value, or larger weights: the penalty overflows float64")
    roster = Roster(traits, model.n_nodes, sites, world)

    shape = (1 if len(classes) == 2 else len(classes), X.shape[1] + bool(model.fit_intercept))
    l1_ratio = model.l1_ratio if np.isfinite(model.C) else 0.0
    kind = choose_kind(model.preconditioner, shape, l1_ratio > 0)
    with world.together(), serial_blas:
        check_state_fits(model, roster.size, shape, kind, world)
        nodes = roster.nodes()
        placement = roster.place(nodes, rows.label, partition, seed)
        topology = Topology(model.graph, nodes, seed)
        plan = Plan(settings, topology, l1_ratio)
        start = resume(before, model, nodes, classes)[placement.owned] if warm else None
        rate = topology.mixing(plan.solver.directed).rate
    # A function that ignores its `rng` gives each rank another network, and they would hang.
    world.check_same(lambda: {"graph's sample": _sample(topology, rate)})

    def train(world: World) -> Outcome:
        network = _open_network(model.backend, topology, world, placement, plan)
        n_entries = X.nnz if sparse.issparse(X) else X.size
        with serial_blas, start_team(model.n_jobs, n_entries) as team, np.errstate(all="ignore"):
            objective = Objective(
                rows,
                placement.node,
                len(placement.owned),
                len(nodes),
                float(model.C),
                float(l1_ratio),
                bool(model.fit_intercept),
                team,
            )
            preconditioner = Preconditioner(kind, objective, network, plan)
            outcome = run(
                plan, network, lambda: preconditioner.start(start), preconditioner.refresh
            )
        every_x = np.empty((len(nodes), outcome.x.shape[1]))
        # The ranks' clocks differ, and every rank must end with one model.
        reports = world.gather((placement.owned, outcome.x, outcome.history["time"]))
        for owned, x, _ in reports:
            every_x[owned] = x
        outcome.history["time"] = reports[0][2]
        return dataclasses.replace(outcome, x=every_x)

    outcome = world.train(len(placement.owned) > 0, train)
    store_models(model, outcome.x.reshape(len(nodes), *shape), np.float32 if single else float)
    model.classes_ = classes
    model.nodes_ = label_array(nodes)
    model.solver_ = plan.choice
    model.consensus_ = "chebyshev" if plan.chebyshev else "plain"
    model.preconditioner_ = kind
    model.inner_iterations_ = outcome.inner_iterations
    model.step_size_ = outcome.step_size
    model.converged_ = outcome.converged
    model.history_ = outcome.history
    model.n_iter_ = outcome.history["iteration"][-1:].astype(np.int32)
    model.n_rounds_ = int(outcome.history["rounds"][-1])
    return outcome.warning


def _open_world(backend: Any) -> World:
    check_option("backend", backend, ["simulated", "mpi"])
    if backend == "simulated":
        return World()
    from .._network.transports.mpi import MpiWorld

    return MpiWorld()


def _open_network(
    backend: str, topology: Topology, world: World, placement: Placement, plan: Plan
) -> Network:
    if backend == "simulated":
        return SimulatedNetwork(topology, plan.solver.directed, plan.chebyshev)
    from .._network.transports.mpi import MpiNetwork, MpiWorld

    assert isinstance(world, MpiWorld)
    return MpiNetwork(topology, world, placement.host, plan.solver.directed, plan.chebyshev)


def _sample(topology: Topology, rate: float) -> str:
    first = [np.array(links.arcs()) for links in islice(topology.rounds(), 8)]
    return fingerprint([f"{rate:.9f}", *first])


def _pool(world: World, seed: int, X: Any) -> tuple[int, bool]:
    """Return the seed that all share, and whether all rows are float32."""
    seeds, singles = zip(*world.gather((seed, X.dtype == np.float32 or X.shape[0] == 0)))
    return seeds[0], all(singles)
