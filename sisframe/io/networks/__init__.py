"""Read and write network files."""

from sisframe.io.networks.reading import read
from sisframe.io.networks.writing import write

__all__ = ["read", "write"]
