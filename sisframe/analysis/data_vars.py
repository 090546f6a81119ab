"""Variables with descriptions, in the form that `xarray.Dataset` takes as `data_vars`."""

from typing import Any

import numpy as np

Variables = dict[str, tuple[Any, Any, dict[str, str]]]


def data_var(name: str, dims: Any, values: Any, text: str, dtype: Any = np.float64) -> Variables:
    """A variable with no error."""
    return {name: (dims, np.asarray(values, dtype=dtype), {"description": text})}


def with_error(name: str, dims: Any, pair: Any, text: str) -> Variables:
    """A variable and its standard error."""
    value, error = pair
    about = f"standard error of {name}"
    return data_var(name, dims, value, text) | data_var(f"{name}_error", dims, error, about)
