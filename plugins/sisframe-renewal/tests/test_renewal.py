import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import integrate, sparse, stats
from sisframe_renewal import RenewalSIS, calendar_queue, laws, tables
from sisframe_renewal.engine import EDGE, NODE

import sisframe as sf
from sisframe.samplers import EpsilonSIS, Lifespan, Quasistationary, TimeCourse

pytestmark = pytest.mark.filterwarnings("ignore::sisframe.ConvergenceWarning")

KITE = sf.Network.from_edges([(0, 1), (0, 2), (1, 2), (2, 3), (3, 4)])
PATH = sf.Network.from_edges([(0, 1), (1, 2)])
LAWS = [("weibull", 0.5), ("weibull", 3), ("gamma", 0.4), ("gamma", 4), ("lognormal", 0.8)]


def run(network, dynamics, sampler):
    return sf.Simulation(network, dynamics, sampler, seed=1).run()


def agrees(result, name, expected, error=0.0):
    """Within 4 standard errors, which are small enough to show a fault of a few per cent."""
    spread = np.hypot(result[f"{name}_error"].values, error)
    assert np.max(spread) < 0.01 * np.max(expected)
    return np.all(np.abs(result[name].values - expected) <= 4 * spread + 1e-4)


def distribution(law, shape, mean):
    family = {"weibull": stats.weibull_min, "gamma": stats.gamma, "lognormal": stats.lognorm}[law]
    return family(shape, scale=mean / family(shape).mean())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sampler", "names"),
    [
        (Quasistationary(2e3, 2e5), ["prevalence", "susceptibility"]),
        (Quasistationary(2e3, 2e5, method="reflecting"), ["prevalence", "susceptibility"]),
        (Quasistationary(2e3, 2e5, method="hub"), ["prevalence", "susceptibility"]),
        (EpsilonSIS(0.1, 2e3, 2e5), ["prevalence", "susceptibility"]),
        (Lifespan(10**5, coverage=0.8), ["lifespan", "endemic_probability"]),
        (TimeCourse([0.5, 2, 5], 10**5), ["prevalence", "survival_probability"]),
    ],
    ids=["stored", "reflecting", "hub", "epsilon", "lifespan", "time course"],
)
def test_weibull_shape_one_is_markov_sis_under_every_sampler(sampler, names):
    renewal = run(KITE, RenewalSIS(1.2, 1.5), sampler)
    markov = run(KITE, sf.dynamics.MarkovSIS(1.2, 1.5), sampler)
    for name in names:
        assert agrees(renewal, name, markov[name].values, markov[f"{name}_error"].values)


@pytest.mark.parametrize(("law", "shape"), LAWS)
def test_with_no_transmission_the_prevalence_is_the_survival_function(law, shape):
    times, dynamics = [0.02, 0.2, 0.5, 1.0], RenewalSIS(0, 2, recovery=law, recovery_shape=shape)
    result = run(KITE, dynamics, TimeCourse(times, 40_000))
    assert agrees(result, "prevalence", distribution(law, shape, 0.5).sf(times))


def test_a_fixed_infection_lasts_exactly_its_time():
    result = run(KITE, RenewalSIS(0, 4, recovery="fixed"), Lifespan(10))
    assert result.lifespan == 0.25


@pytest.mark.parametrize(("law", "shape"), [*LAWS, ("fixed", 1)])
def test_an_edge_transmits_if_its_first_attempt_precedes_the_recovery(law, shape):
    edge = sf.Network.from_edges([(0, 1)], weights=[2.0])
    dynamics = RenewalSIS(0.7, transmission=law, transmission_shape=shape, recovery_shape=2)
    lasting = distribution("weibull", 2, 1.0)
    if law == "fixed":
        expected = lasting.sf(1 / 1.4)
    else:
        attempt = distribution(law, shape, 1 / 1.4)
        expected = integrate.quad(lambda t: lasting.pdf(t) * attempt.cdf(t), 0, 10)[0]
    result = run(edge, dynamics, Lifespan(10**5, coverage=1.0))
    assert agrees(result, "endemic_probability", expected)


def two_phase_chain(network, infection_rate, epsilon=0.0):
    """Gamma times of shape 2 are two exponential phases, which makes the model a Markov chain.

    A node's state is () or the phases of its recovery and of its edges. Returns the generator,
    whose first state is the empty one, and each state's prevalence.
    """
    neighbours = np.split(network.indices, network.indptr[1:-1])
    newly = [(0,) * (1 + len(row)) for row in neighbours]
    options = [[(), *itertools.product((0, 1), repeat=len(phases))] for phases in newly]
    index = {state: k for k, state in enumerate(itertools.product(*options))}
    rates = np.zeros((len(index), len(index)))
    for state, k in index.items():
        for node, phases in enumerate(state):
            if not phases:
                rates[k, index[(*state[:node], newly[node], *state[node + 1 :])]] += epsilon
            for clock, phase in enumerate(phases):
                after = list(state)
                after[node] = (*phases[:clock], 1 - phase, *phases[clock + 1 :])
                if phase and clock == 0:
                    after[node] = ()
                elif phase and not state[target := neighbours[node][clock - 1]]:
                    after[target] = newly[target]
                rates[k, index[tuple(after)]] += 2 * (infection_rate if clock else 1.0)
    shares = np.array([np.mean([bool(phases) for phases in state]) for state in index])
    return rates - np.diag(rates.sum(axis=1)), shares


def steady(rates, shares):
    _, vectors = sparse.linalg.eigs(sparse.csc_array(rates.T), k=1, sigma=0.01)
    leading = vectors[:, 0].real
    return leading @ shares / leading.sum()


TWO_PHASES = RenewalSIS(
    1.3, transmission="gamma", transmission_shape=2, recovery="gamma", recovery_shape=2
)


def test_the_store_samples_the_exact_quasistationary_state_of_gamma_times():
    rates, shares = two_phase_chain(PATH, 1.3)
    result = run(PATH, TWO_PHASES, Quasistationary(1e4, 4e5))
    assert agrees(result, "prevalence", steady(rates[1:, 1:], shares[1:]))


def test_a_tiny_store_does_not_fill_with_doomed_configurations():
    result = run(PATH, TWO_PHASES, Quasistationary(100, 3000, stored=3))
    assert result.prevalence > 0.5


@pytest.mark.parametrize("survival", [0.6, 0.05, 1e-12])
@pytest.mark.parametrize(("law", "shape"), LAWS)
def test_a_restored_wait_follows_the_law_given_its_age(law, shape, survival):
    world, whole = numpy_world(0), distribution(law, shape, 1.0)
    unit, code = laws.unit_scale(law, shape), laws.LAWS.index(law)
    age = whole.isf(survival) / unit
    waits = unit * np.array([laws.draw(world, code, shape, age) for _ in range(4000)])
    assert stats.kstest(whole.sf(waits) / survival, "uniform").pvalue > 1e-4


def test_spontaneous_infections_give_the_exact_steady_state_of_gamma_times():
    result = run(PATH, TWO_PHASES, EpsilonSIS(0.2, 1e3, 3e5))
    assert agrees(result, "prevalence", steady(*two_phase_chain(PATH, 1.3, epsilon=0.2)))


def plain_course(network, times, attempts, durations):
    """One run from all infected, with a dictionary of clocks and no cleverness."""
    neighbours = [row.tolist() for row in np.split(network.indices, network.indptr[1:-1])]
    clocks, shares = {}, []

    def infect(node, now):
        clocks[node, None] = now + next(durations)
        clocks.update({(node, other): now + next(attempts) for other in neighbours[node]})

    for node in range(network.n_nodes):
        infect(node, 0.0)
    for time in times:
        while clocks and (now := min(clocks.values())) <= time:
            node, target = min(clocks, key=clocks.get)
            if target is None:
                for other in [None, *neighbours[node]]:
                    del clocks[node, other]
            else:
                clocks[node, target] = now + next(attempts)
                if (target, None) not in clocks:
                    infect(target, now)
        shares.append(sum(target is None for _, target in clocks) / network.n_nodes)
    return shares


@pytest.mark.parametrize("shape", [0.6, 2.5])
def test_weibull_transmission_and_lognormal_recovery_match_plain_python(shape):
    rng, times, runs = np.random.default_rng(0), [0.7, 1.5, 3.0], 8000
    attempts = iter(distribution("weibull", shape, 1 / 1.2).rvs(10**6, rng).tolist())
    durations = iter(distribution("lognormal", 0.6, 1.0).rvs(10**6, rng).tolist())
    plain = np.array([plain_course(KITE, times, attempts, durations) for _ in range(runs)])
    dynamics = RenewalSIS(1.2, transmission_shape=shape, recovery="lognormal", recovery_shape=0.6)
    result = run(KITE, dynamics, TimeCourse(times, 10**5))
    assert agrees(result, "prevalence", plain.mean(axis=0), plain.std(axis=0) / math.sqrt(runs))


def test_on_an_annealed_star_half_the_attempts_of_the_hub_reach_a_leaf():
    star = sf.graphs.Annealed(sf.graphs.Star(3))
    result = run(star, RenewalSIS(0.5, recovery="fixed"), Lifespan(10**5, coverage=0.5))
    assert agrees(result, "endemic_probability", 1 - math.exp(-3 * 0.5 / 2))


@pytest.mark.slow
@pytest.mark.parametrize(
    "dynamics",
    [
        RenewalSIS(0.9),
        RenewalSIS(1.1, transmission_shape=3, recovery="lognormal", recovery_shape=0.5),
        RenewalSIS(1.7, transmission="fixed", recovery="fixed"),
    ],
    ids=["exponential", "weibull and lognormal", "fixed"],
)
def test_it_passes_the_conformance_checks(dynamics):
    assert sf.testing.check(dynamics) is None


def test_theories_apply_only_where_both_times_are_exponential():
    parts = {"sampler": EpsilonSIS(0.1, 10, 10), "theories": [sf.theories.QuenchedMeanField()]}
    result = sf.Simulation(PATH, RenewalSIS(1, 2), **parts).run()
    assert result.threshold_qmf == pytest.approx(math.sqrt(2))
    with pytest.raises(sf.InputError, match="Markovian"):
        sf.Simulation(PATH, TWO_PHASES, **parts).run()


def test_a_spec_describes_it():
    spec = "transmission=gamma,transmission_shape=2,recovery=gamma,recovery_shape=2"
    assert sf.registry.create("dynamics", f"renewal-sis:{spec}", infection_rate=1.3) == TWO_PHASES


def test_infections_too_brief_for_the_clock_are_reported():
    dynamics = RenewalSIS(1, transmission_shape=0.2, recovery_shape=0.06)
    assert "too brief" in run(PATH, dynamics, EpsilonSIS(0.1, 1e3, 1e4)).doubts.item()


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"transmission": "pareto"}, "one of 'weibull'"),
        ({"recovery_shape": 0}, "0.05 or more"),
        ({"recovery": "fixed", "recovery_shape": 2}, "no recovery_shape"),
        ({"recovery": "lognormal", "recovery_shape": 50}, "10 at most"),
        ({"transmission": "fixed", "recovery": "fixed"}, "coincide"),
    ],
)
def test_meaningless_fields_are_refused(fields, reason):
    with pytest.raises(sf.InputError, match=reason):
        run(PATH, RenewalSIS(3, **fields), Lifespan(1))


def numpy_world(seed):
    rng = np.random.default_rng(seed)
    return SimpleNamespace(exponential=rng.exponential, normal=rng.normal, uniform=rng.random)


@pytest.mark.parametrize("cells", [4, 512])  # with few, most draws take the rare paths
@pytest.mark.parametrize(("law", "shape"), [*LAWS, ("weibull", 0.06), ("gamma", 300)])
def test_a_draw_from_a_table_follows_the_law(law, shape, cells, monkeypatch):
    monkeypatch.setattr(tables, "CELLS", cells)
    table, world = tables.table_of.__wrapped__(law, shape).view(np.recarray), numpy_world(1)
    waits = [tables.draw_fresh(world, table, laws.LAWS.index(law), shape) for _ in range(8000)]
    waits = laws.unit_scale(law, shape) * np.array(waits)
    assert stats.kstest(waits, distribution(law, shape, 1.0).cdf).pvalue > 1e-4


@pytest.mark.parametrize(
    "wait",
    [lambda rng: rng.random(), lambda rng: float(rng.integers(3)), lambda rng: rng.lognormal(0, 8)],
    ids=["even", "ties", "wide"],
)
def test_the_calendar_gives_its_events_in_order_as_it_grows_and_shrinks(wait, monkeypatch):
    monkeypatch.setattr(calendar_queue, "prefetch", lambda array, index: None)
    rng, n, now, plain = np.random.default_rng(1), 1500, 0.0, {}
    state = {"nodes": np.zeros(n, NODE), "edges": np.zeros(1, EDGE), "infected": None}
    state = SimpleNamespace(**calendar_queue.empty(n) | state, longest_wait=4.0)
    for name, value in vars(state).items():  # so that records have attributes, as in a kernel
        if getattr(getattr(value, "dtype", None), "names", None):
            setattr(state, name, value.view(np.recarray))
    for step in range(6000):
        if rng.random() < (0.8 if step < 2000 else 0.3):
            node = int(rng.integers(n))
            state.nodes[node].infection += 1  # any earlier event of it is now stale
            plain[node] = now + wait(rng)
            calendar_queue.add(state, plain[node], node, calendar_queue.NONE)
        elif plain:
            now, (node, _) = calendar_queue.next_time(state), calendar_queue.take(state)
            assert node == calendar_queue.NONE or now == min(plain.values()) == plain.pop(node)
    assert len(plain) < 100


def test_a_hub_reaches_each_leaf_as_often_as_one_edge_would():
    dynamics = RenewalSIS(0.4, transmission_shape=2.5, recovery="fixed")
    result = run(sf.graphs.Star(200), dynamics, TimeCourse([0.6, 0.99], 4000, initial="hub"))
    reached = distribution("weibull", 2.5, 1 / 0.4).cdf([0.6, 0.99])
    assert agrees(result, "prevalence", (1 + 200 * reached) / 201)


def test_many_infected_nodes_follow_markov_sis_at_the_shape_one():
    network, course = sf.graphs.PowerLaw(3000, 2.5, 2), TimeCourse([0.5, 2, 6], 150)
    markov = run(network, sf.dynamics.MarkovSIS(0.3), course)
    renewal = run(network, RenewalSIS(0.3, recovery="gamma"), course)
    assert agrees(renewal, "prevalence", markov.prevalence.values, markov.prevalence_error.values)


@pytest.mark.slow
def test_a_subclass_can_change_a_rate_and_pick_a_node():
    class Harmless(RenewalSIS):
        def changed(self, world, node, old, new, source):
            self.infection_rate = 0.0
            self.plain_changed(world, node, old, new, source)
            if world.state(self.pick(world, new)) != new:
                raise ValueError("pick gave a node in another state")

        plain_changed = RenewalSIS.changed

    result = run(KITE, Harmless(5.0), TimeCourse([1.0], 10**5))
    assert agrees(result, "prevalence", math.exp(-1))


@pytest.mark.slow
def test_a_node_that_is_cured_from_outside_makes_no_more_attempts():
    cure = sf.Intervention(at=0.5, nodes=[0], new="S")
    dynamics = RenewalSIS(1 / 0.7, transmission="fixed", recovery="fixed")
    course = TimeCourse([0.4, 0.9], 10, initial=[0, 4])
    result = sf.Simulation(KITE, dynamics, course, seed=1, interventions=[cure]).run()
    assert result.prevalence.values == pytest.approx([2 / 5, 2 / 5])  # 4 has infected 3, and 0 none


@pytest.mark.slow
def test_the_hooks_alone_give_the_exact_quasistationary_state_too():
    rates, shares = two_phase_chain(PATH, 1.3)
    simulation = sf.Simulation(PATH, TWO_PHASES, Quasistationary(1e4, 4e5), seed=1, engine="events")
    assert agrees(result := simulation.run(), "prevalence", steady(rates[1:, 1:], shares[1:]))
    assert (result.engine, run(PATH, TWO_PHASES, Lifespan(10)).engine) == ("events", "renewal")


def test_a_subclass_can_plan_the_attempts_and_add_a_state():
    class Silent(RenewalSIS):
        """No edge tries, and a node that would be susceptible again is removed."""

        states = ("S", "I", "R")
        plain_changed, plain_fire = RenewalSIS.changed, RenewalSIS.fire

        def plan_attempt(self, world, node, edge):
            pass

        def changed(self, world, node, old, new, source):
            if new < 2:
                self.plain_changed(world, node, old, new, source)

        def fire(self, world):
            self.plain_fire(world)
            world.set_state(world.last_recovered, 2)

    course, shares = TimeCourse([1.0], 10**5), [sf.observers.StateShares()]
    result = sf.Simulation(KITE, Silent(5.0), course, shares, seed=1).run()
    assert agrees(result, "state_share", [0, math.exp(-1), 1 - math.exp(-1)])
