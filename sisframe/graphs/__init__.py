"""Graph providers: recipes for networks."""

from sisframe.graphs.base import GraphProvider

__all__ = ["GraphProvider"]
