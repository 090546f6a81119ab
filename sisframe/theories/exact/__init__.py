"""The master equation of small networks and of stars."""

from sisframe.theories.exact.theory import Exact

__all__ = ["Exact"]
