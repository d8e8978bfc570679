"""The local logistic objectives of a block of nodes."""

from .local import Curvature, Objective, Rows

__all__ = ["Curvature", "Objective", "Rows"]
