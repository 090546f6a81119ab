"""What every hook can see and do: the clock, the network, the nodes' states and random numbers."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sisframe.kernel.random import Random

SPONTANEOUS = -1  # the source of a change that no neighbour caused
IMPOSED = -2  # the source of a change that is no event: a start, or a restart

_GOLDEN = (math.sqrt(5) - 1) / 2


class World(Random):
    """The second argument of every hook. It exists only in compiled code.

    Nodes are positions in `network.labels`, and states are positions in `dynamics.states`.
    """

    time: float
    """The clock. It returns to 0 when a new run starts."""
    n_nodes: int
    n_infected: int
    """How many nodes are in an active state."""
    n_states: int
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

    _dynamics: Any
    _sampler: Any
    _budget: int
    _row: int
    _weight: float
    _averages_over_time: bool
    _surveyed: bool
    _watched: bool
    _detailed: bool
    _can_halt: bool
    _next_survey: float
    _survey_origin: float
    _survey_spacing: float
    _surveys: int
    _jitter: float
    _indptr: NDArray[np.int64]
    _indices: NDArray[np.int32]
    _weights: NDArray[np.float64]
    _active: NDArray[np.bool_]
    _initial: NDArray[np.int64]
    _initial_states: NDArray[np.int64]
    _initial_count: int
    _scratch: NDArray[np.int32]
    _survey_scratch: NDArray[np.int32]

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
        return self._indptr[node + 1] - self._indptr[node]

    def neighbours(self, node: int) -> NDArray[np.int32]:
        """The nodes that `node` can infect."""
        return self._indices[self._indptr[node] : self._indptr[node + 1]]

    def weight(self, node: int, k: int) -> float:
        """The weight of the edge to `neighbours(node)[k]`; 1 in an unweighted network."""
        return self._weights[self._indptr[node] + k] if len(self._weights) else 1.0

    def state(self, node: int) -> int:
        """The state of `node`."""
        return self._dynamics.state_of(self, node)

    def is_active(self, state: int) -> bool:
        """Whether nodes in `state` count as infected."""
        return self._active[state]

    def is_infected(self, node: int) -> bool:
        """Whether `node` is in an active state."""
        return self._active[self.state(node)]

    def count(self, state: int) -> int:
        """How many nodes are in `state`."""
        return self._dynamics.count(self, state)

    def nodes_in(self, state: int, out: NDArray[np.int32]) -> NDArray[np.int32]:
        """The nodes in `state`, written to the start of the int32 array `out`."""
        if len(out) < self.count(state):
            raise ValueError("the array for the nodes is too short; give it n_nodes elements")
        return out[: self._dynamics.gather(self, state, out)]

    def infected_nodes(self, out: NDArray[np.int32]) -> NDArray[np.int32]:
        """The infected nodes, written to the start of the int32 array `out`."""
        found = 0
        for state in range(1, self.n_states):
            if self._active[state]:
                found += len(self.nodes_in(state, out[found:]))
        return out[:found]

    def set_state(self, node: int, new: int, source: int = SPONTANEOUS) -> None:
        """Put `node` in the state `new`, and tell every component. `source` caused the change."""
        if not (0 <= node < self.n_nodes and 0 <= new < self.n_states):
            raise IndexError("set_state was given a node or a state that does not exist")
        old = self.state(node)
        if old != new:
            self._dynamics.put(self, node, old, new)
            self.n_infected += np.int64(self._active[new]) - np.int64(self._active[old])  # type: ignore[assignment]
            if self._active[old]:
                self.last_recovered = node
            self._budget -= 1
            self._changed(node, old, new, source)

    def report(self, node: int, old: int, new: int, source: int) -> None:
        """Tell every component of a change that a dynamics with its own `advance` has made."""
        self._changed(node, old, new, source)

    def hold(self, duration: float) -> None:
        """Let time pass with no change, and let the observers measure."""
        self.time += duration
        if self._averages_over_time:
            self._weight += duration
            self._measure(duration)
            if self._surveyed and self.time > self._next_survey:
                self._survey_all_due()

    def hold_until(self, time: float) -> None:
        """As `hold`, landing exactly on `time`."""
        if time > self.time:
            self.hold(time - self.time)
            self.time = time

    def _survey_all_due(self) -> None:
        # One survey falls in each stretch of the spacing, at an offset that never repeats, so that
        # no periodic process is always seen at the same phase.
        while self.time > self._next_survey:
            self._survey(self._survey_spacing)
            self._surveys += 1
            self._jitter = (self._jitter + _GOLDEN) % 1.0
            stretches = self._surveys + 0.001 + 0.998 * self._jitter
            self._next_survey = self._survey_origin + stretches * self._survey_spacing

    def spend(self, work: int) -> None:
        """Count work, in events. After about a million the kernel returns to Python."""
        self._budget -= work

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
        self._dynamics.advance(self, until)

    def clear(self) -> None:
        """Return every node to rest, at a cost that follows the nodes that are not."""
        for state in range(1, self.n_states):
            nodes = self.nodes_in(state, self._scratch)
            for k in range(len(nodes) - 1, -1, -1):
                self.set_state(nodes[k], 0, IMPOSED)
        self._reset()

    def start(self) -> None:
        """Begin a new run at time 0, from the sampler's `initial` nodes."""
        self.time = 0.0
        self.clear()
        # Floyd's method draws distinct nodes with no rejection.
        for k in range(self._initial_count):
            node, state = self.n_nodes - self._initial_count + k, self.infected_state
            if len(self._initial):
                node, state = self._initial[k], self._initial_states[k]
            elif self._initial_count < self.n_nodes:
                drawn = self.below(node + 1)
                node = drawn if self.state(drawn) == 0 else node
            self.set_state(node, state, IMPOSED)

    def save(self, out: NDArray[np.float64]) -> int:
        """Write what the dynamics remembers besides the states, if it fits. Returns its length."""
        return self._dynamics.save(self, out)

    def restore(self, saved: NDArray[np.float64]) -> None:
        """Give the dynamics back what `save` wrote, once the states are in place."""
        self._dynamics.restore(self, saved)

    def select(self, row: int) -> None:
        """Direct every tally to one row: one point on the sampler's axes."""
        self._row = row

    def sample(self, weight: float = 1.0) -> None:
        """Let the observers measure the present configuration once."""
        self._weight += weight
        self._measure(weight)
        self._survey(weight)

    def begin(self) -> None:
        """Tell the components that recording starts here."""
        self.recording = True
        self._begin()
