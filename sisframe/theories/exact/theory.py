"""The exact solution, as a theory."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, ClassVar

import attrs
import numpy as np

from sisframe.core.initial import Initial, Start
from sisframe.core.regime import Regime
from sisframe.core.variable import Variable
from sisframe.dynamics.base import Dynamics
from sisframe.dynamics.compartmental import Compartmental
from sisframe.dynamics.declaration import departure
from sisframe.dynamics.markov import MarkovSIS
from sisframe.errors import ConvergenceError, InputError
from sisframe.network import Network
from sisframe.support.memo import remembered
from sisframe.theories import inputs
from sisframe.theories.base import Theory
from sisframe.theories.exact import chain as markov
from sisframe.theories.exact.lumped import space_of
from sisframe.theories.exact.spaces import FullSpace, Space
from sisframe.theories.exact.stepwise import changes_in_time, check_steps, stepwise_course
from sisframe.theories.inputs import Floats
from sisframe.theories.mean_field import QuenchedMeanField

# The peak of χ takes seconds up to these sizes, and minutes at the limits.
_QUICK_NODES, _QUICK_STAR = 14, 10**4 + 1


@attrs.frozen(eq=False)
class ExactState:
    """A steady distribution, summed up as the observers do.

    `size_distribution[n]` is P(n) for n = 0…N, and `node_activity` follows `network.labels`.
    `lifespan` is τ_qs, the mean time to extinction from this distribution. Beyond 10³⁰⁸ it is
    infinite, and `log_lifespan` still holds its natural logarithm.
    """

    prevalence: float
    susceptibility: float
    participation_ratio: float
    size_distribution: Floats
    node_activity: Floats
    state_shares: Mapping[str, float]
    lifespan: float
    log_lifespan: float


@attrs.frozen(eq=False)
class ExactCourse:
    """A time course: the prevalence over all runs and over survivors, and the share surviving."""

    times: Floats
    prevalence: Floats
    surviving_prevalence: Floats
    survival_probability: Floats


@attrs.frozen
class Exact(Theory):
    """The master equation of any `Compartmental` model, with weights, direction and per-node rates.

    It takes 2²⁰ configurations: 20 nodes of two states, or 12 of three. A star with identical
    leaves is lumped, and may have 10⁵ of them (590 with three states). So is a complete graph of
    identical nodes, of any size (1023 with three states).

    Methods take a dynamics, in its own units of time, or a number λ for `MarkovSIS(λ)`. `initial`
    is as in the samplers. The process is absorbed once no node is active.

    With a `Schedule` of steps or on a temporal network it gives time courses, on up to 16 nodes.
    """

    supports = ("weighted", "directed", "annealed", "temporal")
    threshold_methods: ClassVar = {"": ("threshold", "peak of χ")}

    def threshold(self, network: Network) -> float:
        """The λ of the highest peak of the quasistationary χ of SIS, from about 40 solutions.

        A finite network has no true threshold, and this is what a simulation measures instead.
        """
        self._space(network, 1.0)
        return remembered(network, self, lambda: self._peak(network))

    def prevalence(self, network: Network, rate: Any) -> Any:
        """The quasistationary prevalence of SIS at λ = `rate`. It is never below 1/N."""
        return inputs.each_rate(
            "Exact", rate, lambda each: self.quasistationary(network, each).prevalence
        )

    def quasistationary(
        self, network: Network, dynamics: Compartmental | float, *, initial: Any = "all"
    ) -> ExactState:
        """The long run given survival. `initial` matters only if some nodes can't reach others."""
        space, chain = self._chain(network, dynamics, initial)
        with _solving():
            shares, log_lifespan = markov.quasistationary(chain)
        return _summary(dynamics, *_marginals(space, chain, shares), log_lifespan)

    def stationary(
        self,
        network: Network,
        dynamics: Compartmental | float,
        epsilon: float,
        *,
        initial: Any = "all",
    ) -> ExactState:
        """The steady state of ε-SIS, in which nodes at rest are infected at the rate `epsilon`."""
        if inputs.single("Exact", "epsilon", epsilon) == 0:
            raise InputError("Exact: epsilon=0 lets the epidemic die; use quasistationary")
        space, n = self._space(network, dynamics, float(epsilon)), network.n_nodes
        first = _model(dynamics)._start(inputs.checked_initial("Exact", initial), network)
        # Separate components switch on and off too rarely for an iteration to weigh them, but
        # they are independent. A start at random ties them, which matters only if it is remembered.
        tied = first.is_random and (first.size < n or len(first.states)) and space.base > 2
        sizes, activity, by_state = np.ones(1), np.zeros(n), np.zeros(space.base)
        for members, part in [(np.arange(n), space)] if tied else space.components():
            inside = np.isin(first.nodes, members)
            size = min(first.size, part.n) if first.is_random else int(inside.sum())
            nodes = np.searchsorted(members, first.nodes[inside])
            states = first.states if first.is_random else first.states[inside]
            start = part.start(Start(size, nodes, states))
            chain = markov.Chain.reachable(part.rates(), start, np.ones(len(start), dtype=bool))
            with _solving():
                shares, _ = markov.quasistationary(chain)
            own_sizes, activity[members], own_states = _marginals(part, chain, shares)
            sizes, by_state = np.convolve(sizes, own_sizes), by_state + own_states
        return _summary(dynamics, sizes, activity, by_state, math.inf)

    def extinction_time(
        self,
        network: Network,
        dynamics: Compartmental | float,
        *,
        initial: Any = "all",
        log: bool = False,
    ) -> float:
        """The mean time until no node is active. Its natural logarithm, `log`, never overflows."""
        _, chain = self._chain(network, dynamics, initial)
        with _solving():
            log_time = markov.log_extinction_time(chain)
        return log_time if log else _exp(log_time)

    def time_course(
        self,
        network: Network,
        dynamics: Compartmental | float,
        times: Any,
        *,
        initial: Any = "all",
    ) -> ExactCourse:
        """The prevalence and the survival probability at `times`."""
        times = inputs.checked_times("Exact", times)
        inputs.require("Exact", network, self.supports)
        if changes_in_time(network, model := _model(dynamics)):
            model._check_network(network)
            start = model._start(inputs.checked_initial("Exact", initial), network)
            with _solving(), np.errstate(invalid="ignore"):
                prevalence, survival = stepwise_course(network, model, start, times)
                return ExactCourse(times, prevalence, prevalence / survival, survival)
        space, chain = self._chain(network, dynamics, initial)
        share = space.counts()[space.active].sum(axis=0)[chain.states] / network.n_nodes
        with _solving():
            survival, (surviving,) = markov.time_course(chain, times, share[None])
        return ExactCourse(times, survival * surviving, surviving, survival)

    def check(self, network: Network, dynamics: Dynamics, regime: Regime) -> None:
        if regime.kind == "time_course" and changes_in_time(network, _model(dynamics)):
            return check_steps(network, _model(dynamics))
        self._space(network, dynamics)
        if regime.kind == "stationary" and not regime.epsilon:
            raise InputError(
                "Exact does not describe this sampler's way of keeping the epidemic alive; use "
                "Quasistationary with stored configurations, or EpsilonSIS"
            )

    def predict(
        self, network: Network, dynamics: Dynamics, regime: Regime, initial: Initial
    ) -> dict[str, Variable]:
        model, values = _model(dynamics), {}
        axes: dict[str, dict[str, Any]] = {
            "size_distribution": {"n": np.arange(network.n_nodes + 1)},
            "node_activity": {"node": network.labels},
        }
        if regime.kind == "time_course" and not regime.epsilon:
            values = attrs.asdict(self.time_course(network, model, regime.times, initial=initial))
            times = values.pop("times")
            axes = {name: {"time": times} for name in values}
        elif regime.kind == "quasistationary":
            state = self.quasistationary(network, model, initial=initial)
            values = _observed(state) | {"qs_lifespan": state.lifespan}
        elif regime.kind == "stationary" and regime.epsilon:
            values = _observed(self.stationary(network, model, regime.epsilon, initial=initial))
        return {
            name: Variable(value, axes=axes.get(name, {}), description=name.replace("_", " "))
            for name, value in values.items()
        }

    def _refuse_if_slow(self, network: Network) -> None:
        lumped = not isinstance(self._space(network, 1.0), FullSpace)
        if network.n_nodes > (_QUICK_STAR if lumped else _QUICK_NODES):
            raise InputError("Exact is slow at this size; ask for it by name")

    def _space(self, network: Network, dynamics: Any, epsilon: float = 0.0) -> Space:
        inputs.require("Exact", network, self.supports)
        if changes_in_time(network, model := _model(dynamics)):
            raise InputError("Exact gives only time courses where rates or contacts change in time")
        if model._has_exposure():
            model._check_network(network)
        return space_of(network, model, epsilon)

    def _chain(self, network: Network, dynamics: Any, initial: Any) -> tuple[Space, markov.Chain]:
        space, model = self._space(network, dynamics), _model(dynamics)
        start = model._start(inputs.checked_initial("Exact", initial), network)
        if not model._starts_alive(start):
            raise InputError(
                f"Exact: initial infects no node; put a node in the state {model.active[0]!r}"
            )
        allowed: Any = space.counts()[space.active].any(axis=0)
        return space, markov.Chain.reachable(space.rates(), space.start(start), allowed)

    def _peak(self, network: Network) -> float:
        from scipy.optimize import minimize_scalar

        def depth(log_rate: float) -> float:
            return -self.quasistationary(network, math.exp(log_rate)).susceptibility

        try:
            lowest = math.log(QuenchedMeanField().threshold(network) / 2)
        except ConvergenceError:
            raise ConvergenceError("Exact has no peak of χ: the network has no cycle") from None
        grid, depths = [lowest], [depth(lowest)]
        while len(grid) < 80 and (len(grid) < 12 or depths[-1] < 0.3 * min(depths)):
            grid.append(grid[-1] + 0.25)
            depths.append(depth(grid[-1]))
        best = int(np.argmin(depths))
        if not 0 < best < len(grid) - 1:
            raise ConvergenceError("Exact found no peak of χ")
        bounds = grid[best - 1], grid[best + 1]
        return math.exp(minimize_scalar(depth, bounds=bounds, options={"xatol": 1e-6}).x)


def _model(dynamics: Any) -> Compartmental:
    if not isinstance(dynamics, Dynamics):
        return MarkovSIS(inputs.single("Exact", "rate", dynamics))
    hook = isinstance(dynamics, Compartmental) and departure(dynamics, Compartmental)
    if hook or not isinstance(dynamics, Compartmental):
        raise InputError(
            f"Exact describes models declared by Compartmental rules alone, which "
            f"{type(dynamics).__name__} is not{f', since it has its own `{hook}`' * bool(hook)}; "
            "drop the theory"
        )
    dynamics._check_declaration()
    return dynamics


@contextmanager
def _solving() -> Iterator[None]:
    try:
        yield
    except ConvergenceError as error:
        raise ConvergenceError(f"Exact: {error}") from None


def _exp(logarithm: float) -> float:
    with np.errstate(over="ignore"):
        return float(np.exp(logarithm))


def _observed(state: ExactState) -> dict[str, Any]:
    names = "prevalence susceptibility participation_ratio size_distribution node_activity"
    return {name: getattr(state, name) for name in names.split()}


def _marginals(space: Space, chain: markov.Chain, shares: Floats) -> tuple[Floats, Floats, Floats]:
    """P(n), each node's activity, and the mean number of nodes in each state."""
    counts = space.counts()
    distribution = np.zeros(counts.shape[1])
    distribution[chain.states] = shares / shares.sum()
    sizes = np.bincount(counts[space.active].sum(axis=0), distribution, space.n + 1)
    return sizes, space.activity(distribution), counts @ distribution


def _summary(
    dynamics: Any, sizes: Floats, activity: Floats, by_state: Floats, log_lifespan: float
) -> ExactState:
    n = len(activity)
    mean = sizes @ np.arange(n + 1)
    variance = sizes @ (np.arange(n + 1) - mean) ** 2
    return ExactState(
        prevalence=float(mean / n),
        susceptibility=float(variance / mean) if mean else math.nan,
        participation_ratio=float(1 / (n * ((activity / mean) ** 2).sum())) if mean else math.nan,
        size_distribution=sizes,
        node_activity=activity,
        state_shares=dict(zip(_model(dynamics).states, (by_state / n).tolist(), strict=True)),
        lifespan=_exp(log_lifespan),
        log_lifespan=log_lifespan,
    )
