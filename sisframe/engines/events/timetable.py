"""Turns schedules, and the values that interventions set, into tables of rates by time.

An engine gets each rule once, at the highest rate that it ever has. A course then says which share
of that rate holds when. An intervention that changes more than a rule's overall rate, such as the
susceptibility of some nodes, switches that rule off and another on.
"""

from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from sisframe.dynamics import Compartmental, Contact, Exposure
from sisframe.dynamics.intervention import versions
from sisframe.dynamics.per_node import PerNode, per_node
from sisframe.dynamics.rules import RateTable, Rule
from sisframe.dynamics.schedule import Schedule
from sisframe.errors import InputError
from sisframe.hooks import Constant, Context
from sisframe.kernel.callbacks import address_of

_COURSE = np.dtype(
    [
        ("first", np.int64),  # of its steps in `step_times` and `step_shares`
        ("end", np.int64),
        ("period", np.float64),  # or 0
        ("function", np.int64),  # its address, or 0
        ("scale", np.float64),  # from the function's value to a share
    ]
)


@attrs.frozen
class Tabulated:
    """An `Exposure` rule as engines get it. `rate` multiplies the `table`."""

    old: str
    new: str
    by: str
    table: RateTable = attrs.field(eq=lambda table: table.values.tobytes())
    susceptibility: PerNode = per_node()
    rate: float = 1.0


class Timetable:
    """The `rules` for an engine, and their courses. `Exposure` is tabulated at these `degrees`."""

    def __init__(self, context: Context, degrees: Iterable[int]) -> None:
        self._degrees = degrees
        self._shapes: list[tuple[int, Any]] = []  # a position in transitions(), and the rule at 1
        by_version = [
            dict(self._rates(model)) if isinstance(model, Compartmental) else {}
            for model in versions(context.dynamics, context.interventions)
        ]
        self.rates = [[each.get(r, 0.0) for r in range(len(self._shapes))] for each in by_version]
        self._peaks = [max(map(_peak, rates)) for rates in zip(*self.rates, strict=True)]
        self.rules = [
            attrs.evolve(rule, rate=peak) if isinstance(rule.rate, float) else rule
            for (_, rule), peak in zip(self._shapes, self._peaks, strict=True)
        ]
        self._horizon = max(context.regime.times or (0.0,))

    def _rates(self, model: Compartmental) -> Iterable[tuple[int, Any]]:
        for position, rule in enumerate(model.transitions()):
            shape, rate = self._separated(rule, model)
            if (position, shape) not in self._shapes:
                self._shapes.append((position, shape))
            yield self._shapes.index((position, shape)), rate

    def _separated(self, rule: Rule, model: Compartmental) -> tuple[Any, Any]:
        """The rule at the rate 1, and its rate: a number or a schedule."""
        if isinstance(rule, Exposure):
            table = rule._table(self._degrees)
            known = [attrs.evolve(each, scale=1) for each in model._schedules()]
            if table.schedule and table.schedule not in known:
                raise InputError(
                    f"{rule._name}: its rate follows {table.schedule!r}; make that schedule a "
                    f"field of {type(model).__name__}"
                )
            shape = Tabulated(rule.old, rule.new, rule.by, table, rule.susceptibility)
            return shape, table.schedule or 1.0
        if not isinstance(rate := rule.rate, float | Schedule):
            return rule, 1.0
        ones: dict[str, Any] = {"rate": 1.0}
        for name in ("infectiousness", "susceptibility") if isinstance(rule, Contact) else ():
            if isinstance(factor := getattr(rule, name), float):
                rate, ones[name] = rate * factor, 1.0
        return attrs.evolve(rule, **ones), rate

    def state(self) -> dict[str, Any]:
        """A `Timeline`'s tables. The course of a version's rule r is at version × rules + r."""
        courses, times, shares = [], list[float](), list[float]()
        known: dict[tuple[Any, float], tuple[Any, ...]] = {}
        for rates in self.rates:
            for rate, peak in zip(rates, self._peaks, strict=True):
                key = id(rate) if isinstance(rate, Schedule) else rate, peak
                if key not in known:
                    known[key] = self._course(rate, peak or 1.0, times, shares)
                courses.append(known[key])
        positions = np.array([position for position, _ in self._shapes], dtype=np.int64)
        fixed: dict[str, Any] = {
            "courses": np.array(courses, dtype=_COURSE),
            "step_times": np.array(times, dtype=np.float64),
            "step_shares": np.array(shares, dtype=np.float64),
            "positions": positions,
        }
        for array in fixed.values():  # and so no address goes into a checkpoint
            array.flags.writeable = False
        return {
            **fixed,
            "smooth": Constant(bool(fixed["courses"]["function"].any())),
            "factors": np.ones(positions.max(initial=-1) + 1),
            "shares": np.ones(len(positions)),
            "ceilings": np.ones(len(positions)),
        }

    def _course(self, rate: Any, peak: float, times: list[float], shares: list[float]) -> Any:
        first, schedule = len(times), rate if isinstance(rate, Schedule) else Schedule({0: rate})
        schedule._check_bound(self._horizon)
        starts, rates = schedule._steps()
        times += starts.tolist()
        shares += (rates / peak).tolist()
        function = 0
        if callable(schedule.values):
            function = address_of(schedule.values, schedule._sample_times(self._horizon))
        return first, len(times), schedule.period or 0.0, function, schedule.scale / peak


def _peak(rate: Any) -> float:
    return float(rate._steps()[1].max()) if isinstance(rate, Schedule) else rate
