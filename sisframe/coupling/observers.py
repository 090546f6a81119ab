"""Which observers can watch many rates at once.

One observer is shown each rate in turn, and only its tallies are kept apart by rate. So it must
look at configurations and not at events, and keep all that it finds in tallies.
"""

import inspect
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from sisframe.core.world import World
from sisframe.errors import InputError
from sisframe.kernel.generator import has_hook
from sisframe.kernel.linker import attributes_used, python_function
from sisframe.kernel.state import State, Tally, tallies, variables
from sisframe.observers import Observer, QSLifespan, StateShares, Susceptibility


@attrs.frozen
class _CountedShares(StateShares):
    changed = None  # type: ignore[assignment]

    def measure(self: Any, world: World, weight: float) -> None:
        for state in range(world.n_states):
            self.nodes[state] += weight * world.count(state)


# Any rate's count serves as Susceptibility's reference, and a rate that is kept has no restart.
_HARMLESS = (Susceptibility, QSLifespan)


def for_coupling(observer: Observer) -> Observer:
    """The observer, or one with the same results, that can watch a coupled pass."""
    if type(observer) is StateShares:
        return _CountedShares()
    for hook in ("changed", "reset", "begin"):
        if has_hook(observer, hook) and type(observer) not in _HARMLESS:
            raise InputError(
                f"sweep: {type(observer).__name__} follows the course of one run, in its hook "
                f"`{hook}`, and a coupled sweep shows observers only configurations, of one rate "
                "after another; remove the observer, or drop coupled=True"
            )
    return observer


def tally_size(setup: Mapping[str, Any]) -> int:
    """How many values the tallies have in one row."""
    return sum(value.size or 1 for value in setup.values() if isinstance(value, Tally))


def differing(first: Mapping[str, Any], second: Mapping[str, Any]) -> list[str]:
    """The names in `first` under which `second` has another value."""

    def same(a: Any, b: Any) -> bool:
        return np.array_equal(a, b) or np.asarray(a).tobytes() == np.asarray(b).tobytes()

    return [name for name, value in first.items() if not same(value, second.get(name))]


def mixed_up(observer: Observer, state: State, setup: Mapping[str, Any], n_nodes: int) -> list[str]:
    """What the observer's hooks have written outside its tallies, where the rates are mixed."""
    if type(observer) in _HARMLESS:
        return []
    kept = {name: value for name, value in variables(state).items() if name not in tallies(state)}
    first = {name: setup.get(name, getattr(observer, name, None)) for name in kept}
    written = differing(kept, first)
    # The array that `world.infected_nodes` writes to carries nothing from one look to the next.
    lists = [
        name for name in written if kept[name].dtype == np.int32 and kept[name].size >= n_nodes
    ]
    return [] if len(written) == len(lists) == 1 and _lists_nodes(observer) else written


def _lists_nodes(observer: Observer) -> bool:
    methods = (python_function(value) for _, value in inspect.getmembers(type(observer)))
    return any({"infected_nodes", "nodes_in"} & attributes_used(m) for m in methods if m)
