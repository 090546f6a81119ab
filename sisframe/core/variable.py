"""What components hand to a result."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np


@attrs.frozen(eq=False)
class Variable:
    """A named part of a result: a value, its standard error if it is an estimate, and its axes.

    `axes` maps each dimension's name to its coordinates, in the order of the value's dimensions.
    `caveat` ends a sentence that starts with the variable's name and says why its value or error
    can be NaN, such as "needs two surviving runs". If a NaN occurs, it enters the result's
    `caveats`. A value that is all NaN and has no caveat marks the run as not converged.

    `description` says in a few words what it is.
    """

    value: Any
    error: Any = None
    axes: Mapping[str, Any] = attrs.field(factory=dict, kw_only=True)
    description: str = attrs.field(default="", kw_only=True)
    caveat: str = attrs.field(default="", kw_only=True)


def _nans(values: Any) -> Any:
    values = np.asarray(values)
    return np.isnan(values) if values.dtype.kind in "fc" else np.zeros(values.shape, dtype=bool)


def is_all_nan(variable: Variable) -> bool:
    """Whether the variable has values, and none is a number."""
    return bool(np.size(variable.value) and _nans(variable.value).all())


def why_nan(variable: Variable) -> str:
    """The rest of a sentence about the variable, or nothing if it holds no NaN."""
    if _nans(variable.value).any():
        return variable.caveat or "is NaN where its estimate is undefined"
    if _nans(variable.error).any():
        return variable.caveat or "has no error where it rests on a single run or batch"
    return ""
