"""One point of an experiment: what it is, its random stream, and its theories."""

from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from sisframe.core.component import Context, changes_rates
from sisframe.core.initial import as_list
from sisframe.core.provenance import describe, digest
from sisframe.dynamics.base import Dynamics
from sisframe.dynamics.intervention import Intervention
from sisframe.engines.base import Engine
from sisframe.errors import ConvergenceError, InputError
from sisframe.execution.runs.engine_choice import engine_named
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
    """One point of an experiment: a run to be made, on the provider's `sample`-th network."""

    graph: GraphProvider | Network
    dynamics: Dynamics
    sampler: Sampler
    observers: tuple[Observer, ...]
    theories: tuple["Theory", ...]
    seed: int
    sample: int = 0
    replica: int = 0
    engine: str | Engine = "auto"
    interventions: tuple[Intervention, ...] = ()

    def build(self) -> Network:
        """The network. The first sample is `graph.build(seed)`."""
        if isinstance(self.graph, Network):
            return self.graph
        key = (0, self.sample) if self.sample else ()
        return self.graph.build(np.random.SeedSequence(self.seed, spawn_key=key))

    def context(self, network: Network) -> Context:
        """The run's components on this network, checked, with the engine chosen."""
        return check_pairing(
            network, self.dynamics, self.sampler, self.observers, self.engine, self.interventions
        )

    def expected_engine(self) -> Engine:
        """The engine by which memory and work are estimated before there is a network."""
        return engine_named(self.dynamics.engines[-1] if self.engine == "auto" else self.engine)

    def check(self, network: Network) -> None:
        """Refuse what has no meaning together."""
        context = self.context(network)
        if self.theories and changes_rates(self.sampler):
            raise InputError(
                f"{type(self.sampler).__name__} changes the rates during a run, which "
                f"{type(self.theories[0]).__name__} does not describe; drop the theory"
            )
        if self.theories and self.interventions:
            raise InputError(
                f"{type(self.theories[0]).__name__} describes no interventions; drop the theory"
            )
        for theory in self.theories:
            theory.check(network, self.dynamics, context.regime)

    def start(self, network: Network) -> Run:
        """The run, not yet begun."""
        return Run(self.context(network), self._stream(network, describe(self.sampler, False)))

    def _stream(self, network: Network, sampler: Any) -> np.random.SeedSequence:
        """The run's seed, given the description of its sampler.

        It follows from what is simulated, and from nothing else: not the observers, the worker or
        the other points of a sweep.
        """
        model = describe(self.dynamics, defaults=False)
        if self.interventions:
            model = [model, describe(self.interventions, defaults=False)]
        identity = digest([network.fingerprint, model, sampler, self.sample, self.replica])
        return np.random.SeedSequence(self.seed, spawn_key=(1, int(identity[:32], 16)))

    def finish(self, run: Run, network: Network) -> Outcome:
        """The finished run's estimates, beside the theories' predictions."""
        return self._with_theories(run.outcome(), network)

    def _with_theories(self, outcome: Outcome, network: Network) -> Outcome:
        regime = self.sampler.regime()
        initial = as_list(self.sampler.initial, self.dynamics.states, self.dynamics.active[0])
        for theory in self.theories:
            try:
                predicted = theory.predict(network, self.dynamics, regime, initial)
            except ConvergenceError as error:
                outcome.notes.append(f"{type(theory).__name__} gives no prediction: {error}")
            else:
                outcome.variables.update({f"{k}_{theory.name}": v for k, v in predicted.items()})
        return outcome
