"""Joins hooks into one compiled loop, and caches it. Knows no concrete component."""

from sisframe.kernel.functions import compiled

__all__ = ["compiled"]
