"""What all engines share whose rates change during a run.

An event loop runs at steady rates up to the next step or intervention, and then takes up the new
ones. Waits are exponential, so that is exact. A smooth rate runs at its bound, and each event is
kept with the chance of the rate over the bound (Lewis and Shedler, Naval Res. Logist. Q. 26, 403,
1979).
"""

import math
from collections.abc import Iterable, Set
from typing import Any

import attrs
import numpy as np

from sisframe.dynamics.schedule import ROUNDING
from sisframe.engines.base import Engine
from sisframe.engines.events.hook_events import HookEvents
from sisframe.engines.events.interventions import Intervening
from sisframe.engines.events.timetable import Timetable
from sisframe.errors import InputError
from sisframe.hooks import Context, State, World
from sisframe.kernel.intrinsics import call_at
from sisframe.kernel.usage import usage


@attrs.frozen
class Timeline(Intervening):
    """An engine that follows schedules, interventions and `world.scale_rate`.

    It goes before an event loop among a class's bases. That class writes `_tables`, and the hooks
    `_run_steadily`, which is the loop, `_forget`, which is its `reset`, and `_adopt_rates`. After
    that, rule r must run at `shares[r]` of its rate, and ask `_keeps` before each change.
    """

    def check(self, context: Context) -> None:
        model, name = context.dynamics, type(context.dynamics).__name__
        own = "advance" in model._own_hooks()
        if own and "engine" not in usage(type(model), ["advance"]).attributes:
            raise InputError(
                f"{name} has its own `advance`, which stops for no change; use simulation.start()"
            )

    def setup(self, context: Context) -> dict[str, Any]:
        timetable = Timetable(context, self._degrees(context))
        return {
            **Engine.setup(self, context),
            **self._tables(context, timetable.rules),
            **timetable.state(),
            **self._intervention_tables(context),
            "next_change": -math.inf,
            "disturbed": False,  # by a hook, so that the loop must stop after this event
            "outdated": False,  # whether the loop has yet to adopt the rates
            "faulty_course": -1,
            "faulty_time": 0.0,
        }

    def _degrees(self, context: Context) -> Iterable[int]:
        """Those at which the rates of `Exposure` are needed."""
        return ()

    _start_run = Engine.start

    def start(self, world: World) -> None:
        for position in range(len(self.factors)):
            self.factors[position] = 1.0
        if self.intervenes:
            self._rearm(world)
        self._start_run(world)

    def reset(self, world: World) -> None:
        self.next_change = -math.inf  # the clock may have moved
        self._forget(world)

    def scale_rate(self, world: World, rule: int, factor: float) -> None:
        if not (0 <= rule < len(self.factors) and 0 <= factor < math.inf):
            raise ValueError("scale_rate takes a position in transitions(), and a factor from 0 on")
        self.disturbed |= factor != self.factors[rule]
        self.factors[rule] = factor

    def _interrupted(self, world: World) -> bool:
        return self.disturbed or world.interrupted()

    def advance(self, world: World, until: float) -> None:
        alive, ended = world.n_infected > 0, False
        while True:
            if self.disturbed or world.time >= self.next_change:
                self._catch_up(world)
            if ended or world.interrupted() or (alive and world.n_infected == 0):
                return
            alive = world.n_infected > 0
            self._run_steadily(world, min(until, self.next_change))
            alive |= world.n_infected > 0
            ended = world.time >= until or world.paused()
            if world.time == math.inf:
                return

    def _catch_up(self, world: World) -> None:
        """Make the interventions that are due, and take up the rates that now hold."""
        self.next_change = math.inf
        if self.intervenes:
            self.next_change = self._intervene(world)
        for rule in range(len(self.shares)):
            self.ceilings[rule] = self._share_at(self._course_of(rule), world.time)
            share = self.ceilings[rule] * self.factors[self.positions[rule]]
            self.outdated |= share != self.shares[rule]
            self.shares[rule] = share
        if self.outdated:
            self.outdated = False
            self._adopt_rates(world)
        self.disturbed = False
        world.spend(1)

    def _course_of(self, rule: int) -> int:
        return self.version * len(self.shares) + rule

    def _share_at(self, index: int, time: float) -> float:
        """A course's share at this time. `next_change` is brought forward to its next step."""
        course = self.courses[index]
        if course.end - course.first == 1:
            return self.step_shares[course.first]
        origin = course.period * np.floor(time / course.period) if course.period else 0.0
        k, high = course.first, course.end
        while high - k > 1:
            middle = (k + high) >> 1
            k, high = (middle, high) if origin + self.step_times[middle] <= time else (k, middle)
        edge = origin + (self.step_times[high] if high < course.end else course.period or math.inf)
        # Rounding may put the edge of a period at this very time, and the next instant then serves.
        self.next_change = min(self.next_change, max(edge, np.nextafter(time, math.inf)))
        return self.step_shares[k]

    def _keeps(self, world: World, rule: int, time: float) -> bool:
        if not self.smooth:
            return True
        course = self.courses[self._course_of(rule)]
        if not course.function:
            return True
        phase = time - course.period * np.floor(time / course.period) if course.period else time
        share = course.scale * call_at(course.function, phase)
        if not 0 <= share <= self.ceilings[rule] * (1 + 2 * ROUNDING):
            self.faulty_course, self.faulty_time = self._course_of(rule), time
            raise ValueError("a Schedule's function gave no rate between 0 and its bound")
        return world.uniform() * self.ceilings[rule] < share

    def _take_over(self, state: State, earlier: State, context: Context, changed: Set[str]) -> None:
        super()._take_over(state, earlier, context, changed)
        if "factors" in earlier._fields and len(earlier.factors) == len(state.factors):
            state.factors[:] = earlier.factors

    def _explain(self, state: State, context: Context) -> None:
        if state.faulty_course >= 0:
            version, rule = divmod(state.faulty_course, len(state.shares))
            schedule = Timetable(context, self._degrees(context)).rates[version][rule]
            schedule._check_at(state.faulty_time)


@attrs.frozen
class HookEventsInTime(Timeline, HookEvents):
    """The event engine for dynamics that give their own events, with interventions on the nodes."""

    supports = (*HookEvents.supports, "interventions")
    _run_steadily = HookEvents.advance
    scale_rate = None  # type: ignore[assignment]

    def check(self, context: Context) -> None:
        super().check(context)
        HookEvents.check(self, context)
        if any(each.set for each in context.interventions):
            raise InputError(
                "an intervention can set only the fields of a Compartmental model; for "
                f"{type(context.dynamics).__name__}, use simulation.start() and its `set`"
            )

    def _forget(self, world: World) -> None:
        pass

    def _adopt_rates(self, world: World) -> None:
        pass
