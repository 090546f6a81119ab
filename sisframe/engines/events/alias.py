"""Walker's alias method, which draws from a fixed distribution in constant time."""

import numpy as np
from numpy.typing import NDArray


def fill_alias(
    share: NDArray[np.float64], other: NDArray[np.int32], stack: NDArray[np.int32], n: int
) -> None:
    """Make a table of the masses `share[:n]`: draw k, keep it with `share[k]`, else `other[k]`."""
    total = 0.0
    for k in range(n):
        total += share[k]
    low, high = 0, n  # columns under the mean fill `stack` from the front, the others from the back
    for k in range(n):
        share[k] *= n / total
        other[k] = k
        if share[k] < 1:
            stack[low] = k
            low += 1
        else:
            high -= 1
            stack[high] = k
    while low > 0 and high < n:
        small, large = stack[low - 1], stack[high]
        other[small] = large
        share[large] -= 1 - share[small]
        if share[large] < 1:
            stack[low - 1] = large
            high += 1
        else:
            low -= 1
