"""What every hook can see and do: the clock, the network, the nodes' states and random numbers."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sisframe.core.component import Context, hooks_use
from sisframe.core.configurations import IMPOSED, Capturing, no_configurations
from sisframe.core.restarts import Restarting, phase_state
from sisframe.core.rewiring import Rewiring, edges_state
from sisframe.kernel import random
from sisframe.kernel.state import Constant, Tally

SPONTANEOUS = -1  # the source of a change that no neighbour caused
GOLDEN = (math.sqrt(5) - 1) / 2  # adding it again and again fills [0, 1) most evenly
SCRATCH = ("scratch", "_scratch")  # arrays that carry nothing from one hook to the next


class World(random.Random, Capturing, Restarting, Rewiring):
    """The running simulation as a hook sees it: the second argument of every hook.

    It exists only in compiled code. Nodes are positions in `network.labels`, and states are
    positions in `dynamics.states`.
    """

    time: float
    """The clock. It returns to 0 when a new run starts."""
    n_nodes: int
    """How many nodes the network has."""
    n_infected: int
    """How many nodes are in an active state."""
    n_states: int
    """How many states the dynamics has."""
    infected_state: int
    """The state that a start or a spontaneous infection gives: the first of the active ones."""
    last_recovered: int
    """Once no node is infected, the one that was last."""
    recording: bool
    """False while the sampler lets the process relax."""
    exact_times: bool
    """False where the sampler lets each wait be replaced by its mean."""
    halted: bool
    """Whether a sampler's `changed` hook has called `halt` in this `advance`."""
    scratch: NDArray[np.int32]
    """An array of `n_nodes` elements, for a list that is needed only within one hook."""
    several: bool
    """Whether the engine holds several trajectories, as in a coupled sweep."""
    n_emptied: int
    """In a coupled long run, how many of the lowest rates were seen with no node infected."""
    extinction_rate: float
    """In lanes, which hide their restarts, the rate at which the trajectory shown dies out."""
    hears_changes: bool
    """Whether any component has the hook `changed`."""
    averages_over_time: bool
    """Whether observers measure as time passes, as in a long run."""
    engine: Any
    """The engine's state and hooks."""
    dynamics: Any
    """The dynamics' state and hooks."""

    _stepper: Any  # the engine, or a dynamics that has its own `advance`
    _keeper: Any  # the engine, or a dynamics that keeps the nodes' states itself
    _events: int
    _rows_a_rate: int
    _budget: int
    _row: int
    _weight: float
    _surveyed: bool
    _detailed: bool
    _can_halt: bool
    _was_recording: bool
    _next_survey: float
    _survey_origin: float
    _survey_spacing: float
    _surveys: int
    _jitter: float
    _indptr: NDArray[np.int64]
    _indices: NDArray[np.int32]
    _weights: NDArray[np.float64]
    _active: NDArray[np.bool_]

    # The kernel generator writes these, each as one call a component that has the hook.
    _begin: Any
    _measure: Any
    _measure_counts: Any  # `_measure` for the components that are `counts_only`
    _measure_details: Any  # and for the others
    _survey: Any
    _changed: Any
    _reset: Any

    def degree(self, node: int) -> int:
        """How many neighbours `node` can infect."""
        if self.rewires:
            return self._rows[node].size
        return self._indptr[node + 1] - self._indptr[node]

    def neighbours(self, node: int) -> NDArray[np.int32]:
        """The nodes that `node` can infect. Any `link` or `unlink` makes the array stale."""
        if self.rewires:
            row = self._rows[node]
            return self._pool[row.start : row.start + row.size]
        return self._indices[self._indptr[node] : self._indptr[node + 1]]

    def weight(self, node: int, k: int) -> float:
        """The weight of the edge to `neighbours(node)[k]`; 1 in an unweighted network."""
        return self._weights[self._indptr[node] + k] if len(self._weights) else 1.0

    def random_contact(self) -> int:
        """A node drawn in proportion to its degree: a contact's target on an annealed network."""
        return self._indices[self.below(len(self._indices))]

    def state(self, node: int) -> int:
        """The state of `node`."""
        return self._keeper.state_of(self, node)

    def is_active(self, state: int) -> bool:
        """Whether nodes in `state` count as infected."""
        return self._active[state]

    def is_infected(self, node: int) -> bool:
        """Whether `node` is in an active state."""
        return self._active[self.state(node)]

    def count(self, state: int) -> int:
        """How many nodes are in `state`."""
        return self._keeper.count(self, state)

    def nodes_in(self, state: int, out: NDArray[np.int32]) -> NDArray[np.int32]:
        """The nodes in `state`, written to the start of the int32 array `out`."""
        if len(out) < self.count(state):
            raise ValueError("the array for the nodes is too short; give it n_nodes elements")
        return out[: self._keeper.gather(self, state, out)]

    def infected_nodes(self, out: NDArray[np.int32]) -> NDArray[np.int32]:
        """The infected nodes, written to the start of the int32 array `out`."""
        found = 0
        for state in range(1, self.n_states):
            if self._active[state]:
                found += len(self.nodes_in(state, out[found:]))
        return out[:found]

    def add_activity(self, out: NDArray[Any], weight: float) -> None:
        """For `survey`: add `weight` to `out[node]` for each infected node.

        Lanes do that for 64 realizations at the cost of one.
        """
        if len(out) < self.n_nodes:
            raise ValueError("the array for the activity is too short; give it n_nodes elements")
        self.engine.add_activity(self, out, weight)

    def set_state(self, node: int, new: int, source: int = SPONTANEOUS) -> None:
        """Put `node` in the state `new`, and tell every component. `source` caused the change."""
        if not (0 <= node < self.n_nodes and 0 <= new < self.n_states):
            raise IndexError("set_state was given a node or a state that does not exist")
        old = self.state(node)
        if old != new:
            self._keeper.put(self, node, old, new)
            self.n_infected += np.int64(self._active[new]) - np.int64(self._active[old])  # type: ignore[assignment]
            if self._active[old]:
                self.last_recovered = node
            self._budget -= 1
            self._changed(node, old, new, source)

    def infect(self, node: int) -> None:
        """Infect `node` from outside if it is at rest, in each of the engine's trajectories."""
        self.engine.infect(self, node)

    def scale_rate(self, rule: int, factor: float) -> None:
        """From the next event on, run `transitions()[rule]` at `factor` times its declared rate.

        Each `start` goes back to the declared rates.
        """
        self.engine.scale_rate(self, rule, factor)

    def report(self, node: int, old: int, new: int, source: int) -> None:
        """Tell every component of a change that was made without `set_state`."""
        self._changed(node, old, new, source)

    def hold(self, duration: float) -> None:
        """Let time pass with no change, and let the observers measure."""
        self.time += duration
        if self.averages_over_time:
            self._weight += duration
            self._measure(duration)
            if self._surveyed and self.time > self._next_survey:
                self._survey_all_due()

    def hold_until(self, time: float) -> None:
        """As `hold`, landing exactly on `time`."""
        if time > self.time:
            self.hold(time - self.time)
            self.time = time

    def held_at(self, n_infected: int, time: float, duration: float) -> None:
        """The part of `hold` that needs the nodes, for an engine that sums the time at each n.

        The present configuration has lasted for `duration`, up to `time`. See `held_count`.
        """
        if self.averages_over_time:
            if self._detailed:
                self.time, self.n_infected = time, n_infected
                self._measure_details(duration)
            if self._surveyed and time > self._next_survey:
                self.time, self.n_infected = time, n_infected
                self._survey_all_due()

    def held_count(self, n_infected: int, duration: float) -> None:
        """The rest of `hold`: tell the `counts_only` components of the time spent at one n."""
        present, self.n_infected = self.n_infected, n_infected
        self._weight += duration
        self._measure_counts(duration)
        self.n_infected = present

    def _survey_all_due(self) -> None:
        # One survey falls in each stretch of the spacing, at an offset that never repeats, so that
        # no periodic process is always seen at the same phase.
        while self.time > self._next_survey:
            self._survey(self._survey_spacing)
            self._surveys += 1
            self._jitter = (self._jitter + GOLDEN) % 1.0
            stretches = self._surveys + 0.001 + 0.998 * self._jitter
            self._next_survey = self._survey_origin + stretches * self._survey_spacing

    def spend(self, work: int) -> None:
        """Count work, in events. After about a million the kernel returns to Python."""
        self._budget -= work

    def pause(self) -> None:
        """Make `paused` true now. The work that is thereby left undone does not count as events."""
        self._events -= self._budget
        self._budget = 0

    def paused(self) -> bool:
        """Whether it is time to return to Python, for progress, Ctrl-C and checkpoints."""
        return self._budget <= 0

    def interrupted(self) -> bool:
        """Whether `halt` was called. It costs nothing where the sampler has no `changed` hook."""
        return self._can_halt and self.halted

    def halt(self) -> None:
        """End the current `advance` after this event. For a sampler's `changed` hook."""
        self.halted = True

    def advance(self, until: float) -> None:
        """Run the dynamics until that time, the last recovery, a `halt` or a pause."""
        self.halted = False
        self._budget -= 1
        self._stepper.advance(self, until)

    def clear(self) -> None:
        """Return every node to rest, at a cost that follows the nodes that are not."""
        for state in range(1, self.n_states):
            nodes = self.nodes_in(state, self._scratch)
            for k in range(len(nodes) - 1, -1, -1):
                self.set_state(nodes[k], 0, IMPOSED)
        if self.rewires:
            self._undo_rewiring()
        self._reset()

    def start(self) -> None:
        """Begin a new run at time 0, from the sampler's `initial` nodes."""
        self.time = 0.0
        self.engine.start(self)

    def start_many(self, most: int) -> int:
        """As `start`, for up to `most` runs that the engine makes at once. Returns how many."""
        self.time = 0.0
        return self.engine.start_many(self, most)

    def save(self, out: NDArray[np.float64]) -> int:
        """Write what the run remembers besides the states, if it fits. Returns its length."""
        if self.rewires:
            length = self._save_edges(out)
            return length + self.dynamics.save(self, out[length:])
        return self.dynamics.save(self, out)

    def restore(self, saved: NDArray[np.float64]) -> None:
        """Take back what `save` wrote, once the states are in place."""
        if self.rewires:
            self.dynamics.restore(self, saved[self._restore_edges(saved) :])
        else:
            self.dynamics.restore(self, saved)

    def select(self, row: int) -> None:
        """Direct every tally to one row: one point on the sampler's axes."""
        self._row = row

    def selected(self) -> int:
        """The row that tallies now go to."""
        return self._row

    def sample(self, weight: float = 1.0) -> None:
        """Let the observers measure the present configuration once."""
        self.show_all(weight, weight)

    def show_all(self, weight: float, survey_weight: float) -> None:
        """Show the observers each of the engine's trajectories, and tally each rate on its own."""
        row = self._row
        self.engine.begin_showing(self, survey_weight > 0)
        for k in range(self.engine.n_shown):
            rate, share, surveyed = self.engine.show(self, k)
            self._row = row + self._rows_a_rate * rate
            if share:
                self._weight += share * weight
                self._measure(share * weight)
            if self._surveyed and surveyed * survey_weight:
                self._survey(surveyed * survey_weight)
        self._row = row
        self.engine.end_showing(self)

    def look_away(self, away: bool) -> None:
        """In a long run: hide what follows from the observers, or show it to them again.

        It is for trajectories that are no part of the averages. Meanwhile `recording` is False, and
        neither `measure` nor `survey` is called. Put the clock back before looking again.
        """
        if away == self.averages_over_time:
            self.recording, self._was_recording = self._was_recording and not away, self.recording
            self.averages_over_time = not away

    def begin(self) -> None:
        """Tell the components that recording starts here."""
        self.recording, self.n_emptied = True, 0
        self._begin()


def world_state(context: Context, seed: np.random.SeedSequence) -> dict[str, Any]:
    """The world's variables at the start of a run."""
    network, dynamics = context.network, context.dynamics
    scale = context.time_scale
    period = context.regime.period if context.regime.is_long_run else None
    looks_away = context.regime.is_long_run and hooks_use("look_away", context.sampler)
    looks_away |= bool(period) and hooks_use("restart", context.sampler)
    fixed: dict[str, NDArray[Any]] = {
        "_indptr": network.indptr,
        "_indices": network.indices,
        "_weights": np.zeros(0) if network.weights is None else network.weights,
        "_active": np.array([state in dynamics.active for state in dynamics.states]),
    }
    for array in fixed.values():
        array.flags.writeable = False
    return {
        **dict.fromkeys(("n_infected", "last_recovered", "n_emptied"), 0),
        **dict.fromkeys(("_budget", "_events", "_surveys"), 0),
        "time": 0.0,
        "extinction_rate": 0.0,
        "n_nodes": network.n_nodes,
        "n_states": len(dynamics.states),
        "infected_state": dynamics.states.index(dynamics.active[0]),
        "recording": True,
        "halted": False,
        "exact_times": Constant(context.regime.exact_times),
        "averages_over_time": looks_away or Constant(context.regime.is_long_run),
        "_was_recording": False,
        "several": Constant(context.several),
        "_weight": Tally(),
        "_rows_a_rate": math.prod(map(len, context.sampler.axes().values())),
        "_planning": True,
        "_next_survey": math.inf if context.several else scale / 2,
        "_survey_origin": 0.0,
        "_survey_spacing": scale,
        "_jitter": 0.5,
        **fixed,
        **{name: np.empty(network.n_nodes, dtype=np.int32) for name in SCRATCH},
        **no_configurations(),
        **phase_state(network.n_nodes, period, scale),
        **edges_state(network, dynamics),
        **random.seeded(seed),
    }
