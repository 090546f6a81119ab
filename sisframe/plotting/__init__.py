"""Figures of results, on matplotlib axes."""

from sisframe.plotting.draw import plot

__all__ = ["plot"]
