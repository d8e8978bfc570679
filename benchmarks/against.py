"""Time this checkout against another, side by side.

git worktree add ../earlier COMMIT
python benchmarks/against.py DATA_FOLDER ../earlier
"""

import argparse
import os
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import gmean
from tools import FIVE, load, on_paper_network, stacked, table

import sklearn_decentral
from sklearn_decentral import DecentralizedLogisticRegression, DecentralizedRidge

# One timing of a small fit covers this many seeds, so that each fit meets a new network.
N_SEEDS = 5

Run = Callable[[Path], None]


def _fit(name: str, **parameters: Any) -> Run:
    return lambda folder: on_paper_network(**parameters).fit(*load(folder, name))


def _seeds(estimator: Any, name: str) -> Run:
    def run(folder: Path) -> None:
        for seed in range(N_SEEDS):
            estimator(random_state=seed).fit(*load(folder, name))

    return run


def _search(estimator: Any, name: str) -> Run:
    """Make the fits of a search over 20 penalties and five folds, and nothing else of it."""

    def run(folder: Path) -> None:
        X, y = load(folder, name)
        for alpha in np.logspace(-2, 2, 20):
            for fold in range(5):
                train = np.arange(len(y)) % 5 != fold
                estimator(alpha=alpha, random_state=0).fit(X[train], y[train])
        # The next timing must not find this one's network.
        estimator(random_state=1).fit(X, y)

    return run


def _iterations(solver: str, record_every: int) -> Run:
    fixed = {"step_size": 0.05, "preconditioner": None, "tol": 0, "max_iter": 100}
    return _fit("a9a", solver=solver, record_every=record_every, **fixed)


def _on_two_threads(folder: Path) -> None:
    on_paper_network(n_jobs=2).fit(*stacked(folder, "a9a", 3))


SMALL = {
    "breast_cancer": DecentralizedLogisticRegression,
    "wine": DecentralizedLogisticRegression,
    "iris": DecentralizedLogisticRegression,
    "diabetes": DecentralizedRidge,
}
GROUPS: dict[str, dict[str, Run]] = {
    "default": {name: _fit(name) for name in FIVE},
    "exact": {name: _fit(name, consensus="exact") for name in FIVE},
    "search": {name: _search(estimator, name) for name, estimator in SMALL.items()},
    "small": {name: _seeds(estimator, name) for name, estimator in SMALL.items()},
    "other": {
        "L1, a9a": _fit("a9a", l1_ratio=1),
        "L1, german.numer": _fit("german.numer", l1_ratio=1),
        "L1, spambase": _fit("spambase", l1_ratio=1),
        "digits": lambda folder: DecentralizedLogisticRegression(random_state=0).fit(
            *load(folder, "digits")
        ),
        "diging, record_every=100": _iterations("diging", 100),
        "extra, record_every=1": _iterations("extra", 1),
        "a9a × 3, n_jobs=2": _on_two_threads,
    },
}


class Case(NamedTuple):
    group: str
    name: str


def serve(folder: Path, checkout: Path) -> None:
    """Run each case that standard input names, and print its CPU time."""
    if not Path(sklearn_decentral.__file__).is_relative_to(checkout):
        sys.exit(f"{checkout} is not a checkout of sklearn_decentral.")
    warnings.simplefilter("ignore")
    for line in sys.stdin:
        group, name = line.strip().split("\t")
        started = time.process_time()
        GROUPS[group][name](folder)
        print(time.process_time() - started, flush=True)


@contextmanager
def timer(folder: Path, checkout: Path) -> Iterator[Callable[[Case], float]]:
    """Start a process that imports the package from a checkout, and times cases on request."""
    command = [sys.executable, __file__, str(folder), str(checkout), "--serve"]
    # Idle BLAS threads spin, which would count as CPU time.
    environment = os.environ | {"PYTHONPATH": str(checkout), "OPENBLAS_NUM_THREADS": "1"}
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=environment, **pipes) as process:

        def seconds(case: Case) -> float:
            assert process.stdin is not None
            assert process.stdout is not None
            print(case.group, case.name, sep="\t", file=process.stdin, flush=True)
            return float(process.stdout.readline() or sys.exit(1))

        yield seconds


def compare(folder: Path, earlier: Path, groups: list[str], repeats: int) -> None:
    """Print the medians of the two sides' times, and of their ratios in each pair of runs."""
    with (
        timer(folder, earlier) as before,
        timer(folder, Path(__file__).resolve().parents[1]) as now,
    ):
        for group in groups:
            rows = []
            ratios = []
            for name in GROUPS[group]:
                case = Case(group, name)
                # The first pair also reads the data.
                pairs = np.array([(before(case), now(case)) for _ in range(1 + repeats)])[1:]
                ratios.append(np.median(pairs[:, 1] / pairs[:, 0]))
                milliseconds = [f"{1e3 * each:.0f}" for each in np.median(pairs, axis=0)]
                rows.append([name, *milliseconds, f"{ratios[-1]:.2f}"])
            rows.append(["geometric mean", "", "", f"**{gmean(ratios):.2f}**"])
            table(group, ["Fit", "Before (ms)", "Now (ms)", "Ratio"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="holds the data, as for run.py")
    parser.add_argument("checkout", type=Path, help="a checkout of the earlier commit")
    parser.add_argument("--repeats", type=int, default=7, help="pairs behind each median")
    parser.add_argument("--only", nargs="+", choices=GROUPS, default=list(GROUPS))
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.serve:
        serve(args.folder, args.checkout)
    else:
        compare(args.folder, args.checkout.resolve(), args.only, args.repeats)


if __name__ == "__main__":
    main()
