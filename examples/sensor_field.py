"""Sixty sensors each read the temperature where they stand, and all learn the whole field."""

from pathlib import Path

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
from sklearn.metrics.pairwise import rbf_kernel

from sklearn_decentral import DecentralizedRidge


def grid(n):
    return np.stack(np.meshgrid(*[np.linspace(0, 1, n)] * 2), axis=-1).reshape(-1, 2)


def temperature(points):
    return 18 + rbf_kernel(points, [[0.3, 0.7], [0.8, 0.3]], gamma=10) @ [6, -4]


def bumps(points):
    """The field is a sum of 25 smooth bumps, whose heights are the model."""
    return rbf_kernel(points, grid(5), gamma=8)


rng = np.random.default_rng(0)
places = rng.random((60, 2))
radio = nx.random_geometric_graph(60, 0.25, pos=dict(enumerate(places)))
sensor = np.repeat(np.arange(60), 5)
readings = temperature(places[sensor]) + rng.normal(0, 0.5, len(sensor))

model = DecentralizedRidge(alpha=0.1, graph=radio)
model.fit(bumps(places[sensor]), readings, node_ids=sensor)
truth = temperature(grid(50))
learnt = bumps(grid(50)) @ model.node_coef_[0] + model.node_intercept_[0]
print(f"Sensor 0 knows the field to {np.sqrt(np.mean((learnt - truth) ** 2)):.2f} °C")
print(f"{model.n_rounds_} rounds, {model.node_bytes_.sum() / 1e6:.1f} MB")

figure, axes = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
for ax, field, title in zip(axes, [truth, learnt], ["The field", "What sensor 0 has learnt"]):
    image = ax.imshow(field.reshape(50, 50), origin="lower", extent=(0, 1, 0, 1), vmin=14, vmax=24)
    ax.set(title=title, xticks=[], yticks=[], xlim=(0, 1), ylim=(0, 1))
nx.draw_networkx(
    radio, places, ax=axes[0], with_labels=False, node_size=15, node_color="w", width=0.3
)
axes[1].plot(*places[0], "wo")
figure.colorbar(image, ax=axes, label="°C")
picture = Path("sensor_field.png").resolve()
figure.savefig(picture)
print(f"Saved the fields to {picture}")
