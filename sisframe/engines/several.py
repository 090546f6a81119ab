"""What the engines share that hold several trajectories at once.

Telling every trajectory's observers of every event would cost as much as separate runs. So the
observers are shown one trajectory after another, by `world.show_all`. In a long run that happens
once in each short stretch of time, at an offset that never repeats.
"""

import inspect
import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from sisframe.core.component import says_it_can_be_coupled
from sisframe.core.world import GOLDEN
from sisframe.engines.base import Engine
from sisframe.hooks import Context, State, World
from sisframe.kernel.generator import has_hook
from sisframe.kernel.linker import attributes_used, python_function
from sisframe.kernel.state import tallies, variables
from sisframe.observers import Observer

_LOOKS = 4  # in a time scale; more would add little that is not correlated


@attrs.frozen
class SeveralTrajectories(Engine):
    """The base of engines that hold several trajectories: replicas, or several infection rates.

    A subclass puts `n_shown` in its state, and writes the hook `show`, and `evolve` in place of
    `advance`. Only a sampler that says `can_be_coupled` may drive it.
    """

    several = True

    def setup(self, context: Context) -> dict[str, Any]:
        return {
            **super().setup(context),
            **dict.fromkeys(("looks", "looked"), 0),  # in this batch
            **dict.fromkeys(("origin", "batch_end", "spacing"), 0.0),
            "jitter": 0.5,
            "jitter_step": GOLDEN,
            "look_every": context.time_scale / _LOOKS,
            "looks_a_survey": _LOOKS,
        }

    def open_batch(self, state: State, time: float, duration: float) -> None:
        """Spread the looks of a long run evenly over the batch that starts at `time`."""
        surveys = math.ceil(duration / state.look_every / state.looks_a_survey)
        state.looks, state.looked = surveys * state.looks_a_survey, 0
        state.origin, state.batch_end, state.spacing = time, time + duration, duration / state.looks

    def advance(self, world: World, until: float) -> None:
        """Hook: `evolve` up to `until`, but no further than the next look."""
        due = min(self.origin + (self.looked + self.jitter) * self.spacing, self.batch_end)
        due = due if self.looked < self.looks else math.inf
        self.evolve(world, min(until, due))
        if world.time >= due:
            self._look(world, until)

    def _look(self, world: World, until: float) -> None:
        last, every = self.looked + 1, self.looks_a_survey
        if world.n_infected == 0:  # one look stands for all until the sampler steps in
            passed = int((until - self.origin) / self.spacing)
            last = max(last, self.looks if until >= self.batch_end else passed)
        surveys = last // every - self.looked // every
        world.select(0)
        world.show_all((last - self.looked) * self.spacing, surveys * every * self.spacing)
        self.looked, self.jitter = last, (self.jitter + self.jitter_step) % 1.0


def hook_that_follows_one_run(observer: Observer) -> str | None:
    """A hook that keeps the observer from being shown one trajectory after another."""
    hooks = () if says_it_can_be_coupled(observer) else ("changed", "reset", "begin")
    return next((hook for hook in hooks if has_hook(observer, hook)), None)


def differing(first: Mapping[str, Any], second: Mapping[str, Any]) -> list[str]:
    """The names in `first` under which `second` has another value."""

    def same(a: Any, b: Any) -> bool:
        return np.array_equal(a, b) or np.asarray(a).tobytes() == np.asarray(b).tobytes()

    return [name for name, value in first.items() if not same(value, second.get(name))]


def mixed_up(observer: Observer, state: State, context: Context) -> list[str]:
    """What the observer's hooks have written outside its tallies, where trajectories are mixed."""
    if says_it_can_be_coupled(observer):
        return []
    kept = {name: value for name, value in variables(state).items() if name not in tallies(state)}
    setup, n_nodes = observer.setup(context), context.network.n_nodes
    written = differing(
        kept, {name: setup.get(name, getattr(observer, name, None)) for name in kept}
    )
    # The array that `world.infected_nodes` writes to carries nothing from one look to the next.
    lists = [
        name for name in written if kept[name].dtype == np.int32 and kept[name].size >= n_nodes
    ]
    return [] if len(written) == len(lists) == 1 and _lists_nodes(observer) else written


def _lists_nodes(observer: Observer) -> bool:
    methods = (python_function(value) for _, value in inspect.getmembers(type(observer)))
    return any({"infected_nodes", "nodes_in"} & attributes_used(m) for m in methods if m)
