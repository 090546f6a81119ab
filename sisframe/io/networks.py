"""Read and write network files."""

import os
from collections.abc import Sequence

from sisframe.network import Network


def read(
    path: str | os.PathLike[str],
    directed: bool = False,
    weighted: bool = False,
    columns: Sequence[int | str] | None = None,
    format: str | None = None,
) -> Network:
    """The network in a plain edge list."""
    import pandas as pd

    table = pd.read_csv(path, sep=r"[\s,]+", engine="python", comment="#", header=None)
    weights = table[2].to_numpy() if weighted else None
    return Network.from_edges(table[list(columns or (0, 1))].to_numpy(), weights, directed)
