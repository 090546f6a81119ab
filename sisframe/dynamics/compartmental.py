from abc import abstractmethod
from collections.abc import Sequence

import attrs

from sisframe.dynamics.base import Dynamics, SISForm
from sisframe.dynamics.rules import Contact, Rule, Spontaneous


@attrs.frozen
class Compartmental(Dynamics):
    @abstractmethod
    def transitions(self) -> Sequence[Rule]:
        """The model's rules."""

    def as_sis(self) -> SISForm | None:
        if len(self.states) != 2 or tuple(self.active) != tuple(self.states[1:]):
            return None
        s, i = self.states
        match sorted(self.transitions(), key=lambda rule: rule.old != s):
            case [
                Contact(infectiousness=float(out), susceptibility=float(into)) as infection,
                Spontaneous(rate=float(recovery_rate)) as recovery,
            ] if (infection.old, infection.by, recovery.old) == (s, i, i):
                return SISForm("markov", infection.rate * out * into, recovery_rate)
        return None
