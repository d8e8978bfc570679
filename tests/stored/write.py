"""Store a fitted model of this release. Run it once for each release, and keep the old files."""

import pickle
from pathlib import Path

from sklearn.datasets import load_iris

from sklearn_decentral import DecentralizedLogisticRegression, __version__
from sklearn_decentral.graphs import ErdosRenyi, Unreliable
from sklearn_decentral.partition import Dirichlet
from sklearn_decentral.solvers import TrackedProjGD

iris = load_iris()
model = DecentralizedLogisticRegression(
    4,
    solver=TrackedProjGD(),
    graph=Unreliable(ErdosRenyi(p=0.9), link_failure=0.1),
    partition=Dirichlet(1.0),
    random_state=0,
).fit(iris.data, iris.target_names[iris.target])
# "x" refuses to replace a file that a released version wrote.
with Path(__file__).with_name(f"{__version__}.pickle").open("xb") as file:
    pickle.dump({"model": model, "probabilities": model.predict_proba(iris.data)}, file, protocol=4)
