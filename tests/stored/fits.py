"""Small fits under every solver, whose results and counts a change of the code must keep.

A release records them once, with itself installed:

    python tests/stored/fits.py simulated
    mpiexec -n 2 python tests/stored/fits.py mpi

Each fit ends after a few iterations, far from rounding error, so every CPU takes its branches.
"""

import json
import sys
from dataclasses import dataclass
from pathlib import Path

import networkx as nx
import numpy as np
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.datasets import load_wine

import sklearn_decentral
from sklearn_decentral import DecentralizedLogisticRegression, DecentralizedRidge, graphs, solvers

N_NODES = 6
WINE, CLASSES = load_wine(return_X_y=True)
X = WINE[:, [0, 1, 2, 6]]
NODE_IDS = np.arange(len(X)) ** 2 // 7 % N_NODES
WEIGHTS = np.linspace(0, 2, len(X))
ROWS = {
    "dense": X,
    "sparse": sparse.hstack([sparse.csr_array((len(X), 600)), X * (X > 2)], format="csr"),
}
TARGETS = {"two classes": CLASSES > 0, "three classes": CLASSES, "numbers": WINE[:, [3, 9]]}

CONTACTS = [(t, t % N_NODES, (t + 1 + t // N_NODES % 3) % N_NODES) for t in range(24)]
DIGRAPH = nx.DiGraph([*nx.cycle_graph(N_NODES, nx.DiGraph).edges, (0, 2), (0, 3), (4, 0)])
LOSSY = graphs.Lossy("ring", 0.2, 2)
# Release 0.2.0 clipped the early models of these solvers at the automatic step.
GIVEN_STEP = {"tracked-proj-gd": {"step_size": 0.5}, "push-diging": {"step_size": 0.1}}


@dataclass(frozen=True)
class Fit:
    parameters: dict
    estimator: type = DecentralizedLogisticRegression
    rows: str = "dense"
    target: str = "two classes"
    weighted: bool = False


def each_solver():
    for name in solvers.BY_NAME:
        parameters = {"solver": name, **GIVEN_STEP.get(name, {})}
        yield name, Fit(parameters | {"graph": "ring"})
        yield f"{name}, three classes", Fit(parameters | {"graph": "grid"}, target="three classes")


PUBLISHED = {"preconditioner": None, "step_size": 1e-3}
FITS = {
    **dict(each_solver()),
    "default": Fit({"tol": 1e-3, "max_iter": 50}),
    "default, static graph": Fit({"tol": 1e-3, "max_iter": 50, "graph": "ring"}),
    "the observer's proof": Fit({"tol": 1e-2, "max_iter": 200, "step_size": 1.0}),
    "the nodes' proof": Fit({"tol": 1e-3, "max_iter": 50, "consensus": "exact"}),
    "budget": Fit({"consensus": "exact", "max_rounds": 22}),
    "changing graph": Fit({"solver": "diging"}),
    "failing links": Fit({"solver": "adom+", "graph": graphs.Unreliable("complete", 0.3, 0.1)}),
    "inner_tol": Fit({"solver": "proj-gd", "step_size": 0.5, "inner_tol": 1e-4}),
    "exact projection": Fit({"solver": "proj-gd", "step_size": 0.5, "consensus": "exact"}),
    "diagonal": Fit({"solver": "extra", "preconditioner": "diagonal", "graph": "star"}),
    "no preconditioner": Fit({"solver": "nids", "preconditioner": None, "graph": "star"}),
    "proximal gossip": Fit({"l1_ratio": 0.5, "consensus": "plain", "step_size": 0.5}),
    "L1": Fit({"l1_ratio": 1, "C": 0.1}, target="three classes"),
    "weights": Fit({"consensus": "exact", "class_weight": "balanced"}, weighted=True),
    "no intercept": Fit({"consensus": "exact", "fit_intercept": False}),
    "wide and sparse": Fit({}, rows="sparse"),
    "digraph": Fit({"graph": DIGRAPH}),
    "push-sum": Fit({"graph": DIGRAPH, "step_size": 0.1}),
    "matchings": Fit({"graph": graphs.RandomMatching(), "consensus": "exact"}),
    "compressed": Fit({"solver": solvers.BEER(solvers.RandomK()), "graph": "ring"}),
    "trace": Fit({"graph": graphs.ContactTrace(CONTACTS), "max_iter": 20}),
    "one-way trace": Fit(
        {"graph": graphs.ContactTrace(CONTACTS, directed=True, repeat=True), "max_iter": 30}
    ),
    "lossy sums": Fit({"graph": LOSSY}),
    "lossy summaries": Fit({"graph": LOSSY, "solver": "relay-newton"}),
    "lossy gossip": Fit({"graph": LOSSY, "solver": "push-diging", **PUBLISHED}),
    # A ridge fit with a set-up now also agrees on its targets' moments, which takes more bytes.
    "ridge": Fit({"solver": "diging", **PUBLISHED}, DecentralizedRidge, target="numbers"),
    "ridge, trace": Fit(
        {"graph": graphs.ContactTrace(CONTACTS), "max_iter": 20},
        DecentralizedRidge,
        target="numbers",
    ),
}

# Release 0.2.0 left out the bytes that each node sent after the slowest had the last total.
UNCOUNTED_TAILS = {
    "digraph": [237, 20, 15, 15, 50, 89],
    "lossy sums": [360, 342, 396, 468, 594, 378],
}
# Its second checkpoint has a truer Hessian than in 0.2.0, so its model is nearer the optimum.
CHANGED_PATHS = {"default"}


def run(fit, backend, own):
    """Fit on the rows `own`, and return what is recorded."""
    parameters = {"tol": 0, "max_iter": 4, "random_state": 0} | fit.parameters
    model = fit.estimator(backend=backend, **parameters)
    weight = WEIGHTS[own] if fit.weighted else None
    model.fit(ROWS[fit.rows][own], TARGETS[fit.target][own], weight, node_ids=NODE_IDS[own])
    coef = model.node_coef_[-1][..., -X.shape[1] :]
    return {
        "iterations": int(model.n_iter_[0]),
        "rounds": int(model.n_rounds_),
        "node_bytes": model.node_bytes_.tolist(),
        "converged": bool(model.converged_),
        "last node": np.append(coef, model.node_intercept_[-1]).tolist(),
    }


def run_all(backend, rank=0, n_ranks=1):
    """Return the results by name. The nodes are dealt out to the ranks in turn."""
    own = np.flatnonzero(NODE_IDS % n_ranks == rank)
    return {name: run(fit, backend, own) for name, fit in FITS.items()}


def assert_as_recorded(results, backend):
    """Check the coefficients to rounding, and the counts exactly."""
    paths = list(Path(__file__).parent.glob(f"*-fits-{backend}.json"))
    assert paths
    for path in paths:
        recorded = json.loads(path.read_text())
        assert recorded.keys() <= results.keys()
        for name, expected in recorded.items():
            counts = dict(results[name])
            is_0_2 = path.name.startswith("0.2.0")
            atol = 1e-4 if is_0_2 and name in CHANGED_PATHS else 1e-10
            assert_allclose(
                counts.pop("last node"), expected.pop("last node"), 1e-8, atol, err_msg=name
            )
            if is_0_2 and name in UNCOUNTED_TAILS:
                counts["node_bytes"] = np.subtract(
                    counts["node_bytes"], UNCOUNTED_TAILS[name]
                ).tolist()
            assert counts == expected, f"{name}: {counts} != {expected}"


def record(backend):
    rank = 0
    n_ranks = 1
    if backend == "mpi":
        from mpi4py import MPI

        rank = MPI.COMM_WORLD.rank
        n_ranks = MPI.COMM_WORLD.size
    results = run_all(backend, rank, n_ranks)
    if rank == 0:
        lines = [f"{json.dumps(name)}: {json.dumps(result)}" for name, result in results.items()]
        path = Path(__file__).with_name(f"{sklearn_decentral.__version__}-fits-{backend}.json")
        # "x" refuses to replace a file that a released version wrote.
        with open(path, "x") as file:
            file.write("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(sys.argv[1])
