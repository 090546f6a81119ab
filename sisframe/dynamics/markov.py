"""The SIS model, and its Markovian relatives."""

import attrs

from sisframe import fields
from sisframe.dynamics.compartmental import Compartmental
from sisframe.dynamics.per_node import PerNode, per_node
from sisframe.dynamics.rules import Contact, Rule, Spontaneous
from sisframe.network import Network


@attrs.frozen
class _Infection(Compartmental):
    """What the built-in models share: infection by contact, and spontaneous recovery."""

    infection_rate: float = fields.non_negative()
    recovery_rate: PerNode = per_node(default=1.0)
    infectiousness: PerNode = per_node(default=1.0, kw_only=True)
    susceptibility: PerNode = per_node(default=1.0, kw_only=True)

    def _infection(self, new: str) -> Contact:
        return Contact(
            "S",
            new,
            by="I",
            rate=self.infection_rate,
            infectiousness=self.infectiousness,
            susceptibility=self.susceptibility,
        )


@attrs.frozen
class MarkovSIS(_Infection):
    """S → I at `infection_rate` per infected neighbour, and I → S at `recovery_rate`.

    `recovery_rate`, `infectiousness` and `susceptibility` may be given per node: as an array in
    the order of `network.labels`, a mapping from labels (other nodes get 1) or a function of the
    network. A node whose recovery rate is 0 stays infected. Any rate may be a `Schedule`.
    """

    states = ("S", "I")

    def transitions(self) -> list[Rule]:
        return [self._infection("I"), Spontaneous("I", "S", self.recovery_rate)]


@attrs.frozen
class SIR(_Infection):
    """As `MarkovSIS`, but recovery leads to lasting immunity, R.

    `infection_rate`, `recovery_rate`, `infectiousness` and `susceptibility` are as in `MarkovSIS`.
    """

    states = ("S", "I", "R")

    def transitions(self) -> list[Rule]:
        return [self._infection("I"), Spontaneous("I", "R", self.recovery_rate)]


@attrs.frozen
class SIRS(SIR):
    """As `SIR`, with immunity lost at `waning_rate`.

    `infection_rate`, `recovery_rate`, `infectiousness` and `susceptibility` are as in `MarkovSIS`.
    """

    waning_rate: PerNode = per_node(default=0.1)

    def transitions(self) -> list[Rule]:
        return [*super().transitions(), Spontaneous("R", "S", self.waning_rate)]


@attrs.frozen
class SEIS(_Infection):
    """As `MarkovSIS`, with a latent state E that turns infectious at `incubation_rate`.

    Both E and I count as infected, since the epidemic lives on while either remains. The nodes
    infected at the start are in I.

    `infection_rate`, `recovery_rate`, `infectiousness` and `susceptibility` are as in `MarkovSIS`.
    """

    incubation_rate: PerNode = per_node(default=1.0)
    states = ("S", "E", "I")
    active = ("I", "E")

    def transitions(self) -> list[Rule]:
        return [
            self._infection("E"),
            Spontaneous("E", "I", self.incubation_rate),
            Spontaneous("I", "S", self.recovery_rate),
        ]


def _inverse_degree(network: Network) -> PerNode:
    return 1 / network.degrees.clip(min=1)


@attrs.frozen
class ContactProcess(Compartmental):
    """SIS in which an infected node shares `infection_rate` equally among its neighbours.

    A node recovers at `recovery_rate`, which may be given per node as in `MarkovSIS`.
    """

    infection_rate: float = fields.non_negative()
    recovery_rate: PerNode = per_node(default=1.0)
    states = ("S", "I")

    def transitions(self) -> list[Rule]:
        return [
            Contact("S", "I", by="I", rate=self.infection_rate, infectiousness=_inverse_degree),
            Spontaneous("I", "S", self.recovery_rate),
        ]
