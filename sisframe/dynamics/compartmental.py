"""Markovian models, declared by their states and rules."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from sisframe.dynamics.base import Dynamics, SISForm
from sisframe.dynamics.declaration import departure
from sisframe.dynamics.per_node import on_nodes
from sisframe.dynamics.rules import Contact, Exposure, Rule, Spontaneous
from sisframe.dynamics.schedule import Schedule, simplest, typical
from sisframe.errors import InputError
from sisframe.hooks import World
from sisframe.kernel.generator import HOOKS, KEEPING, has_hook
from sisframe.kernel.usage import usage
from sisframe.network import Network
from sisframe.support.stable_names import copy_known_as, known_as

_HIGHEST_TOTAL = 1e300  # of rates; beyond it the sums in an engine overflow


@attrs.frozen
class Compartmental(Dynamics, ABC):
    """A Markovian model that is declared by its rules, and simulated exactly in continuous time.

    A subclass names its `states` and the `active` ones, and gives its rules in `transitions`.

    >>> from sisframe.dynamics import Contact, Spontaneous
    >>> @attrs.frozen
    ... class OwnSIS(sf.dynamics.Compartmental):
    ...     infection_rate: float = sf.fields.non_negative()
    ...
    ...     def transitions(self):
    ...         infection = Contact("S", "I", by="I", rate=self.infection_rate)
    ...         return [infection, Spontaneous("I", "S", 1.0)]
    >>> OwnSIS(0.3).as_sis().infection_rate
    0.3
    """

    memoryless = True
    supports = ("weighted", "annealed", "temporal")
    read_once = ("transitions",)
    _takes_schedules = True
    _way_to_change_rates = (
        "call world.scale_rate(rule, factor), where rule is the position in transitions()"
    )

    # A user's class may borrow these hooks, and their names are then part of its stores' keys.
    advance = copy_known_as("EventLoops.advance", Dynamics.advance)
    state_of, count, gather, put = (
        copy_known_as(f"GroupLists.{name}", getattr(Dynamics, name)) for name in KEEPING
    )

    @known_as("EventLoops.reset")
    def reset(self, world: World) -> None:
        """Hook: rules remember nothing from one run to the next."""

    @abstractmethod
    def transitions(self) -> Sequence[Rule]:
        """The model's `Contact`, `Exposure` and `Spontaneous` rules."""

    def time_scale(self, network: Network) -> float:
        leaving = [r for r in self.transitions() if isinstance(r, Spontaneous)]
        rate = sum(float(np.mean(r.rates(network))) for r in leaving if r.old == self.active[0])
        return 1 / rate if rate > 0 else 1.0

    def typical_rates(self) -> tuple[float, float]:
        rules = list(self.transitions())
        leaving = [r for r in rules if isinstance(r, Spontaneous) and r.old == self.active[0]]
        own = [typical(rule.rate) for rule in leaving]
        infection = sum(typical(rule.rate) for rule in rules if isinstance(rule, Contact))
        return infection, sum(rate if isinstance(rate, float) else 1.0 for rate in own)

    def can_recur(self) -> bool:
        steps, reached = {(rule.old, rule.new) for rule in self.transitions()}, set(self.active)
        for _ in self.states:
            reached |= {new for old, new in steps if old in reached}
        lasting = not any(old in self.active and new not in self.active for old, new in steps)
        return lasting or any(
            old in reached - {*self.active} and new in self.active for old, new in steps
        )

    def as_sis(self) -> SISForm | None:
        match None if departure(self, Compartmental) else sis_rules(self):
            case (
                Contact(rate=rate, infectiousness=float(out), susceptibility=float(into)),
                Spontaneous(rate=float(recovery_rate)),
            ):
                return SISForm("markov", rate * out * into, recovery_rate)
        return None

    def _schedules(self) -> list[Schedule]:
        rates: list[Any] = [rule.rate for rule in self.transitions()]
        if self._has_exposure():  # its function may use any field
            rates += map(simplest, attrs.astuple(self, recurse=False))
        return [rate for rate in rates if isinstance(rate, Schedule)]

    def _has_exposure(self) -> bool:
        return any(isinstance(rule, Exposure) for rule in self.transitions())

    def _has_layers(self) -> bool:
        return any(getattr(rule, "layer", None) is not None for rule in self.transitions())

    def _check_declaration(self) -> None:
        super()._check_declaration()
        name = type(self).__name__
        for hook in ("next_event", "fire"):
            if has_hook(self, hook) and hook not in usage(type(self), HOOKS).attributes:
                raise InputError(
                    f"{name} is run from its rules, so its hook {hook} would never be called; "
                    "put the change in `transitions`, or subclass Dynamics"
                )
        try:
            rules = list(self.transitions())
        except InputError as error:
            raise InputError(f"{self!r}: {error}") from None
        except TypeError as error:
            if "Schedule" not in str(error):
                raise
            raise InputError(
                f"{self!r}: {error}; a schedule can only be multiplied or divided by a number, so "
                "change this field by an Intervention"
            ) from error
        for rule in rules:
            if not isinstance(rule, Rule):
                raise InputError(
                    f"{name}.transitions gave {rule!r}; give Contact or Spontaneous, or Exposure"
                )
            for state in (rule.old, rule.new, getattr(rule, "by", rule.old)):
                if state not in self.states:
                    raise InputError(f"{name}: a rule names {state!r}; use one of {self.states}")
            if rule.old == rule.new:
                raise InputError(f"{name}: a rule turns {rule.old!r} into itself; remove it")

    def _name_of_rate(self, rule: Spontaneous) -> str:
        """The field that holds a rule's rates by label, or else words for the rule."""
        values = attrs.asdict(self, recurse=False)
        names = (name for name, value in values.items() if value is rule.rate)
        return next(names, f"the rate of {rule.old} → {rule.new}")

    def _check_network(self, network: Network) -> None:
        for rule in self.transitions():
            try:
                network.layer(getattr(rule, "layer", None))
            except InputError as error:
                raise InputError(f"{type(self).__name__}: {error}") from None
            if isinstance(rule, Spontaneous):
                on_nodes(rule.rate, network, self._name_of_rate(rule), warn=True)
            elif isinstance(rule, Exposure):
                rule._susceptibilities(network)
                if network.weighted or network.annealed:
                    raise InputError(
                        f"{type(self).__name__}: Exposure counts neighbours, so it takes no "
                        "weighted or annealed network; use a plain one, or the rule Contact"
                    )
            elif isinstance(rule.factors(network)[1], np.ndarray) and network.annealed:
                raise InputError(
                    f"{type(self).__name__}: susceptibility cannot differ by node on an annealed "
                    "network; give one value, or use a static network"
                )
            if isinstance(rule, Contact) and rule._most_in_all(network) > _HIGHEST_TOTAL:
                raise InputError(
                    f"{type(self).__name__}: the rates of {rule.old} → {rule.new} add up to over "
                    f"{_HIGHEST_TOTAL:.0e} in a unit of time, which no run can make; lower them"
                )


def sis_rules(model: Compartmental) -> tuple[Contact, Spontaneous] | None:
    """The infection and the recovery, if the model is SIS, whose rates may differ by node.

    They may not change in time, nor be confined to a layer.
    """
    if len(model.states) != 2 or tuple(model.active) != tuple(model.states[1:]):
        return None
    if model._schedules() or model._has_layers():
        return None
    s, i = model.states
    match sorted(model.transitions(), key=lambda rule: rule.old != s):
        case [Contact() as infection, Spontaneous() as recovery]:
            if (infection.old, infection.by, recovery.old) == (s, i, i):
                return infection, recovery
    return None
