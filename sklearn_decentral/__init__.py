"""Logistic regression trained over a changing network of nodes."""

from . import graphs, partition, solvers
from ._logistic import DecentralizedLogisticRegression
from ._minimize import gossip_average, minimize
from .solvers import Solver

__version__ = "0.1.0"

__all__ = [
    "DecentralizedLogisticRegression",
    "Solver",
    "gossip_average",
    "graphs",
    "minimize",
    "partition",
    "solvers",
]
