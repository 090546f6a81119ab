"""Checks on a dynamics."""

import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe.dynamics.base import Dynamics
from sisframe.engines.base import Engine
from sisframe.errors import InputError
from sisframe.execution.runs.run import check_pairing
from sisframe.hooks import Regime
from sisframe.network import Network
from sisframe.observers import Prevalence, Susceptibility
from sisframe.samplers import EpsilonSIS, Lifespan, Quasistationary, Sampler, TimeCourse
from sisframe.testing.expectations import blaming, disagreement, expect, refusal
from sisframe.testing.probe import IMPOSE, INITIAL, RESTORE, START, TINY_WEIGHT, Harness
from sisframe.testing.reference import exact_prevalence
from sisframe.testing.runs import Trial, check_run, first_disagreement

_RUNS = 2000  # a mean share then has a standard error of about 0.01 at most
_SAMPLE_TIMES = (0.31, 0.83, 1.79)  # in time scales, and off the beat of a periodic process
_REGIMES = (Regime("stationary"), Regime("outbreaks"), Regime("time_course", times=(1.0,)))

MeansAndErrors = tuple[NDArray[np.float64], NDArray[np.float64]]


def check_dynamics(
    dynamics: Dynamics,
    network: Network,
    samplers: Sequence[Sampler] | None,
    engine: str | Engine = "auto",
) -> None:
    """A dynamics keeps its counts right, and its course does not depend on how it is driven."""
    with blaming(dynamics, "while it was started, advanced, saved and restored"):
        scale = dynamics.time_scale(network)
        expect(0 < scale < math.inf, dynamics, f"has the time_scale {scale}; give a time above 0")
        harness = _harness(dynamics, network, engine)
        _check_moves(harness)
        _check_courses(harness, network)
        if dynamics.can_be_stored() and not (dynamics._schedules() or network.temporal):
            _check_store(harness)
        _check_other_networks(dynamics, network, engine)
    for sampler in _short_runs(scale, network) if samplers is None else samplers:
        observers = (Prevalence(), Susceptibility()) if sampler.regime().is_long_run else ()
        parts = (network, dynamics, sampler, observers, engine)
        if samplers is not None or not refusal(check_pairing, *parts):
            check_run(Trial(dynamics, *parts))


def check_engine(
    engine: Engine, network: Network, dynamics: Dynamics, samplers: Sequence[Sampler] | None
) -> None:
    """An engine runs the dynamics by the contract, and agrees with the dynamics' usual engine."""
    course = TimeCourse(times=_times(dynamics.time_scale(network)), runs=8 * _RUNS, initial=INITIAL)
    ours = Trial(engine, network, dynamics, course, engine=engine)
    if not ours.start().context.several:
        check_dynamics(dynamics, network, samplers, engine)
    results, usual = check_run(ours), attrs.evolve(ours, engine=dynamics.engines[-1])
    gap = first_disagreement(results, usual.finish(usual.start(seed=1)))
    expect(not gap, engine, f"runs another process than engine={usual.engine!r}: {gap}")


def _short_runs(scale: float, network: Network) -> list[Sampler]:
    relax, average = 50 * scale, 200 * scale
    return [
        Quasistationary(relax=relax, average=average),
        Quasistationary(relax=relax, average=average, method="hub"),
        EpsilonSIS(epsilon=1 / (scale * network.n_nodes), relax=relax, average=average),
        Lifespan(runs=40, max_time=100 * scale),
        TimeCourse(times=(0.5 * scale, 2 * scale), runs=40),
    ]


def _harness(dynamics: Dynamics, network: Network, engine: str | Engine) -> Harness:
    for regime in _REGIMES[:-1]:
        try:
            return Harness(dynamics, network, regime, engine)
        except InputError:
            continue
    return Harness(dynamics, network, _REGIMES[-1], engine)


def _check_moves(harness: Harness) -> None:
    """Halts, pauses, and nodes that a sampler infects or cures in mid-run."""
    world, probe, rng = harness.world, harness.probe, np.random.default_rng(0)
    for run in range(60):
        harness.make(START)
        probe.halting = run % 3 == 0
        for _ in range(10):
            until = world.time + harness.scale * rng.exponential()
            changes = probe.changes
            harness.advance(until, budget=0)
            expect(
                probe.changes == changes,
                harness.dynamics,
                "cannot be paused; return from advance once world.paused()",
            )
            harness.advance(until)
            if run % 2:
                probe.node = rng.integers(world.n_nodes)
                harness.make(IMPOSE)
    probe.halting = False
    expect(
        probe.changes,
        harness.dynamics,
        "never changes a node's state; check its hooks, or give it livelier parameters",
    )


def _times(scale: float) -> tuple[float, ...]:
    return tuple(scale * time for time in _SAMPLE_TIMES)


def _course(harness: Harness) -> list[float]:
    """The share infected at each sample time from now, then the changes made by each."""
    began, changes = harness.world.time, harness.probe.changes
    shares, counts = [], []
    for time in _times(harness.scale):
        harness.reach(began + time)
        shares.append(harness.world.n_infected / harness.world.n_nodes)
        counts.append(harness.probe.changes - changes)
    return shares + counts


def _average(harness: Harness, prepare: Callable[[], None] | None = None) -> MeansAndErrors:
    """Over courses from the start, or from where `prepare` leaves the harness."""
    values = np.empty((_RUNS, 2 * len(_SAMPLE_TIMES)))
    for row in values:
        if prepare:
            prepare()
        else:
            harness.make(START)
        row[:] = _course(harness)
    return values.mean(axis=0), values.std(axis=0, ddof=1) / math.sqrt(_RUNS)


def _check_courses(harness: Harness, network: Network) -> None:
    def renew() -> None:
        harness.renew()
        harness.make(START)

    first, later = _average(harness, renew), _average(harness)
    gap = disagreement(*later, *first)
    expect(
        not gap,
        harness.dynamics,
        f"takes another course after earlier runs than in its first ({gap}); "
        "forget the last run in the hook reset",
    )
    harness.probe.pieces = 50
    gap = disagreement(*_average(harness), *later)
    harness.probe.pieces = 1
    expect(
        not gap,
        harness.dynamics,
        f"takes another course when it is stopped more often ({gap}); next_event is asked again "
        "after each stop, so keep any wait that is not exponential",
    )
    _check_as_sis(harness, network)
    if harness.dynamics._lanes_form() is not None:
        _check_lanes(harness, network, later)


def _check_lanes(harness: Harness, network: Network, singly: MeansAndErrors) -> None:
    times = _times(harness.scale)
    sampler = TimeCourse(times=times, runs=8 * _RUNS, initial=INITIAL)
    trial = Trial(harness.dynamics, network, harness.dynamics, sampler)
    found = trial.finish(trial.start())["prevalence"]
    shares, errors = (values[: len(times)] for values in singly)
    gap = disagreement(found.value, found.error, shares, errors)
    expect(not gap, harness.dynamics, f"is another process in_lanes: its prevalence is {gap}")


def _check_as_sis(harness: Harness, network: Network) -> None:
    times = _times(harness.scale)
    exact = exact_prevalence(network, harness.dynamics, Regime("time_course", times), INITIAL)
    if exact is not None:
        shares, errors = (values[: len(times)] for values in _average(harness))
        gap = disagreement(shares, errors, exact, 0.0, slack=1e-3)
        expect(
            not gap,
            harness.dynamics,
            f"says in as_sis that it is Markovian SIS, but on {network!r} its prevalence is {gap} "
            "by the master equation; mend its hooks, or have as_sis return None",
        )


def _check_store(harness: Harness) -> None:
    def set_out() -> None:
        harness.make(START)
        harness.reach(0.67 * harness.scale)

    def come_back() -> None:
        set_out()
        harness.save()
        harness.reach(2.93 * harness.scale)
        harness.make(RESTORE)

    gap = disagreement(*_average(harness, come_back), *_average(harness, set_out))
    expect(
        not gap,
        harness.dynamics,
        f"takes another course from a stored configuration ({gap}); "
        + (
            "it is not memoryless, so write save and restore"
            if harness.dynamics.memoryless
            else "save all that it remembers, with times relative to world.time"
        ),
    )


def _check_other_networks(dynamics: Dynamics, network: Network, engine: str | Engine) -> None:
    """Direction, and whatever `supports` promises."""
    unknown = set(dynamics.supports) - {"weighted", "annealed", "temporal"}
    advice = "list some of 'weighted', 'annealed' and 'temporal'"
    expect(not unknown, dynamics, f"supports {dynamics.supports!r}; {advice}")
    if network.weighted or network.directed or network.annealed or network.temporal:
        return
    edges, labels = network.to_edges(), network.labels
    weights = np.resize([TINY_WEIGHT, 2.0, 0.5, 2.0], len(edges))
    for other in (
        Network.from_edges(edges, directed=True, nodes=labels),
        Network.from_edges(edges, weights, nodes=labels),
        attrs.evolve(network, annealed=True),
    ):
        try:
            harness = _harness(dynamics, other, engine)
        except InputError:
            continue
        _check_moves(harness)
        _check_as_sis(harness, other)
        if other.annealed and other.degrees.min() < other.n_nodes - 1:  # some pair has no edge
            expect(
                harness.probe.off_edge or not harness.probe.contacts,
                dynamics,
                "supports annealed networks, yet infects only along the stored edges; "
                "draw each contact in proportion to its degree",
            )
