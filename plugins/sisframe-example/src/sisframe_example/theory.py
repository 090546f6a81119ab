"""A theory writes `threshold`, and `prevalence` if it has one."""

import math

import attrs

from sisframe import ConvergenceError, Network
from sisframe.theories import Theory


@attrs.frozen
class HubOrCore(Theory):
    """λ_c = 1 / max(√k_max, ⟨k²⟩/⟨k⟩): the quenched mean-field threshold, from the degrees alone.

    In a large uncorrelated network the leading eigenvalue is set by the largest hub or by the dense
    core, whichever gives more (Chung, Lu and Vu 2003; Castellano and Pastor-Satorras 2010).
    """

    def threshold(self, network: Network) -> float:
        if network.n_edges == 0:
            raise ConvergenceError("HubOrCore has no threshold: the network has no edges")
        k = network.degrees.astype(float)
        return float(1 / max(math.sqrt(k.max()), (k**2).sum() / k.sum()))
