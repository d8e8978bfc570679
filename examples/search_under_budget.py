"""The paper's trade-off: exact projections against more iterations, for one budget of rounds."""

from pathlib import Path

import matplotlib.pyplot as plt
from sklearn.datasets import load_iris
from sklearn.model_selection import GridSearchCV

from sklearn_decentral import DecentralizedLogisticRegression

X, y = load_iris(return_X_y=True)
model = DecentralizedLogisticRegression(
    20, solver="proj-gd", graph="grid", partition="sorted", max_rounds=1000, random_state=0
)
counts = [1, 2, 5, 10, 20, 50, 100]
search = GridSearchCV(model, {"inner_iterations": counts}, scoring="neg_log_loss", cv=3)
search.fit(X, y)
print(f"Best within {model.max_rounds} rounds: {search.best_params_}")

figure, ax = plt.subplots(layout="constrained")
ax.semilogx(counts, -search.cv_results_["mean_test_score"], marker="o")
ax.set_xticks(counts, counts)
ax.set(xlabel="inner_iterations (k)", ylabel="Cross-validated log loss")
ax.set_title(f"Proj-GD-k on iris, 20 nodes, {model.max_rounds} rounds")
picture = Path("search_under_budget.png").resolve()
figure.savefig(picture)
print(f"Saved the scores to {picture}")
