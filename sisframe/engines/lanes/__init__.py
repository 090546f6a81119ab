"""The engine that runs many realizations at once, one in each bit of a node's word."""

import attrs

from sisframe.core.component import says_it_can_be_coupled
from sisframe.dynamics import Dynamics
from sisframe.engines.base import Engine, Size
from sisframe.engines.lanes.markov import MarkovLanes
from sisframe.engines.lanes.stepped import SteppedLanes
from sisframe.hooks import Context
from sisframe.kernel.generator import counts_only

# With fewer nodes a run is over before lanes have compiled, and with more they outgrow the cache.
_WORTHWHILE_NODES = range(1000, 10**6 + 1)
_HUB = 3  # times the mean degree


@attrs.frozen
class Lanes(Engine):
    """The engine that runs many realizations at once, called lanes: one in each bit of a word.

    It runs 512 of any Markovian SIS model under `Quasistationary`, `EpsilonSIS` or `TimeCourse`.
    The times of a long run are then those of each lane. It also runs 64 time courses of a dynamics
    that has an `in_lanes` form, such as `BurstySIS`.
    """

    name = "lanes"

    def variant(self, context: Context) -> Engine:
        return SteppedLanes() if context.dynamics.in_lanes() else MarkovLanes()

    def memory(self, dynamics: Dynamics, size: Size) -> tuple[float, float]:
        return (SteppedLanes() if dynamics.in_lanes() else MarkovLanes()).memory(dynamics, size)

    def pays_off(self, context: Context) -> bool:
        """For SIS, only in a run that chooses its own length, on a network with no hubs.

        Many lanes do not shorten a relaxation, and hubs can make that far longer than they run.
        """
        network = context.network
        return context.dynamics.in_lanes() is not None or (
            context.sampler.chooses_its_length()
            and context.regime.kind == "quasistationary"
            and not context.regime.exact_times
            and network.n_nodes in _WORTHWHILE_NODES
            and not network.weighted
            and network.degrees.max() <= _HUB * network.degrees.mean()
            and all(counts_only(o) and says_it_can_be_coupled(o) for o in context.observers)
        )
