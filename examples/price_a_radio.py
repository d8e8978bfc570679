"""What a fit costs on a slow radio and on a fast one, by gossip and by all-reduce."""

from pathlib import Path

import matplotlib.pyplot as plt
import networkx as nx
from sklearn.datasets import load_breast_cancer

from sklearn_decentral import DecentralizedLogisticRegression, compare_with_centralized
from sklearn_decentral.plotting import ConvergenceDisplay

# Seconds an exchange, and bytes a second.
RADIOS = {"Slow radio, 5 kB/s": (0.02, 5e3), "Fast radio, 5 MB/s": (0.02, 5e6)}
METHODS = {
    "gossip": {"consensus": "chebyshev"},
    "exact": {"consensus": "exact"},
    "exact, diagonal": {"consensus": "exact", "preconditioner": "diagonal"},
}

X, y = load_breast_cancer(return_X_y=True)
graph = nx.random_geometric_graph(40, 0.3, seed=1)
models = {
    name: DecentralizedLogisticRegression(graph=graph, random_state=0, **settings).fit(X, y)
    for name, settings in METHODS.items()
}
optimum = compare_with_centralized(models["exact"], X, y).optimum

print(f"{'':<16}{'rounds':>7}{'MB':>7}" + "".join(f"{radio:>21}" for radio in RADIOS))
for name, model in models.items():
    rounds = model.n_rounds_
    exchanges = model.history_["exchanges"][-1]
    peak = model.history_["peak_bytes"][-1]
    times = "".join(f"{exchanges * lag + peak / rate:>19.1f} s" for lag, rate in RADIOS.values())
    print(f"{name:<16}{rounds:>7}{model.node_bytes_.sum() / 1e6:>7.1f}{times}")

figure, axes = plt.subplot_mosaic(
    [list(RADIOS), ["gossip", "exact"]], figsize=(9, 8), layout="constrained"
)
for radio, (latency, bandwidth) in RADIOS.items():
    ConvergenceDisplay.from_estimators(
        models, x="airtime", optimum=optimum, ax=axes[radio], latency=latency, bandwidth=bandwidth
    )
    axes[radio].set_title(radio)
# One legend serves both, and the first would hide a curve's end.
axes[next(iter(RADIOS))].get_legend().remove()
most = models["gossip"].node_bytes_.max()
for name in ["gossip", "exact"]:
    sent = models[name].node_bytes_
    places = nx.get_node_attributes(graph, "pos")
    nx.draw_networkx(
        graph, places, ax=axes[name], with_labels=False, node_size=500 * sent / most, width=0.3
    )
    axes[name].set_title(f"{name}: area is bytes sent, at most {sent.max() / 1e6:.2f} MB")
picture = Path("price_a_radio.png").resolve()
figure.savefig(picture)
print(f"Saved the curves and the network to {picture}")
