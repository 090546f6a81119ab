"""The immutable structures that epidemics run on."""

from sisframe.network.static import Network

__all__ = ["Network"]
