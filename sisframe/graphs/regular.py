"""Random graphs whose nodes all have one degree, alone or in a pair."""

import attrs
import numpy as np

from sisframe import fields
from sisframe.core import sources
from sisframe.errors import InputError
from sisframe.graphs.base import GraphProvider, check_nodes
from sisframe.graphs.degree_sequence import configuration_rows
from sisframe.graphs.rows import SparseRows
from sisframe.network import Network


@attrs.frozen
class RandomRegular(GraphProvider):
    """A simple random graph of `n` nodes, each with `degree` neighbours."""

    n: int = fields.integer(1)
    degree: int = fields.integer(0)

    def __attrs_post_init__(self) -> None:
        check_nodes(self, self.n)
        _check_regular("RandomRegular", "", self.n, self.degree)

    def expected_size(self) -> tuple[int, int]:
        """The exact numbers of nodes and edges."""
        return self.n, self.n * self.degree // 2

    def generate(self, rng: np.random.Generator) -> Network:
        """Link the stubs at random."""
        return Network(*_regular_rows(self.n, self.degree, rng))


@attrs.frozen
class DoubleRegular(GraphProvider):
    """Two random regular graphs joined by a single edge (Mata and Ferreira 2015, Fig. 7).

    Nodes 0 … n1 − 1 have `degree1` neighbours, and the next `n2` have `degree2`. The joining edge
    is one more for each of its ends, n1 − 1 and n1.
    """

    citations = (sources.MATA_2015,)

    n1: int = fields.integer(1)
    degree1: int = fields.integer(0)
    n2: int = fields.integer(1)
    degree2: int = fields.integer(0)

    def __attrs_post_init__(self) -> None:
        check_nodes(self, self.n1 + self.n2)
        _check_regular("DoubleRegular", "1", self.n1, self.degree1)
        _check_regular("DoubleRegular", "2", self.n2, self.degree2)

    def expected_size(self) -> tuple[int, int]:
        """The exact numbers of nodes and edges."""
        return self.n1 + self.n2, (self.n1 * self.degree1 + self.n2 * self.degree2) // 2 + 1

    def generate(self, rng: np.random.Generator) -> Network:
        """Build each graph, and put the joining edge between their rows."""
        n1, join = self.n1, self.n1 * self.degree1
        indptr, indices = _regular_rows(n1, self.degree1, rng)
        starts, neighbours = _regular_rows(self.n2, self.degree2, rng)
        # Nothing else refers to these arrays, and growing them in place spares a copy.
        indptr.resize(n1 + len(starts), refcheck=False)
        np.add(starts, join + 2, out=indptr[n1:])
        indptr[n1] = join + 1
        del starts
        indices.resize(join + 2 + len(neighbours), refcheck=False)
        indices[join : join + 2] = n1, n1 - 1
        np.add(neighbours, n1, out=indices[join + 2 :])
        return Network(indptr, indices)


def _regular_rows(n: int, degree: int, rng: np.random.Generator) -> SparseRows:
    return configuration_rows(np.full(n, degree, dtype=np.int32), rng)


def _check_regular(owner: str, part: str, n: int, degree: int) -> None:
    if degree >= n:
        raise InputError(
            f"{owner}: degree{part}={degree} needs more than n{part}={n} nodes; "
            f"lower degree{part} or raise n{part}"
        )
    if n * degree % 2:
        raise InputError(
            f"{owner}: n{part}={n} nodes of degree{part}={degree} have an odd number of stubs, "
            "which cannot be paired; make one of the two even"
        )
