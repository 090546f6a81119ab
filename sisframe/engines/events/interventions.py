"""The part of an engine that makes interventions when their time or their level has come."""

import math
from collections.abc import Set
from typing import Any

import attrs
import numpy as np

from sisframe.dynamics.intervention import setters
from sisframe.engines.base import Engine
from sisframe.errors import InputError
from sisframe.hooks import IMPOSED, Constant, Context, State, World
from sisframe.network.selection import selected

_ANY = -1
_MOST_ROUNDS = 1000  # of interventions that set each other off at one instant
_PLAN = np.dtype(
    [
        ("at", np.float64),  # or infinity
        ("level", np.int64),
        ("sign", np.int64),  # 1 for above, −1 for below, and 0 for a time
        ("counted", np.int64),  # a state, or _ANY for the infected
        ("repeats", np.int64),
        ("old", np.int64),  # a state, or _ANY
        ("new", np.int64),  # a state, or _ANY to move no node
        ("first", np.int64),  # of its nodes in `named`, or _ANY for all nodes
        ("size", np.int64),
        ("count", np.int64),  # or _ANY to go by `share`
        ("share", np.float64),
    ]
)


@attrs.frozen
class Intervening(Engine):
    """An engine that makes the run's interventions. `watches` is whether any waits for a count.

    `chosen` says which value each field has, and gives the `version` of the model.
    """

    watches: bool = False

    @property
    def _idle_hooks(self) -> tuple[str, ...]:
        return () if self.watches else ("changed",)

    def _intervention_tables(self, context: Context) -> dict[str, Any]:
        given, network = context.interventions, context.network
        number = {None: _ANY, **{name: k for k, name in enumerate(context.dynamics.states)}}
        plans, named = np.zeros(len(given), dtype=_PLAN), np.zeros(0, dtype=np.int64)
        for k, each in enumerate(given):
            try:
                nodes = np.unique(selected(each.nodes or (), network))
            except InputError as error:
                raise InputError(f"{each!r}: {error}") from None
            plans[k] = (
                math.inf if each.at is None else each.at,
                each.above or each.below or 0,
                (each.above is not None) - (each.below is not None),
                number[each.of],
                each.repeat,
                number[each.old],
                number[each.new],
                *((_ANY, network.n_nodes) if each.nodes is None else (len(named), len(nodes))),
                _ANY if each.count is None else each.count,
                1.0 if each.share is None else each.share,
            )
            named = np.append(named, nodes)
        by_field = setters(given).values()
        choices = np.zeros((len(given), len(by_field)), dtype=np.int64)  # 0 leaves a field alone
        for field, positions in enumerate(by_field):
            choices[positions, field] = 1 + np.arange(len(positions))
        counts = np.zeros(len(context.dynamics.states), dtype=np.int64)
        counts[0] = network.n_nodes
        return {
            "intervenes": Constant(bool(given)),
            "plans": plans,
            "watching": np.flatnonzero(plans["sign"]),
            "named": named,
            "choices": choices,
            "n_choices": np.array([len(each) + 1 for each in by_field], dtype=np.int64),
            "chosen": np.zeros(len(by_field), dtype=np.int64),
            "version": 0,
            "counts": counts,
            "past": np.zeros(len(given), dtype=np.bool_),  # its level, when last seen
            "spent": np.zeros(len(given), dtype=np.bool_),
            "movers": np.zeros(network.n_nodes * bool(given), dtype=np.int32),
        }

    def _take_over(self, state: State, earlier: State, context: Context, changed: Set[str]) -> None:
        if context.interventions:
            state.past[:], state.spent[:] = earlier.past, earlier.spent
            kept = [name not in changed for name in setters(context.interventions)]
            state.chosen[:] = earlier.chosen * np.array(kept, dtype=bool)

    def changed(self, world: World, node: int, old: int, new: int, source: int) -> None:
        self.counts[old] -= 1
        self.counts[new] += 1
        if source != IMPOSED:  # a start is looked at once it is whole
            for k in self.watching:
                if not self.spent[k]:
                    self.disturbed |= (
                        self._is_past(k, world.n_infected, self.counts) != self.past[k]
                    )

    def _is_past(self, k: int, n_infected: int, counts: Any) -> bool:
        plan = self.plans[k]
        count = n_infected if plan.counted == _ANY else counts[plan.counted]
        return (count - plan.level) * plan.sign > 0

    def _rearm(self, world: World) -> None:
        """Before a run, with all nodes at rest."""
        for k in range(len(self.plans)):
            plan = self.plans[k]
            count = world.n_nodes if plan.counted == 0 else 0
            self.past[k], self.spent[k] = (count - plan.level) * plan.sign > 0, False
        for field in range(len(self.chosen)):
            self.chosen[field] = 0

    def _intervene(self, world: World) -> float:
        """Make those that are due, in the order given. Returns the time of the next."""
        for _ in range(_MOST_ROUNDS):
            upcoming, acted = math.inf, False
            for k in range(len(self.plans)):
                if self._is_due(world, k):
                    self._make(world, k)
                    acted = True
                upcoming = upcoming if self.spent[k] else min(upcoming, self.plans[k].at)
            if not acted:
                self.version = 0
                for field in range(len(self.chosen)):
                    self.version = self.version * self.n_choices[field] + self.chosen[field]
                return upcoming
        raise ValueError("interventions set each other off without end; drop a repeat=True")

    def _is_due(self, world: World, k: int) -> bool:
        before, self.past[k] = self.past[k], self._is_past(k, world.n_infected, self.counts)
        due = world.time >= self.plans[k].at or (self.past[k] and not before)
        return due and not self.spent[k]

    def _make(self, world: World, k: int) -> None:
        plan, found = self.plans[k], 0
        self.spent[k] = not plan.repeats
        for field in range(len(self.chosen)):
            self.chosen[field] = self.choices[k, field] or self.chosen[field]
        if plan.new == _ANY:
            return
        for at in range(plan.size):
            node = at if plan.first == _ANY else self.named[plan.first + at]
            self.movers[found] = node
            found += plan.old == _ANY or world.state(node) == plan.old
        world.spend(plan.size >> 3)
        # A share is rounded at random, so that its mean is right.
        wanted = int(plan.share * found + world.uniform()) if plan.count == _ANY else plan.count
        for left in range(found, found - min(wanted, found), -1):
            at = world.below(left)
            node, self.movers[at] = self.movers[at], self.movers[left - 1]
            world.set_state(node, plan.new)
