"""The master equation of small networks and of stars."""

from sisframe.theories.exact.theory import Exact, ExactCourse, ExactState

__all__ = ["Exact", "ExactCourse", "ExactState"]
