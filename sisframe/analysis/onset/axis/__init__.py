"""The field that a search varies: its values, its direction, its range and its time scale."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from sisframe.analysis.onset.ladder import OCTAVE, rate_at, rung_of
from sisframe.dynamics import Compartmental, Contact, Dynamics, MarkovSIS, Spontaneous
from sisframe.dynamics.per_node import on_part
from sisframe.dynamics.schedule import Schedule
from sisframe.engines.coupled import check_coupling
from sisframe.errors import InputError
from sisframe.execution.runs.task import Task
from sisframe.execution.runs.timing import period_of
from sisframe.network import Network
from sisframe.samplers import Quasistationary

RATE = "infection_rate"
USUAL_MODEL = MarkovSIS(0.0)
_DURATIONS = ("relax", "average", "longest", "max_time")  # fields of samplers


@attrs.frozen(eq=False)
class Axis:
    """A model on a network, at each rung of the ladder. Prevalence rises with the rung.

    A search counts time in the model's time scale, about one infectious period, so that it is the
    same in any unit. `task` turns its durations into the model's own.
    """

    base: Task
    network: Network
    field: str = RATE
    sign: int = 1  # −1 if the epidemic switches on as the field falls
    origin: int = 0  # a rung near the first stage
    origin_is_bound: bool = False  # whether it is QMF's threshold, before which nothing switches on
    shift: int = 0  # from a rung to that at which plain SIS is about as active
    limits: tuple[int, int] = (-1000 * OCTAVE, 1000 * OCTAVE)  # of the values that the model takes
    measured_scale: float = 1.0  # the infectious period, over the model's `time_scale`
    ceiling: float = 1.0  # the prevalence far inside the endemic phase
    is_bistable: bool = False
    thresholds: Mapping[str, float] = attrs.field(factory=dict)  # as values of the field

    def value(self, rung: float) -> float:
        """The field's value at a rung."""
        return rate_at(self.sign * rung)

    def values(self, x: Any) -> Any:
        """The field's values at positions on a curve, which are logarithms."""
        return np.exp(self.sign * np.asarray(x, dtype=np.float64))

    def estimates(self, x: Any, error: Any) -> tuple[Any, Any]:
        """The field's values at positions, and their errors. An infinite position has none."""
        values = self.values(x)
        return values, np.where(np.isinf(x), 0.0, np.nan_to_num(values) * error)

    def rung(self, value: float) -> int:
        """The rung nearest to a value of the field."""
        return self.sign * rung_of(value)

    def dynamics(self, rung: float) -> Dynamics:
        """The model at a rung."""
        return self.at_value(self.value(rung))

    def at_value(self, value: float) -> Dynamics:
        """The model at a value of the field. If that holds a schedule, the value multiplies it."""
        given = getattr(self.base.dynamics, self.field)
        new = given * value if isinstance(given, Schedule) else value
        return attrs.evolve(self.base.dynamics, **{self.field: new})

    def time_scale(self, rung: int) -> float:
        """The search's unit of time at a rung, in the model's units."""
        return self.measured_scale * self.dynamics(rung).time_scale(self.network)

    def infectious_period(self, rung: int) -> float:
        """The mean time for which a node is infectious, in the model's units.

        It follows from the rules if they have one infectious state, and else is the time scale.
        """
        model = self.dynamics(rung)
        rules = list(model.transitions()) if isinstance(model, Compartmental) else []
        infectious = {rule.by for rule in rules if isinstance(rule, Contact)}
        leaving = [r for r in rules if isinstance(r, Spontaneous) and {r.old} == infectious]
        rate = sum(float(np.mean(rule.rates(self.network))) for rule in leaving)
        return 1 / rate if rate > 0 else self.time_scale(rung)

    @property
    def scales_a_period(self) -> float:
        """The time scales in an infectious period."""
        return self.infectious_period(self.origin) / self.time_scale(self.origin)

    def task(self, rung: int, sampler: Any, **changes: Any) -> Task:
        """A run at this rung, whose sampler has its durations in time scales.

        The engine "events" stands for the model's own engine of single trajectories.
        """
        if changes.get("engine") == "events":
            changes["engine"] = self.base.dynamics.engines[-1]
        scale, own = self.time_scale(rung), attrs.fields_dict(type(sampler))
        given = {name: getattr(sampler, name) for name in _DURATIONS if name in own}
        scaled = {name: time * scale for name, time in given.items() if time}
        if self.measured_scale != 1 and "_measured_time_scale" in own:
            scaled["measured_time_scale"] = scale
        sampler = attrs.evolve(sampler, **scaled)
        return attrs.evolve(self.base, dynamics=self.dynamics(rung), sampler=sampler, **changes)

    @property
    def is_usual(self) -> bool:
        """Whether the field is λ of Markovian SIS with the recovery rate 1."""
        return (
            self.field == RATE and self.base.dynamics == USUAL_MODEL and not self.network.temporal
        )

    @property
    def is_plain_sis(self) -> bool:
        """Whether the model amounts to Markovian SIS with identical nodes, on a static network."""
        form = self.dynamics(self.origin)._sis_form()
        return form is not None and form.process == "markov" and not self.network.temporal

    @property
    def is_periodic(self) -> bool:
        """Whether rates or contacts repeat, or the model says that it is driven periodically."""
        driven = type(self.base.dynamics).periods_at is not Dynamics.periods_at
        return driven or self.period(self.origin) > 0

    def period(self, rung: int) -> float:
        """The time scales after which rates and contacts repeat, or 0."""
        period = period_of(self.network, self.dynamics(rung))
        return period / self.time_scale(rung) if period else 0.0

    @property
    def shares_passes(self) -> bool:
        """Whether several rungs can run at once, in lanes or as coupled rates."""
        if self.network.temporal:
            return False
        low = max(self.origin - OCTAVE, self.limits[0])
        members = [self.dynamics(rung) for rung in (low, min(low + OCTAVE, self.limits[1]))]
        try:
            check_coupling(members, Quasistationary(), ())
        except InputError:
            return False
        return members[0].typical_rates()[0] < members[1].typical_rates()[0]

    def can_split(self, sampler: Any) -> bool:
        """Whether this kind of splitting can run. Its levels would not suit a periodic process."""
        try:
            self.task(self.origin, sampler, engine="events").check(self.network)
        except InputError:
            return False
        return not self.is_periodic

    def on(self, part: Network) -> "Axis":
        """The same on some of the network's nodes, where the thresholds no longer hold."""
        if part is self.network:
            return self
        model = on_part(self.base.dynamics, self.network, part)
        base = attrs.evolve(self.base, graph=part, dynamics=model)
        return attrs.evolve(self, base=base, network=part, thresholds={})

    def like_sis(self, rung: int) -> float:
        """The λ at which plain SIS is about as active. It guides costs and choices alone."""
        return rate_at(rung + self.shift)
