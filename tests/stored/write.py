"""Store what the installed release makes. Run it once for each release, and keep the old files.

`VERSION-models.pickle` has a fitted model for each kind of graph object, and `VERSION-runs.json`
has the results and the counts of the published iterations.
"""

import json
import pickle
from pathlib import Path

import networkx as nx
import numpy as np
from sklearn.datasets import load_iris

import sklearn_decentral
from sklearn_decentral import DecentralizedLogisticRegression, graphs, solvers
from sklearn_decentral.partition import Dirichlet

IRIS = load_iris()
X, LABELS = IRIS.data, IRIS.target_names[IRIS.target]
LAZY_RING = (2 * np.eye(4) + np.roll(np.eye(4), 1, 0) + np.roll(np.eye(4), -1, 0)) / 4
SETTINGS = {
    "name": {"graph": "ring", "l1_ratio": 0.5},
    "networkx": {"graph": nx.path_graph("abcd"), "class_weight": "balanced"},
    "digraph": {"graph": nx.complete_graph(4, nx.DiGraph)},
    "list": {"graph": [nx.path_graph(4), nx.star_graph(3)], "preconditioner": "diagonal"},
    "Cyclic": {"graph": graphs.Cyclic([nx.path_graph(4), nx.cycle_graph(4)]), "C": 0.5},
    "ErdosRenyi": {"graph": graphs.ErdosRenyi(0.8, period=2), "partition": Dirichlet(1.0)},
    "MixingMatrices": {"graph": graphs.MixingMatrices([LAZY_RING]), "fit_intercept": False},
    "OnePeerExponential": {"graph": graphs.OnePeerExponential(), "solver": solvers.PushDIGing()},
    "RandomEdge": {"graph": graphs.RandomEdge("ring"), "solver": solvers.TrackedProjGD()},
    "RandomGeometric": {"graph": graphs.RandomGeometric(radius=0.8)},
    "RandomMatching": {"graph": graphs.RandomMatching(), "partition": "sorted"},
    "Unreliable": {"graph": graphs.Unreliable("complete", 0.2, 0.1)},
}
PUBLISHED = [
    *({"solver": s, "inner_iterations": 3} for s in ["auto", "proj-gd", "acc-proj-gd"]),
    *({"solver": s} for s in ["diging", "extra", "acc-dngd", "acc-gt", "nids", "dgd"]),
    {"graph": "ring", "inner_iterations": 4},
    {"graph": "grid", "inner_iterations": 1, "l1_ratio": 0.7, "C": 0.05},
    {"graph": "star"},
    {"graph": graphs.Unreliable("ring", 0.2), "inner_iterations": 2, "partition": "sorted"},
    {"graph": graphs.OnePeerExponential()},
]


def published_run(setting):
    """Return the result of a run that has no automatic part."""
    model = DecentralizedLogisticRegression(
        7, preconditioner=None, step_size=0.02, tol=0, max_iter=20, random_state=0, **setting
    ).fit(X, LABELS)
    counts = {name: int(model.history_[name][-1]) for name in ["rounds", "bytes"]}
    return {**counts, "last node": model.node_coef_[-1].ravel().tolist()}


def fitted_models():
    for name, setting in SETTINGS.items():
        model = DecentralizedLogisticRegression(4, random_state=0, record_every=10, **setting)
        yield name, model.fit(X, LABELS)
    if hasattr(sklearn_decentral, "DecentralizedRidge"):
        yield "ridge", sklearn_decentral.DecentralizedRidge(4, random_state=0).fit(X, IRIS.target)
        for name, solver in [("exact", "auto"), ("ProjLBFGS", solvers.ProjLBFGS())]:
            model = DecentralizedLogisticRegression(4, solver=solver, consensus="exact")
            yield name, model.set_params(random_state=0).fit(X, LABELS)
        log = [(t, t % 4, (t + 1) % 4) for t in range(8)]
        for name, setting in {
            "ContactTrace": {"graph": graphs.ContactTrace(log, repeat=True)},
            "Lossy": {"graph": graphs.Lossy("ring", 0.1, 1), "alpha": 2.0},
            "BEER": {"graph": "ring", "solver": solvers.BEER(solvers.TopK(0.5)), "alpha": 300.0},
        }.items():
            model = DecentralizedLogisticRegression(4, random_state=0, record_every=50, **setting)
            yield name, model.fit(X, LABELS)


if __name__ == "__main__":
    stem = Path(__file__).with_name(sklearn_decentral.__version__)
    stored = {
        name: (model, getattr(model, "predict_proba", model.predict)(X[::15]))
        for name, model in fitted_models()
    }
    # "x" refuses to replace a file that a released version wrote.
    with open(f"{stem}-models.pickle", "xb") as file:
        pickle.dump(stored, file, protocol=4)
    with open(f"{stem}-runs.json", "x") as file:
        file.write("[\n" + ",\n".join(json.dumps(published_run(s)) for s in PUBLISHED) + "\n]\n")
