"""Networks that change from round to round, and how fast they mix."""

from ._derived import Lossy, RandomEdge, Unreliable
from ._fixed import Cyclic, MixingMatrices, OnePeerExponential
from ._links import Links
from ._random import ErdosRenyi, RandomGeometric, RandomMatching
from ._schedule import Schedule, Traits
from ._trace import ContactTrace
from ._window import mixing_rate

__all__ = [
    "ContactTrace",
    "Cyclic",
    "ErdosRenyi",
    "Links",
    "Lossy",
    "MixingMatrices",
    "OnePeerExponential",
    "RandomEdge",
    "RandomGeometric",
    "RandomMatching",
    "Schedule",
    "Traits",
    "Unreliable",
    "mixing_rate",
]
