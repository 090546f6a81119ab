"""Conformance checks, for the authors of components. They need no test framework."""

from sisframe.testing.conformance import check
from sisframe.testing.expectations import ConformanceError

__all__ = ["ConformanceError", "check"]
