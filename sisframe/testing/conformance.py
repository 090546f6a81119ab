"""Sends each component to the checks of its kind."""

import warnings
from collections.abc import Sequence
from typing import Any

from sisframe.core.provenance import describe
from sisframe.dynamics import MarkovSIS
from sisframe.dynamics.base import Dynamics
from sisframe.engines.base import Engine
from sisframe.errors import ConvergenceWarning, InputError
from sisframe.graphs.base import GraphProvider
from sisframe.network import Network
from sisframe.observers.base import Observer
from sisframe.registry import BASES, base_of
from sisframe.samplers.base import Sampler
from sisframe.testing.classes import check_class
from sisframe.testing.dynamics import check_dynamics, check_engine
from sisframe.testing.expectations import expect
from sisframe.testing.graphs import check_graph
from sisframe.testing.observers import check_observers
from sisframe.testing.reference import small_network
from sisframe.testing.samplers import check_sampler
from sisframe.testing.theories import check_theory
from sisframe.theories.base import Theory


def check(
    *components: Any,
    network: Network | None = None,
    dynamics: Dynamics | None = None,
    samplers: Sequence[Sampler] | None = None,
) -> None:
    """Raise `ConformanceError`, with the fault and its cure, if a component breaks its contract.

    Give instances of any kind, with parameters that make them quick and lively. The
    checks are seeded, so a component always passes or always fails. They show that it works with
    the other components, and cannot know whether it is the model that you meant.

    The component's partners have defaults, for you to replace if it refuses them: `network` has
    seven nodes; `dynamics`, for samplers, observers, theories and engines, is SIS; `samplers`, for
    dynamics and observers, are short runs of the built-in ones. Observers given in one call are
    compiled together.
    """
    bases = tuple(map(base_of, BASES))
    if not components:
        raise InputError("check: there is nothing to check; give at least one component")
    for component in components:
        if isinstance(component, type) and issubclass(component, bases):
            raise InputError(
                f"check: {component.__name__} is a class; give {component.__name__}(…)"
            )
        if not isinstance(component, bases):
            raise InputError(
                f"check: {component!r:.80} is no component; subclass one of "
                + ", ".join(BASES.values())
            )
        check_class(component)
    if not isinstance(network, Network | None):
        raise InputError(f"check: network={network!r:.80}; give a Network, as from .build(seed)")
    network = small_network() if network is None else network
    before = [describe(component) for component in components]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the runs are short on purpose
        for component in components:
            if isinstance(component, GraphProvider):
                check_graph(component)
            elif isinstance(component, Dynamics):
                check_dynamics(component, network, samplers)
            elif isinstance(component, Sampler):
                check_sampler(component, network, dynamics)
            elif isinstance(component, Engine):
                check_engine(component, network, dynamics or MarkovSIS(0.8), samplers)
            elif isinstance(component, Theory):
                check_theory(component, network, dynamics)
        observers = [component for component in components if isinstance(component, Observer)]
        check_observers(observers, network, dynamics, samplers)
    for component, fields in zip(components, before, strict=True):
        expect(
            describe(component) == fields,
            component,
            "changed its own fields while it was used; work on a copy, or on what setup returns",
        )
