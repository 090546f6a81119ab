"""The bias of keeping only the rates that survive: `python tests/benchmarks/coupled_selection.py`.

Under `Quasistationary` a coupled sweep keeps a rate's average only if it never died out. A run that
is known to survive has the distribution ν h, not the quasistationary ν, where ν and h are the
leading left and right eigenvectors. On a complete graph both are known exactly. This prints the
largest bias over all rates, to leading order in 1 / T, in standard errors of one run of length T.
"""

import numpy as np
from scipy import linalg


def biases(nodes, rate, duration):
    """The bias of ρ and of χ, each over its standard error."""
    n = np.arange(1, nodes + 1.0)
    up = rate * n * (nodes - n)
    decays, modes = linalg.eigh_tridiagonal(up + n, -np.sqrt(up[:-1] * n[1:]))
    surviving = modes[:, 0] ** 2
    flow = np.diag(up[:-1], 1) + np.diag(n[1:], -1) - np.diag(up + n)
    values, vectors = linalg.eig(flow.T)
    steady = vectors[:, values.real.argmax()].real
    steady /= steady.sum()
    mean, square = steady @ n, steady @ n**2
    found = []
    for f in (n, n**2 / mean - n * (square / mean**2 + 1)):  # ρ and χ, linearized
        overlaps = (modes[:, 0] * f) @ modes[:, 1:]
        error = np.sqrt(2 * np.sum(overlaps**2 / (decays[1:] - decays[0])) / duration)
        found.append(np.exp(-decays[0] * duration) * abs((surviving - steady) @ f) / error)
    return found


if __name__ == "__main__":
    for duration in (1e2, 1e3, 1e4, 1e5):
        rho, chi = np.max([biases(100, r / 100, duration) for r in np.arange(1, 2.3, 0.01)], axis=0)
        print(f"T = {duration:g}: at most {rho:.3f} errors in ρ and {chi:.3f} in χ")
