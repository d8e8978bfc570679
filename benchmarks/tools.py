"""What the benchmarks share: data, the gap, and interleaved timing."""

import resource
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import log_softmax
from sklearn import datasets
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression

from sklearn_decentral import DecentralizedLogisticRegression
from sklearn_decentral.graphs import ErdosRenyi

GAP = 1e-6
FIVE = ["a9a", "w8a", "ijcnn1.val", "mushrooms", "dna.scale"]


@cache
def load(folder: Path, name: str) -> tuple[Any, Any]:
    """Read a set that scikit-learn ships, or a LIBSVM file from the folder."""
    if hasattr(datasets, f"load_{name}"):
        return getattr(datasets, f"load_{name}")(return_X_y=True)
    X, y = datasets.load_svmlight_file(str(folder / f"{name}.bz2"))
    # Some of scikit-learn's solvers take 32-bit indices only.
    X.indices, X.indptr = X.indices.astype(np.int32), X.indptr.astype(np.int32)
    return X, y


def stacked(folder: Path, name: str, times: int = 10) -> tuple[Any, Any]:
    X, y = load(folder, name)
    return sparse.vstack([X] * times, format="csr"), np.tile(y, times)


def size_of(X: Any) -> int:
    return X.data.nbytes + X.indices.nbytes + X.indptr.nbytes


def on_paper_network(**parameters: Any) -> DecentralizedLogisticRegression:
    return DecentralizedLogisticRegression(
        n_nodes=100, graph=ErdosRenyi(p=0.1), random_state=0, **parameters
    )


def objective(model: Any, X: Any, y: Any) -> float:
    """Return scikit-learn's objective at C=1, with an L1 or an L2 penalty."""
    scores = model.decision_function(X)
    if scores.ndim == 1:
        scores = np.column_stack([np.zeros(len(y)), scores])
    loss = -log_softmax(scores, axis=1)[np.arange(len(y)), np.searchsorted(model.classes_, y)]
    penalty = np.abs(model.coef_).sum() if model.l1_ratio else np.sum(model.coef_**2) / 2
    return float(loss.mean() + penalty / len(y))


def optimum(X: Any, y: Any) -> float:
    solver = "newton-cholesky" if X.shape[1] < 1000 else "newton-cg"
    with warnings.catch_warnings(action="ignore"):
        return objective(LogisticRegression(solver=solver, tol=1e-12).fit(X, y), X, y)


def loosest(model: Any, X: Any, y: Any, best: float) -> Any:
    """Return the model at the loosest power-of-ten `tol` that reaches the gap.

    It is None for one that is still short at its `max_iter`, or after two seconds.
    """
    for power in range(1, 13):
        candidate = clone(model).set_params(tol=10.0**-power)
        started = time.perf_counter()
        with warnings.catch_warnings(action="ignore"):
            candidate.fit(X, y)
        if objective(candidate, X, y) / best - 1 <= GAP:
            return candidate
        if candidate.n_iter_[0] >= candidate.max_iter or time.perf_counter() - started > 2:
            break
    return None


def first_within(model: Any, best: float) -> int:
    """Return the first row of a fit's history that is within the gap."""
    return int(np.flatnonzero(model.history_["objective"] / best - 1 <= GAP)[0])


def medians(calls: dict[str, Callable[[], Any]], repeats: int) -> dict[str, float]:
    """Time the calls in turn, so that a busy moment hurts them all alike."""
    times: dict[str, list[float]] = {name: [] for name in calls}
    for _ in range(repeats):
        for name, call in calls.items():
            started = time.perf_counter()
            call()
            times[name].append(time.perf_counter() - started)
    return {name: float(np.median(each)) for name, each in times.items()}


def peak_memory(call: Callable[[], Any]) -> int:
    """Return the most bytes that a call holds at once."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def peak_resident() -> int:
    """Return the most bytes that this process has held."""
    status = Path("/proc/self/status")
    if status.exists():
        # Linux's getrusage also counts the parent's memory from before exec.
        return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def table(title: str, header: list[str], rows: list[list[Any]]) -> None:
    """Print a Markdown table, ready for the docs."""
    print(f"\n## {title}\n")
    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
