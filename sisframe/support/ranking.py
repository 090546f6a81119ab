"""The highest few of many scores."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def highest(scores: NDArray[Any], count: int) -> NDArray[np.intp]:
    """The positions of the `count` highest scores, highest first. Of equals the earlier leads."""
    if not (count := min(count, len(scores))):
        return np.zeros(0, dtype=np.intp)
    candidates = np.flatnonzero(scores >= np.partition(scores, -count)[-count])
    return candidates[np.argsort(-scores[candidates], kind="stable")[:count]]
