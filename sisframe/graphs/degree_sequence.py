"""Random graphs with the user's degrees."""

from collections.abc import Mapping, Set
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe.errors import InputError
from sisframe.graphs.base import GraphProvider
from sisframe.graphs.configuration import configuration_rows, obstacle
from sisframe.network import Network
from sisframe.network.adjacency import MAX_NODES


def _as_degrees(values: Any) -> NDArray[np.int32]:
    given = np.empty(0)
    if np.iterable(values) and not isinstance(values, Mapping | Set):
        try:
            given = np.asarray(values if hasattr(values, "__len__") else list(values))
        except ValueError:  # rows of several lengths
            given = np.empty(0)
    if given.ndim != 1 or not len(given) or given.dtype.kind not in "iuf":
        raise InputError(
            f"DegreeSequence: degrees={values!r:.60} is not valid; give a list of whole numbers, "
            "one a node"
        )
    valid = (given >= 0) & (given <= MAX_NODES) & (given == np.round(given))
    if not valid.all():
        raise InputError(
            f"DegreeSequence: the degree {given[valid.argmin()]} of node {valid.argmin()} is not "
            f"valid; give a whole number from 0 to {len(given) - 1}"
        )
    degrees = given.astype(np.int32)
    degrees.flags.writeable = False
    return degrees


@attrs.frozen
class DegreeSequence(GraphProvider):
    """A simple random graph in which node i has exactly `degrees[i]` neighbours.

    `DegreeSequence(network.degrees)` is the null model of a network that keeps only its degrees.
    """

    degrees: NDArray[np.int32] = attrs.field(converter=_as_degrees, eq=np.ndarray.tobytes)

    def __attrs_post_init__(self) -> None:
        if reason := obstacle(self.degrees):
            raise InputError(
                f"DegreeSequence: no simple graph has the degrees "
                f"{np.array2string(self.degrees, threshold=12, separator=', ')}: {reason}; "
                "lower the largest degree or change the others"
            )

    def expected_size(self) -> tuple[int, int]:
        """The exact numbers of nodes and edges."""
        return len(self.degrees), int(self.degrees.sum(dtype=np.int64)) // 2

    def generate(self, rng: np.random.Generator) -> Network:
        """Link the stubs at random."""
        return Network(*configuration_rows(self.degrees, rng))
