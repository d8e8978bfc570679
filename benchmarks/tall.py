"""A million dense rows by 50 independent columns. This file is also a job that fits them."""

import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from speed import race
from tools import loosest, medians, on_paper_network, optimum, table

from sklearn_decentral import DecentralizedLogisticRegression


def tall_rows(spread: float = 1.0) -> tuple[Any, Any]:
    """Return the rows, whose true coefficients have this standard deviation."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((1_000_000, 50))
    scores = X @ rng.normal(scale=spread, size=50)
    return X, (scores > rng.logistic(size=len(X))).astype(int)


def _default(n_jobs: int) -> DecentralizedLogisticRegression:
    return DecentralizedLogisticRegression(n_jobs=n_jobs, random_state=0)


def tall(folder: Path, repeats: int) -> None:
    X, y = tall_rows()
    threaded, apart = _threads_and_processes(X, y, repeats)
    line = [f"{threaded:.2f}", f"{apart:.2f}", f"{threaded / (apart / 2):.2f}"]
    header = ["`n_jobs=2` (s)", "Each of two processes (s)", "Against half of that"]
    table("Threads on a million dense rows by 50 columns", header, [line])

    lines = []
    for spread in 0.15, 0.3, 1.0:
        X, y = tall_rows(spread)
        best = optimum(X, y)
        models = [loosest(m, X, y, best) for m in (_default(2), on_paper_network(n_jobs=2))]
        own, rival, theirs = race(models, X, y, best, repeats)
        cells = [text for t in own for text in (f"{t:.2f}", f"{t / theirs:.2f}")]
        lines.append([spread, f"{theirs:.2f} ({rival})", *cells])
    header = ["Spread of the true coefficients", "scikit-learn (s)"]
    header += ["10 nodes (s)", "Ratio", "100 nodes (s)", "Ratio"]
    table("Time to a gap of 1e-6 on such rows", header, lines)


def _threads_and_processes(X: Any, y: Any, repeats: int) -> list[float]:
    """Time a fit on two threads in turn with two fits that run side by side."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        subprocess.Popen([sys.executable, __file__], **pipes) as first,
        subprocess.Popen([sys.executable, __file__], **pipes) as second,
    ):
        apart = []

        def side_by_side() -> None:
            for process in first, second:
                print(file=process.stdin, flush=True)
            apart.append(np.mean([float(each.stdout.readline()) for each in (first, second)]))

        calls = {"threads": partial(_default(2).fit, X, y), "processes": side_by_side}
        # The first of each is start-up.
        medians(calls, 1)
        threaded = medians(calls, repeats)["threads"]
    return [threaded, float(np.median(apart[1:]))]


if __name__ == "__main__":
    rows = tall_rows()
    for _ in sys.stdin:
        started = time.perf_counter()
        _default(1).fit(*rows)
        print(time.perf_counter() - started, flush=True)
