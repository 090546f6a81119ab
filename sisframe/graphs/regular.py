"""Random graphs whose nodes all have one degree, alone or in a pair."""

import attrs
import numpy as np

from sisframe import fields
from sisframe.errors import InputError
from sisframe.graphs.base import GraphProvider
from sisframe.graphs.configuration import configuration_rows
from sisframe.graphs.limits import check_nodes
from sisframe.graphs.rows import Rows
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
        n1, n2, join = self.n1, self.n2, self.n1 * self.degree1
        first = _regular_rows(n1, self.degree1, rng)[1]
        second = _regular_rows(n2, self.degree2, rng)[1]
        indices = np.empty(join + 2 + len(second), dtype=np.int32)
        indices[:join] = first
        del first
        indices[join : join + 2] = n1, n1 - 1
        np.add(second, n1, out=indices[join + 2 :])
        del second
        indptr = np.arange(n1 + n2 + 1, dtype=np.int64)
        indptr[:n1] *= self.degree1
        indptr[n1:] *= self.degree2
        indptr[n1:] += join + 2 - n1 * self.degree2
        indptr[n1] = join + 1
        return Network(indptr, indices)


def _regular_rows(n: int, degree: int, rng: np.random.Generator) -> Rows:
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
