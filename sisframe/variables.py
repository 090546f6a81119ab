"""What components hand to a result."""

from collections.abc import Mapping
from typing import Any

import attrs


@attrs.frozen(eq=False)
class Variable:
    """A named part of a result: a value, its standard error if it is an estimate, and its axes.

    `axes` maps each dimension's name to its coordinates, in the order of the value's dimensions.
    """

    value: Any
    error: Any = None
    axes: Mapping[str, Any] = attrs.field(factory=dict, kw_only=True)
    description: str = attrs.field(default="", kw_only=True)
