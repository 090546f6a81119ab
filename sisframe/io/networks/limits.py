"""What the readers refuse to attempt. docs/files.md states the same numbers."""

MAX_BYTES = 8 * 2**30
MAX_LINE = 32 * 2**20
MAX_PACKINGS = 3  # layers of compression
MAX_DEPTH = 64  # of nested GML lists or XML elements
MAX_SHEET_ROWS = 2**20  # Excel's own limit
MAX_SHEET_CELLS = 5 * 10**7

# A file may decompress to this many bytes, and MAX_RATIO more for each compressed byte.
FREE_UNPACKED = 256 * 2**20
MAX_RATIO = 200

# A header may claim this many nodes, and NODES_AN_EDGE more for each entry that the file lists.
FREE_NODES = 10**6
NODES_AN_EDGE = 20
