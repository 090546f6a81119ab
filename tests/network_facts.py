"""What a network holds, in plain Python, for comparing with what it should hold."""


def arcs(network):
    """{(source, target): weight} by label. An undirected edge appears both ways."""
    labels, matrix = network.labels.tolist(), network.to_scipy().tocoo()
    entries = zip(matrix.row, matrix.col, matrix.data.tolist(), strict=True)
    return {(labels[u], labels[v]): weight for u, v, weight in entries}


def both_ways(*edges):
    """The same for undirected edges (u, v) or (u, v, weight)."""
    found = {}
    for u, v, *weight in edges:
        found[u, v] = found[v, u] = weight[0] if weight else 1
    return found
