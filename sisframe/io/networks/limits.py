"""What the readers refuse to attempt. docs/files.md states the same numbers."""

MAX_BYTES = 8 * 2**30
MAX_LINE = 32 * 2**20
MAX_PACKINGS = 3
MAX_DEPTH = 64
MAX_SHEET_ROWS = 2**20  # Excel's own limit
MAX_SHEET_CELLS = 5 * 10**7

FREE_UNPACKED = 256 * 2**20
MAX_RATIO = 200

FREE_NODES = 10**6
NODES_AN_EDGE = 20


def unpacked_limit(packed: int) -> int:
    """The most bytes that so many packed bytes may unpack to."""
    return min(MAX_BYTES, FREE_UNPACKED + MAX_RATIO * packed)


def node_limit(listed: int) -> int:
    """The most nodes that a header may claim, in a file that lists so many edges or nodes."""
    return FREE_NODES + NODES_AN_EDGE * listed
