"""The engine that makes one event at a time. It is exact, and runs any dynamics."""

import attrs

from sisframe.core.component import changes_rates
from sisframe.dynamics import Compartmental, Contact, Dynamics
from sisframe.engines.base import Engine, Size, demands
from sisframe.engines.events.changing_rates import ChangingRates
from sisframe.engines.events.contact_clocks import ContactClocks
from sisframe.engines.events.contact_sweep import ContactSweep
from sisframe.engines.events.hook_events import HookEvents
from sisframe.engines.events.loops import EventLoops
from sisframe.engines.events.mild_exposure import MildExposure, is_mild
from sisframe.engines.events.node_rates import NodeRates
from sisframe.engines.events.timeline import HookEventsInTime
from sisframe.hooks import Context
from sisframe.kernel.generator import has_hook
from sisframe.kernel.usage import usage


@attrs.frozen
class Events(Engine):
    """The engine that follows one trajectory, an event at a time. It runs any dynamics.

    A `Compartmental` model's rules go through tuned loops. Any other dynamics is asked for its
    events, through its hooks `next_event` and `fire`.
    """

    name = "events"

    def variant(self, context: Context) -> Engine:
        needed = demands(context)
        watches = any(each.at is None for each in context.interventions)
        if not _runs_by_rules(context.dynamics):
            return HookEventsInTime(watches) if context.interventions else HookEvents()
        if "temporal" in needed:
            return (ContactSweep if ContactSweep.suits(context.network) else ContactClocks)(watches)
        if "exposure" in needed:
            return MildExposure(watches) if is_mild(context) else NodeRates(watches)
        changing = {*needed} - {"layers"} or changes_rates(context.dynamics, context.sampler)
        return ChangingRates(watches) if changing else EventLoops()

    def memory(self, dynamics: Dynamics, size: Size) -> tuple[float, float]:
        if not _runs_by_rules(dynamics):
            return super().memory(dynamics, size)
        contacts = [rule for rule in dynamics.transitions() if isinstance(rule, Contact)]
        factors = [f for rule in contacts for f in (rule.infectiousness, rule.susceptibility)]
        # The nodes are renumbered and their rows copied; unequal edges take alias tables.
        equal = not size.weighted and all(isinstance(factor, float) for factor in factors)
        shared = 12 * size.nodes + 4 * size.stubs if equal else 50 * size.nodes + 28 * size.stubs
        return shared, (1 + 4 * len(dynamics.states)) * size.nodes


def _runs_by_rules(dynamics: Dynamics) -> bool:
    """A subclass of a `Compartmental` model may have gone back to `next_event` and `fire`."""
    return isinstance(dynamics, Compartmental) and not (
        has_hook(dynamics, "fire")
        and Dynamics.advance in usage(type(dynamics), ["advance"]).functions
    )
