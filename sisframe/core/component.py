"""What dynamics, samplers and observers have in common: state, hooks and estimates."""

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

if TYPE_CHECKING:
    from sisframe.dynamics.base import Dynamics


@attrs.frozen
class Context:
    """The run that a component takes part in."""

    network: Network
    dynamics: "Dynamics"
    regime: Regime


@attrs.frozen
class Component(Description):
    """A description with no run state, whose hooks are compiled into the kernel.

    In a hook, `self` is the component's state: its numeric fields, its methods, and what `setup`
    returned. `world` is a `sisframe.hooks.World`. Any component may define:

    - `measure(self, world, weight)`: the present configuration counts for `weight`. It is called
      before every change, so it must be cheap.
    - `survey(self, world, weight)`: the same, called about once a time unit, for costly sums.
    - `changed(self, world, node, old, new, source)`: a node has changed state.
    - `reset(self, world)`: every node is at rest, and a start or a restart follows.
    - `begin(self, world)`: the relaxation is over and recording starts.
    """

    vectorized: ClassVar[bool] = False
    """Whether `estimate` also works on means with a leading axis, such as a time course's."""

    def check(self, context: Context) -> None:
        """Raise `InputError`, with the reason, if this component has no meaning in this run."""

    def setup(self, context: Context) -> Mapping[str, Any]:
        """The state at the start of a run: numbers, numpy arrays, `Tally`s and `Constant`s."""
        return {}

    def estimate(self, means: Any, context: Context) -> Mapping[str, Any]:
        """Results by name, from `means`: the state, with each tally divided by the total weight.

        Give numbers, or `Variable`s where there are axes. Their errors are found by resampling.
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
