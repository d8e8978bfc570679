"""What the nodes say to each other. Each protocol runs on every transport."""

from typing import NamedTuple

from ..network import Network
from .gossip import Gossip
from .relay import Relay


class Protocols(NamedTuple):
    """The network of a run, and the protocols that share its rounds."""

    network: Network
    gossip: Gossip
    relay: Relay
