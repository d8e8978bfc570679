"""One fit, from the estimator's parameters and the caller's arrays to the fitted attributes."""

import dataclasses
from collections.abc import Mapping
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from ._checks import (
    check_flag,
    check_memory,
    check_number,
    check_option,
    draw_seed,
    preview,
    refuse,
)
from ._data import Sites, read_arrays, read_sites, weigh_rows
from ._loop import Outcome, run
from ._network.base import ITEM_SIZE, Network
from ._network.fingerprint import fingerprint
from ._network.simulated import SimulatedNetwork
from ._network.world import World
from ._objective import Objective
from ._placement import Placement, Roster, label_array
from ._plan import Plan, Settings
from ._precondition.agreement import choose_kind
from ._precondition.preconditioner import Preconditioner
from ._team import serial_blas, start_team
from ._typing import Array
from .graphs._derived import as_schedule
from .graphs._topology import Topology
from .partition import _as_partitioner

if TYPE_CHECKING:
    from ._logistic import DecentralizedLogisticRegression as Estimator

# About this many arrays of nodes × coefficients are alive at the peak of a fit.
_STATE_ARRAYS = 12


def fit(model: "Estimator", X: Any, y: Any, sample_weight: Any, node_ids: Any) -> str | None:
    """Set the fitted attributes of `model`, and return the warning that is due, if any."""
    world = _open_world(model.backend)
    before = dict(vars(model))

    with world.together():
        settings = _check_parameters(model)
        partition = _as_partitioner(model.partition)
        traits = as_schedule(model.graph).traits()
        seed = draw_seed(model.random_state)
        X, y, weight = read_arrays(model, X, y, sample_weight, allow_empty=world.size > 1)
        sites = read_sites(node_ids, len(y)) if len(y) else Sites([], np.empty(0, dtype=np.intp))
    warm = bool(model.warm_start) and "node_coef_" in before
    world.check_same(lambda: _describe(model, warm))
    seed, single = _pool(world, seed, X)
    rows, classes = weigh_rows(X, y, weight, model.class_weight, world)
    roster = Roster(traits, model.n_nodes, sites, world)

    shape = (1 if len(classes) == 2 else len(classes), X.shape[1] + bool(model.fit_intercept))
    l1_ratio = model.l1_ratio if np.isfinite(model.C) else 0.0
    kind = choose_kind(model.preconditioner, shape, l1_ratio > 0)
    with world.together(), serial_blas:
        _check_state_fits(model, roster.size, shape, kind, world)
        nodes = roster.nodes()
        placement = roster.place(nodes, rows.label, partition, seed)
        topology = Topology(model.graph, nodes, seed)
        plan = Plan(settings, topology, l1_ratio)
        start = _resume(before, model, nodes, classes)[placement.owned] if warm else None
        topology.mixing(plan.solver.directed)
    # A function that ignores its `rng` gives each rank another network, and they would hang.
    world.check_same(lambda: {"graph's first rounds": _first_rounds(topology)})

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
    _store_models(model, outcome.x.reshape(len(nodes), *shape), np.float32 if single else float)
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
    from ._network.mpi import MpiWorld

    return MpiWorld()


def _open_network(
    backend: str, topology: Topology, world: World, placement: Placement, plan: Plan
) -> Network:
    if backend == "simulated":
        return SimulatedNetwork(topology, plan.solver.directed, plan.chebyshev)
    from ._network.mpi import MpiNetwork, MpiWorld

    assert isinstance(world, MpiWorld)
    return MpiNetwork(topology, world, placement.host, plan.solver.directed, plan.chebyshev)


def _check_parameters(model: "Estimator") -> Settings:
    check_number("C", model.C, "(0, inf]")
    check_number("l1_ratio", model.l1_ratio, "[0, 1]")
    check_flag("fit_intercept", model.fit_intercept)
    check_flag("warm_start", model.warm_start)
    if isinstance(model.class_weight, Mapping):
        for label, value in model.class_weight.items():
            check_number(f"class_weight[{label!r}]", value, "[0, inf)")
    else:
        check_option("class_weight", model.class_weight, [None, "balanced"], "a dict by class")
    check_option("preconditioner", model.preconditioner, ["auto", "full", "diagonal", None])
    if model.preconditioner == "full" and model.l1_ratio > 0 and np.isfinite(model.C):
        raise ValueError(
            f"preconditioner='full' cannot honour l1_ratio={model.l1_ratio!r}, whose proximal "
            "step must treat the features apart. Use preconditioner='diagonal' or 'auto'."
        )
    n_jobs = model.n_jobs
    if n_jobs is not None and not (isinstance(n_jobs, int | np.integer) and n_jobs != 0):
        refuse("n_jobs", n_jobs, "a number of threads, -1 for one a core, or None")
    return Settings(**{f.name: getattr(model, f.name) for f in dataclasses.fields(Settings)})


def _describe(model: "Estimator", warm: bool) -> dict[str, Any]:
    """Return all that must be the same on every rank."""
    parameters = model.get_params(deep=False)
    del parameters["n_jobs"], parameters["verbose"]
    return {
        **{name: fingerprint(value) for name, value in parameters.items()},
        "n_features": model.n_features_in_,
        "feature names": fingerprint(list(getattr(model, "feature_names_in_", []))),
        "a fitted model to resume from": warm,
    }


def _first_rounds(topology: Topology) -> str:
    return fingerprint([np.array(links.arcs()) for links in islice(topology.rounds(), 8)])


def _pool(world: World, seed: int, X: Any) -> tuple[int, bool]:
    """Return the seed that all share, and whether all rows are float32."""
    seeds, singles = zip(*world.gather((seed, X.dtype == np.float32 or X.shape[0] == 0)))
    return seeds[0], all(singles)


def _check_state_fits(
    model: "Estimator", n_nodes: int, shape: tuple[int, int], kind: str | None, world: World
) -> None:
    width, n_owned = shape[0] * shape[1], n_nodes / world.size
    numbers = _STATE_ARRAYS * n_owned * width + 100 * n_nodes
    remedy = "Use fewer nodes or fewer features."
    if kind == "full":
        # Over real links, each node holds its own matrices while they gossip.
        numbers += (6 + (2 * n_owned if model.backend == "mpi" else 0)) * width * shape[1]
        remedy = "Use preconditioner='diagonal', fewer nodes or fewer features."
    subject = f"A fit of n_nodes={n_nodes} with {width} coefficients each"
    check_memory(numbers * ITEM_SIZE, f"{subject} and preconditioner={kind!r}", remedy)


def _resume(before: dict[str, Any], model: "Estimator", nodes: Any, classes: Array) -> Array:
    """Return every node's last model, in the order of `nodes`."""
    row = {node: i for i, node in enumerate(before["nodes_"].tolist())}
    for name, same, old, new in [
        ("nodes", row.keys() == set(nodes), row, nodes),
        (
            "classes",
            np.array_equal(before["classes_"], classes),
            before["classes_"].tolist(),
            classes.tolist(),
        ),
        (
            "features",
            before["n_features_in_"] == model.n_features_in_,
            range(before["n_features_in_"]),
            range(model.n_features_in_),
        ),
    ]:
        if not same:
            raise ValueError(
                f"warm_start=True needs the {name} of the last fit, which had {len(old)}: "
                f"{preview(old)}. This one has {len(new)}: {preview(new)}. Keep them the same, "
                "or set warm_start=False."
            )
    coef = before["node_coef_"].astype(float)
    if model.fit_intercept:
        coef = np.concatenate([coef, before["node_intercept_"][..., None]], axis=2)
    return coef[[row[node] for node in nodes]]


def _store_models(model: "Estimator", models: Array, dtype: Any) -> None:
    coef = models[..., : model.n_features_in_]
    intercept = models[..., -1] if model.fit_intercept else np.zeros(models.shape[:2])
    if models.shape[1] > 1:
        # Only differences between the classes' intercepts matter.
        intercept = intercept - intercept.mean(axis=1, keepdims=True)
    model.coef_, model.intercept_ = (a.mean(axis=0).astype(dtype) for a in (coef, intercept))
    model.node_coef_, model.node_intercept_ = coef.astype(dtype), intercept.astype(dtype)
