"""Each MPI rank trains on its own shard: mpiexec -n 4 python examples/mpi_shards.py"""

from mpi4py import MPI
from sklearn.datasets import load_digits

from sklearn_decentral import DecentralizedLogisticRegression

comm = MPI.COMM_WORLD


def load_shard(rank, size):
    """Stand in for reading this site's own file. Each rank keeps some of the digits only."""
    X, y = load_digits(return_X_y=True)
    mine = y % size == rank
    return X[mine], y[mine]


X, y = load_shard(comm.rank, comm.size)
model = DecentralizedLogisticRegression(backend="mpi", graph="ring", verbose=1).fit(X, y)

# Every rank now has the whole model, and rank 0 reports.
if comm.rank == 0:
    print(f"{comm.size} ranks; converged: {model.converged_}")
    print(f"{model.n_rounds_} rounds, {model.history_['bytes'][-1]:,} bytes")
    print(f"rank 0 holds the digits {sorted(set(y.tolist()))}, and knows {model.classes_.tolist()}")
    print(f"accuracy on its own rows: {model.score(X, y):.3f}")
