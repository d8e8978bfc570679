"""Methods compared over seeds, by rounds, bytes and passes over the rows."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from joblib import Parallel, delayed
from sklearn.datasets import load_diabetes

from sklearn_decentral import DecentralizedLogisticRegression, compare_with_centralized
from sklearn_decentral.plotting import ConvergenceDisplay

METHODS = ["diging", "beer", "gt-saga", "local-sgd", "admm", "adom+"]
COSTS = ["rounds", "bytes", "gradients"]

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--gap", type=float, default=1e-6, help="the gap to reach (default 1e-6)")
parser.add_argument("--seeds", type=int, default=5, help="trials of each method (default 5)")
args = parser.parse_args()

X, y = load_diabetes(return_X_y=True, scaled=False)
y = y > np.median(y)


def trial(solver, seed):
    settings = {"graph": "grid", "max_rounds": 800, "record_every": 5, "random_state": seed}
    return DecentralizedLogisticRegression(9, solver=solver, **settings).fit(X, y)


def cost(model, name):
    history = model.history_
    return np.min(history[name] * 1.0, where=history["objective"] <= goal, initial=np.inf)


with Parallel(n_jobs=-1) as parallel:
    trials = {m: parallel(delayed(trial)(m, seed) for seed in range(args.seeds)) for m in METHODS}
optimum = compare_with_centralized(trials["admm"][0], X, y).optimum
goal = optimum * (1 + args.gap)

print(f"Median cost to a gap of {args.gap:g}; inf is not within 800 rounds")
print(f"{'':<10}" + "".join(f"{name:>12}" for name in COSTS))
for method, models in trials.items():
    medians = [np.median([cost(model, name) for model in models]) for name in COSTS]
    print(f"{method:<10}" + "".join(f"{median:>12,.0f}" for median in medians))

figure, axes = plt.subplots(1, 3, figsize=(12, 4.5), sharey=True, layout="constrained")
for name, ax in zip(COSTS, axes):
    display = ConvergenceDisplay.from_estimators(trials, x=name, optimum=optimum, ax=ax)
    ax.get_legend().remove()
    ax.label_outer()
figure.legend(handles=display.lines_, loc="outside lower center", ncols=6, handlelength=3)
picture = Path("compare_methods.png").resolve()
figure.savefig(picture)
print(f"Saved the curves to {picture}")
