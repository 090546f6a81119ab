"""One point of an experiment: what it is, its random stream, and its theories."""

from typing import TYPE_CHECKING

import attrs
import numpy as np

from sisframe.core.initial import as_list
from sisframe.core.provenance import describe, digest
from sisframe.dynamics.base import Dynamics
from sisframe.errors import ConvergenceError
from sisframe.execution.runs.run import Outcome, Run, check_pairing
from sisframe.graphs.base import GraphProvider
from sisframe.network import Network
from sisframe.observers.base import Observer
from sisframe.samplers.base import Sampler
from sisframe.support.stable_names import known_as

if TYPE_CHECKING:
    from sisframe.theories.base import Theory


@known_as("Task")
@attrs.frozen(eq=False)
class Task:
    """A run to be made, on the provider's `sample`-th network."""

    graph: GraphProvider | Network
    dynamics: Dynamics
    sampler: Sampler
    observers: tuple[Observer, ...]
    theories: tuple["Theory", ...]
    seed: int
    sample: int = 0
    replica: int = 0

    def build(self) -> Network:
        """The network. The first sample is `graph.build(seed)`."""
        if isinstance(self.graph, Network):
            return self.graph
        key = (0, self.sample) if self.sample else ()
        return self.graph.build(np.random.SeedSequence(self.seed, spawn_key=key))

    def check(self, network: Network) -> None:
        """Refuse what has no meaning together."""
        context = check_pairing(network, self.dynamics, self.sampler, self.observers)
        for theory in self.theories:
            theory.check(network, self.dynamics, context.regime)

    def start(self, network: Network) -> Run:
        """The run, not yet begun.

        Its stream follows from what is simulated, and from nothing else: not the observers, the
        worker or the other points of a sweep.
        """
        parts = [describe(part, defaults=False) for part in (self.dynamics, self.sampler)]
        identity = digest([network.fingerprint, *parts, self.sample, self.replica])
        seed = np.random.SeedSequence(self.seed, spawn_key=(1, int(identity[:32], 16)))
        return Run(network, self.dynamics, self.sampler, self.observers, seed)

    def finish(self, run: Run, network: Network) -> Outcome:
        """The finished run's estimates, beside the theories' predictions."""
        outcome, regime = run.outcome(), self.sampler.regime()
        initial = as_list(self.sampler.initial, self.dynamics.states, self.dynamics.active[0])
        for theory in self.theories:
            try:
                predicted = theory.predict(network, self.dynamics, regime, initial)
            except ConvergenceError as error:
                outcome.notes.append(f"{type(theory).__name__} gives no prediction: {error}")
            else:
                outcome.variables.update({f"{k}_{theory.name}": v for k, v in predicted.items()})
        return outcome
