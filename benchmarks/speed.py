"""Time to the centralized answer, and the cost of an iteration."""

import importlib.util
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import expit
from scipy.stats import gmean
from sklearn.linear_model import LogisticRegression
from tools import GAP, load, loosest, medians, objective, on_paper_network, optimum, stacked, table

from sklearn_decentral import DecentralizedLogisticRegression


def _race(ours: Any, X: Any, y: Any, best: float, repeats: int) -> tuple[float, str, float]:
    """Return our time, and the name and time of scikit-learn's fastest solver."""
    models = {"ours": ours}
    for solver in ["lbfgs", "newton-cg", "newton-cholesky"]:
        model = loosest(LogisticRegression(solver=solver, max_iter=1000), X, y, best)
        if model is not None:
            models[solver] = model
    times = medians({name: partial(model.fit, X, y) for name, model in models.items()}, repeats)
    own = times.pop("ours")
    fastest = min(times, key=times.__getitem__)
    return own, fastest, times[fastest]


def to_the_gap(folder: Path, repeats: int) -> None:
    rows, ratios = [], []
    for name in ["a9a", "w8a", "ijcnn1.val", "mushrooms", "dna.scale"]:
        X, y = load(folder, name)
        best = optimum(X, y)
        model = loosest(on_paper_network(), X, y, best)
        own, rival, theirs = _race(model, X, y, best, repeats)
        ratios.append(own / theirs)
        rounds = model.history_["rounds"][np.argmax(model.history_["objective"] / best - 1 <= GAP)]
        times = f"{own * 1e3:.0f}", f"{theirs * 1e3:.0f} ({rival})", f"{ratios[-1]:.2f}"
        rows.append([name, model.n_iter_[0], rounds, *times])
    rows.append(["geometric mean", "", "", "", "", f"**{gmean(ratios):.2f}**"])
    header = ["Data", "Iterations", "Rounds to the gap", "Ours (ms)", "scikit-learn (ms)", "Ratio"]
    table("Time to a gap of 1e-6 on 100 nodes", header, rows)


def unscaled(folder: Path, repeats: int) -> None:
    rows = []
    for name in ["digits", "wine", "breast_cancer"]:
        X, y = load(folder, name)
        best = optimum(X, y)
        model = DecentralizedLogisticRegression(random_state=0)
        own, rival, theirs = _race(model, X, y, best, repeats)
        gap = f"{objective(model, X, y) / best - 1:.0e}"
        times = f"{own * 1e3:.0f}", f"{theirs * 1e3:.0f} ({rival})", f"{own / theirs:.2f}"
        rows.append([name, model.n_iter_[0], gap, *times])
    header = ["Data", "Iterations", "Gap", "Ours (ms)", "scikit-learn (ms)", "Ratio"]
    table("Unscaled data with all defaults", header, rows)


def iteration(folder: Path, repeats: int) -> None:
    X, y = load(folder, "a9a")
    w, count = np.full(X.shape[1], 0.01), 300

    def gradients() -> None:
        for _ in range(count):
            _ = X.T @ (-y * expit(-y * (X @ w))) / len(y) + w / len(y)

    # The difference from a fit of no iterations leaves out the set-up.
    calls: dict[str, Any] = {"gradient": gradients}
    cases = [(solver, every) for solver in ["diging", "extra"] for every in [100, 1]]
    for solver, every, max_iter in [("diging", 1, 0), *((*case, count) for case in cases)]:
        model = on_paper_network(solver=solver, step_size=0.05, preconditioner=None, tol=0)
        model.set_params(record_every=every, max_iter=max_iter)
        calls[f"{solver} {every} {max_iter}"] = partial(model.fit, X, y)
    times = medians(calls, repeats)
    gradient, peer = times["gradient"] / count, _peer(folder)

    rows = [["centralized SciPy gradient", "", f"{gradient * 1e3:.2f}", "1", ""]]
    for solver, every in cases:
        own = (times[f"{solver} {every} {count}"] - times["diging 1 0"]) / count
        lead = f"{peer[solver] / own:.1f}" if peer else "not installed"
        rows.append([solver, str(every), f"{own * 1e3:.2f}", f"{own / gradient:.2f}", lead])
    header = ["Iteration", "`record_every`", "ms", "In gradients", "Times faster than decent-bench"]
    table("One iteration on a9a, 100 nodes", header, rows)


def _peer(folder: Path) -> dict[str, float]:
    """Return the seconds for an iteration of decent-bench, if it is installed."""
    if importlib.util.find_spec("decent_bench") is None:
        return {}
    from peer import iteration_times

    return iteration_times(*load(folder, "a9a"))


def threads(folder: Path, repeats: int) -> None:
    rows = []
    long_run = {"max_iter": 200, "tol": 0}
    for name, (X, y), parameters in [
        ("a9a × 10, 200 iterations", stacked(folder, "a9a"), long_run),
        ("a9a × 3", stacked(folder, "a9a", 3), {}),
        ("a9a", load(folder, "a9a"), {}),
        ("breast_cancer", load(folder, "breast_cancer"), {}),
    ]:
        calls = {
            str(n): partial(on_paper_network(n_jobs=n, **parameters).fit, X, y) for n in [1, 2]
        }
        one, two = medians(calls, repeats).values()
        rows.append([name, f"{one:.2f}", f"{two:.2f}", f"{one / two:.2f}"])
    table("Threads", ["Data", "`n_jobs=1` (s)", "`n_jobs=2` (s)", "Speed-up"], rows)
