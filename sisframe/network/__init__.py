"""The immutable structures that epidemics run on."""

from sisframe.network.static import Network
from sisframe.network.temporal import TemporalNetwork

__all__ = ["Network", "TemporalNetwork"]
