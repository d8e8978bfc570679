"""Redraw the paper's four figures, and a fifth with the default solver."""

import argparse
from pathlib import Path
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from joblib import Parallel, delayed
from sklearn.datasets import load_svmlight_file
from tqdm import tqdm

from sklearn_decentral import DecentralizedLogisticRegression, compare_with_centralized
from sklearn_decentral.graphs import ErdosRenyi
from sklearn_decentral.plotting import ConvergenceDisplay

# Every method tries these steps, in units of 1/L, and keeps the one that ends lowest.
GRID = 2.0 ** np.arange(-6, 8)
NAMES = {
    "proj-gd": "Proj-GD",
    "acc-proj-gd": "Acc-Proj-GD",
    "tracked-proj-gd": "Tracked-Proj-GD",
    "diging": "DIGing",
    "extra": "EXTRA",
    "acc-dngd": "Acc-DNGD-SC",
    "acc-gt": "Acc-GT",
}


class Curve(NamedTuple):
    data: str
    solver: str
    k: int | str = "auto"
    preconditioner: str | None = None
    tuned: bool = True

    @property
    def label(self):
        name = NAMES[self.solver] + ("" if self.k == "auto" else f"-{self.k}")
        return name if self.tuned else "Default (no tuning)"


def against_diging(data, solver, counts):
    return [*(Curve(data, solver, k) for k in counts), Curve(data, "diging")]


IJCNN = "ijcnn1.val"
FIGURES = {
    "a9a": against_diging("a9a", "proj-gd", [1, 2, 5, 10]),
    "w8a": against_diging("w8a", "proj-gd", [1, 2, 5, 10]),
    "accelerated": against_diging(IJCNN, "acc-proj-gd", [1, 2, 5]),
    "methods": [
        *against_diging(IJCNN, "acc-proj-gd", [1, 5]),
        Curve(IJCNN, "proj-gd", 5),
        Curve(IJCNN, "extra"),
        Curve(IJCNN, "acc-dngd"),
    ],
    "default": [
        Curve("a9a", "tracked-proj-gd", preconditioner="full", tuned=False),
        Curve("a9a", "tracked-proj-gd", preconditioner="full"),
        Curve("a9a", "acc-proj-gd", 5, preconditioner="full"),
        *(Curve("a9a", s, preconditioner="full") for s in ["extra", "acc-dngd", "acc-gt"]),
        Curve("a9a", "acc-dngd"),
    ],
}


def smoothness(X):
    """Return L at C=1, with no preconditioner."""
    mean = np.asarray(X.mean(axis=0))
    gram = np.block([[(X.T @ X).toarray() / X.shape[0], mean.T], [mean, np.ones((1, 1))]])
    return np.linalg.eigvalsh(gram)[-1] / 4 + 1 / X.shape[0]


def fit(curve, step, X, y, rounds):
    """Return the fitted model, or None if the step diverges."""
    model = DecentralizedLogisticRegression(
        100,
        graph=ErdosRenyi(p=0.1),
        C=1,
        solver=curve.solver,
        inner_iterations=curve.k,
        preconditioner=curve.preconditioner,
        step_size=step,
        max_rounds=rounds,
        max_iter=rounds + 1,
        record_every=1 if curve.solver == "tracked-proj-gd" else 10,
        random_state=0,
    )
    try:
        return model.fit(X, y)
    except ValueError as error:
        if "diverged" not in str(error):
            raise
        return None


def tune(data, rounds):
    """Return the best model for each curve, and its step in units of 1/L."""
    curves = dict.fromkeys(curve for figure in FIGURES.values() for curve in figure)
    L = {name: smoothness(X) for name, (X, _) in data.items()}
    trials = [
        (curve, scale, scale / (1 if curve.preconditioner else L[curve.data]))
        for curve in curves
        if curve.tuned
        for scale in GRID
    ] + [(curve, None, "auto") for curve in curves if not curve.tuned]
    models = Parallel(n_jobs=-1, return_as="generator")(
        delayed(fit)(curve, step, *data[curve.data], rounds) for curve, _, step in trials
    )

    def rank(model):
        # Of the steps that converge, the quickest is best.
        return (0, model.n_rounds_) if model.converged_ else (1, model.history_["objective"][-1])

    best = {}
    for model, (curve, scale, _) in zip(tqdm(models, "fits", len(trials)), trials):
        if model is not None and (curve not in best or rank(model) < rank(best[curve][0])):
            best[curve] = model, scale
    return best


def label(curve, name):
    plain = name == "default" and curve.preconditioner is None
    return curve.label + (", no preconditioner" if plain else "")


def draw(name, models, optimum, title, out):
    axes = ["rounds", "bytes"] if name == "default" else ["rounds"]
    figure, row = plt.subplots(
        1, len(axes), figsize=(2 + 4.5 * len(axes), 4.8), squeeze=False, layout="constrained"
    )
    for x, ax in zip(axes, row[0]):
        display = ConvergenceDisplay.from_estimators(models, x=x, optimum=optimum, ax=ax)
        ax.get_legend().remove()
    figure.legend(handles=display.lines_, loc="outside lower center", ncols=3, handlelength=3)
    figure.suptitle(title)
    figure.savefig(out / f"{name}.png", dpi=110)
    plt.close(figure)


def report(name, curve, model, scale, optimum):
    history = model.history_
    gap = history["objective"] / optimum - 1
    first = np.argmax(gap <= 1e-6)
    cost = [history["rounds"][first], f"{history['bytes'][first] / 1e9:.1f}"]
    cells = [name, label(curve, name), f"{scale:g}" if scale else "auto", f"{gap[-1]:.1e}"]
    print("|", " | ".join(map(str, cells + (cost if gap[first] <= 1e-6 else ["-", "-"]))), "|")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds a9a.bz2, w8a.bz2 and ijcnn1.val.bz2")
    parser.add_argument("--out", type=Path, default=Path("figures"), help="where to save them")
    parser.add_argument("--rounds", type=int, default=2000, help="the budget of each fit")
    args = parser.parse_args()
    try:
        data = {n: load_svmlight_file(str(args.folder / f"{n}.bz2")) for n in ["a9a", "w8a", IJCNN]}
        args.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(str(error))

    best = tune(data, args.rounds)
    print("| Figure | Method | Step × L | Final gap | Rounds to 1e-6 | GB to 1e-6 |")
    print("| --- | --- | --- | --- | --- | --- |")
    for name, curves in FIGURES.items():
        models = {label(curve, name): best[curve][0] for curve in curves}
        optimum = compare_with_centralized(best[curves[0]][0], *data[curves[0].data]).optimum
        title = f"{curves[0].data}, 100 nodes, a new random graph each round"
        shared = ", full preconditioner" if curves[0].preconditioner else ""
        draw(name, models, optimum, title + shared, args.out)
        for curve in curves:
            report(name, curve, *best[curve], optimum)
    print(f"Saved {len(FIGURES)} figures in {args.out.resolve()}")


if __name__ == "__main__":
    main()
