"""Markovian models, declared by their states and rules."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from sisframe.component import Context
from sisframe.dynamics.base import SISForm
from sisframe.dynamics.engine.loops import EventLoops
from sisframe.dynamics.engine.tables import engine_state
from sisframe.dynamics.rules import Contact, Rule, Spontaneous
from sisframe.errors import InputError
from sisframe.network import Network


@attrs.frozen
class Compartmental(EventLoops, ABC):
    """A Markovian model, simulated exactly and in continuous time by the tuned engine.

    A subclass names its `states` and the `active` ones, and gives its rules in `transitions`.
    """

    memoryless = True
    supports = ("weighted", "annealed")

    @abstractmethod
    def transitions(self) -> Sequence[Rule]:
        """The model's `Contact` and `Spontaneous` rules."""

    def time_scale(self, network: Network) -> float:
        leaving = [r for r in self.transitions() if isinstance(r, Spontaneous)]
        rate = sum(float(np.mean(r.rates(network))) for r in leaving if r.old == self.active[0])
        return 1 / rate if rate > 0 else 1.0

    def can_recur(self) -> bool:
        steps, reached = {(rule.old, rule.new) for rule in self.transitions()}, set(self.active)
        for _ in self.states:
            reached |= {new for old, new in steps if old in reached}
        lasting = not any(old in self.active and new not in self.active for old, new in steps)
        return lasting or any(
            old in reached - {*self.active} and new in self.active for old, new in steps
        )

    def as_sis(self) -> SISForm | None:
        match sis_rules(self):
            case (
                Contact(rate=rate, infectiousness=float(out), susceptibility=float(into)),
                Spontaneous(rate=float(recovery_rate)),
            ):
                return SISForm("markov", rate * out * into, recovery_rate)
        return None

    def _storage(self, context: Context) -> Mapping[str, Any]:
        return engine_state(context.network, self.states, self.active, list(self.transitions()))

    def _check_declaration(self) -> None:
        super()._check_declaration()
        name = type(self).__name__
        try:
            rules = list(self.transitions())
        except InputError as error:
            raise InputError(f"{self!r}: {error}") from None
        for rule in rules:
            if not isinstance(rule, Contact | Spontaneous):
                raise InputError(f"{name}.transitions gave {rule!r}; give Contact or Spontaneous")
            for state in (rule.old, rule.new, getattr(rule, "by", rule.old)):
                if state not in self.states:
                    raise InputError(f"{name}: a rule names {state!r}; use one of {self.states}")
            if rule.old == rule.new:
                raise InputError(f"{name}: a rule turns {rule.old!r} into itself; remove it")

    def _check_network(self, network: Network) -> None:
        for rule in self.transitions():
            if isinstance(rule, Spontaneous):
                rule.rates(network)
            elif isinstance(rule.factors(network)[1], np.ndarray) and network.annealed:
                raise InputError(
                    f"{type(self).__name__}: susceptibility cannot differ by node on an annealed "
                    "network; give one value, or use a static network"
                )


def sis_rules(model: Compartmental) -> tuple[Contact, Spontaneous] | None:
    """The infection and the recovery, if the model is SIS, whose rates may differ by node."""
    if len(model.states) != 2 or tuple(model.active) != tuple(model.states[1:]):
        return None
    s, i = model.states
    match sorted(model.transitions(), key=lambda rule: rule.old != s):
        case [Contact() as infection, Spontaneous() as recovery]:
            if (infection.old, infection.by, recovery.old) == (s, i, i):
                return infection, recovery
    return None
