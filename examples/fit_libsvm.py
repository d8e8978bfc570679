"""Fit a LIBSVM file over the paper's network, beside the centralized model."""

import argparse
import time

from sklearn.datasets import load_svmlight_files

from sklearn_decentral import DecentralizedLogisticRegression, compare_with_centralized
from sklearn_decentral.graphs import ErdosRenyi

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("train", help="a LIBSVM file, plain, .gz or .bz2")
parser.add_argument("test", nargs="?", help="another, to score on instead of the first")
parser.add_argument("--nodes", type=int, default=100, help="number of nodes (default 100)")
parser.add_argument("--p", type=float, default=0.1, help="probability of a link (default 0.1)")
args = parser.parse_args()

files = [name for name in (args.train, args.test) if name]
try:
    # Read together, the files get the same columns even if one lacks the last feature.
    X, y, *held_out = load_svmlight_files(files)
except (OSError, ValueError, EOFError) as error:
    parser.error(
        f"cannot read {' or '.join(files)} as LIBSVM text (label index:value ...): {error}"
    )

model = DecentralizedLogisticRegression(args.nodes, graph=ErdosRenyi(args.p), random_state=0)
started = time.perf_counter()
try:
    model.fit(X, y)
except ValueError as error:
    parser.error(str(error))
seconds = time.perf_counter() - started
comparison = compare_with_centralized(model, X, y)

split, rows = ("test", held_out) if held_out else ("training", (X, y))
print(f"{X.shape[0]} rows and {X.shape[1]} features on {args.nodes} nodes, {model.graph}")
for name, value in {
    f"{split} accuracy, decentralized": f"{model.score(*rows):.4f}",
    f"{split} accuracy, centralized": f"{comparison.centralized.score(*rows):.4f}",
    "gap": f"{comparison.objective_gap:.1e}",
    "rounds": model.n_rounds_,
    "bytes": f"{model.history_['bytes'][-1]:,}",
    "seconds": f"{seconds:.2f}",
}.items():
    print(f"{name:<34}{value:>15}")
