"""What dynamics, samplers and observers have in common: state, hooks and estimates."""

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import attrs

from sisframe.core.batches import Batches
from sisframe.core.description import Description
from sisframe.core.regime import Regime
from sisframe.core.variable import Variable
from sisframe.kernel.generator import HOOKS
from sisframe.kernel.usage import usage
from sisframe.network import Network


@attrs.frozen
class Context:
    """The run that a component takes part in.

    It has the `network`, the `dynamics` and the sampler's `regime`, and also the `sampler`, the
    `observers`, the `interventions` and, once that is chosen, the `engine`.
    """

    network: Network
    dynamics: Any
    regime: Regime
    sampler: Any = attrs.field(default=None, kw_only=True)
    observers: tuple[Any, ...] = attrs.field(default=(), kw_only=True)
    interventions: tuple[Any, ...] = attrs.field(default=(), kw_only=True)
    engine: Any = attrs.field(default=None, kw_only=True)

    @property
    def several(self) -> bool:
        """Whether the engine holds several trajectories at once, as in a coupled sweep."""
        return self.engine is not None and self.engine.several

    @property
    def time_scale(self) -> float:
        """Roughly how long a node stays infected: the dynamics' guess, or else a measured time."""
        measured = self.sampler and self.sampler._known_time_scale()
        return float(measured or self.dynamics.time_scale(self.network))


@attrs.frozen
class Component(Description):
    """A part of a simulation that has hooks: methods that are compiled into the kernel.

    The object itself holds only parameters, and never changes. In a hook, `self` is its state
    for one run: its numeric fields, its methods, and what `setup` returned.
    `world` is a `sisframe.hooks.World`. Any component may define:

    - `measure(self, world, weight)`: the present configuration counts for `weight`. It is called
      before every change, so it must be cheap.
    - `survey(self, world, weight)`: the same, called about once a time unit, for costly sums.
    - `changed(self, world, node, old, new, source)`: a node has changed state.
    - `reset(self, world)`: every node is at rest, and a start or a restart follows.
    - `begin(self, world)`: the relaxation is over and recording starts.
    """

    vectorized: ClassVar[bool] = False
    """Whether `estimate` also works on means with a leading axis, such as a time course's."""

    can_be_coupled: ClassVar[bool] = False
    """Whether a sampler or an observer is sure to work with several trajectories at once.

    It is not inherited: a subclass must say so anew.
    """

    if TYPE_CHECKING:  # in a hook, `self` also has what `setup` returned

        def __getattr__(self, name: str) -> Any: ...
        def __setattr__(self, name: str, value: Any) -> None: ...

    def check(self, context: Context) -> None:
        """Raise `InputError`, with the reason, if this component has no meaning in this run."""

    def setup(self, context: Context) -> Mapping[str, Any]:
        """The state at the start of a run: each a number, array, `Tally` or `Constant`.

        Read-only arrays stay out of checkpoints.
        """
        return {}

    def estimate(self, means: Any, context: Context) -> Mapping[str, Any]:
        """Results by name, from `means`: the state, with each tally divided by the total weight.

        Give a number, or a `Variable` where there are axes. Errors are found by resampling.
        """
        return {}

    def summarize(self, batches: Batches, context: Context) -> Mapping[str, Variable]:
        """Results with their errors. Override it for what is no function of means."""
        return batches.jackknife(lambda means: self.estimate(means, context), self.vectorized)

    def doubts(self, batches: Batches, context: Context) -> list[str]:
        """Reasons not to trust the results. Any marks the run as not converged, and warns."""
        return []

    def _fixed_fields(self, state: Mapping[str, Any]) -> dict[str, str]:
        """The fields that a hook would assign to in vain, each with the error that says so.

        A base class has used them up in its `setup`, and its hooks never look at them again.
        """
        cls, found = type(self), {}
        for base in cls.__mro__[1:] if not cls.__module__.startswith("sisframe.") else ():
            if "setup" in vars(base):
                used_up = usage(base, ["setup"]).attributes & attrs.fields_dict(cls).keys()
                live = usage(base, HOOKS).attributes | usage(cls, ["next_event"]).attributes
                for name in used_up - live - state.keys():
                    found[name] = (
                        f"{base.__name__} reads {name} once, in setup, so assigning to it would "
                        "change nothing. Replace the hooks that should follow it as well, or keep "
                        "the changing value in a variable that your own setup returns."
                    )
        return found


def says_it_can_be_coupled(component: Component) -> bool:
    """Whether the component's own class, and not only a base, sets `can_be_coupled`."""
    return bool(vars(type(component)).get("can_be_coupled"))


def changes_rates(*components: Component) -> bool:
    """Whether a hook of one of these calls `world.scale_rate`."""
    return any(hooks_use("scale_rate", each) for each in components)


def hooks_use(name: str, component: Component) -> bool:
    """Whether one of the component's hooks uses an attribute of this name."""
    cls: Any = type(component)
    is_built_in = cls.__module__.startswith("sisframe.")  # a user's may be edited between runs
    return name in (_used_by_hooks if is_built_in else _used_by_hooks.__wrapped__)(cls)


@functools.cache
def _used_by_hooks(cls: type) -> frozenset[str]:
    return usage(cls, HOOKS).attributes
