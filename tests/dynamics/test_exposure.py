"""Rates that are any function of the infected neighbours, against the master equation."""

import attrs
import numpy as np
import pytest
from changing_rates import expected_course, exposure_chain
from master_equation import IRREGULAR, SMALL, Chain, assert_agrees

import sisframe as sf
from sisframe.dynamics import Contact, Exposure, MarkovSIS, Spontaneous
from sisframe.observers import EventLog, NodeActivity, Prevalence, Susceptibility
from sisframe.samplers import Quasistationary, TimeCourse
from sisframe.theories import Exact

pytestmark = pytest.mark.slow

TIMES = [0.3, 0.5, 1.0, 2.0]
SHAPES = {
    "square": lambda m, k: m**2,
    "two neighbours": lambda m, k: 2 * (m >= 2),
    "share": lambda m, k: 3 * m / k,
    "many rates": lambda m, k: 0.05 + 1.7**m / (1 + k),
}


@attrs.frozen
class NonLinear(sf.dynamics.Compartmental):
    infection_rate: float = sf.fields.non_negative()
    shape: str = "square"

    def transitions(self):
        def rate(m, k):
            return self.infection_rate * SHAPES[self.shape](m, k)

        return [Exposure("S", "I", by="I", rate=rate), Spontaneous("I", "S", 1.0)]


@pytest.fixture(params=["by thinning", "by bins"])
def either_loop(request, monkeypatch):
    """Rates far from linear have a loop of their own."""
    if request.param == "by bins":
        monkeypatch.setattr("sisframe.engines.events.is_mild", lambda context: False)


def course_of(model, network, initial=(0, 1), theories=()):
    sampler = TimeCourse(TIMES, 100_000, initial=initial)
    return sf.Simulation(network, model, sampler, [NodeActivity()], theories, seed=1).run()


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("directed", [False, True])
def test_a_time_course_follows_the_master_equation(shape, directed):
    network = sf.Network.from_edges(IRREGULAR.to_edges(), directed=directed, nodes=range(8))
    chain = exposure_chain(network.to_numpy(), lambda m, k: SHAPES[shape](m, k or 1e-300))
    expected = expected_course(lambda _: chain, [0, 1], TIMES)
    assert_agrees(course_of(NonLinear(1.0, shape), network), expected, within=0.02)


@pytest.mark.parametrize(
    "network",
    [IRREGULAR.largest_component(), sf.graphs.Star(8).build(), sf.graphs.Complete(9).build()],
    ids=["irregular", "star", "complete"],
)
def test_a_long_run_and_exact_agree_with_the_master_equation(network):
    chain = exposure_chain(network.to_numpy(), lambda m, k: 0.3 * m**2)
    expected = chain.observables(chain.quasistationary()[0])
    sampler, observers = Quasistationary(1e4, 1e6), [Prevalence(), Susceptibility(), NodeActivity()]
    result = sf.Simulation(network, NonLinear(0.3), sampler, observers, [Exact()], seed=1).run()
    assert_agrees(result, expected)
    for name in ("prevalence", "susceptibility", "node_activity"):
        np.testing.assert_allclose(result[f"{name}_exact"], expected[name], rtol=1e-7)


@pytest.mark.usefixtures("either_loop")
def test_it_mixes_with_the_other_rules_rates_by_node_and_schedules():
    into = np.array([1, 0.5, 2, 0, 1])

    @attrs.frozen
    class Mixed(sf.dynamics.Compartmental):
        rate: float = sf.fields.non_negative()
        states = ("S", "I", "R")

        def transitions(self):
            return [
                Exposure("S", "I", by="I", rate=lambda m, k: self.rate * m, susceptibility=into),
                Exposure("I", "R", by="S", rate=lambda m, k: 0.4 * m),
                Contact("R", "I", by="I", rate=0.7, infectiousness=into, susceptibility=into[::-1]),
                Spontaneous("I", "S", 0.2 + into),
                Spontaneous("S", "R", 0.3),
            ]

    def chain_at(time):
        links, rate = SMALL.to_numpy(), 2 if time < 0.5 else 1
        contacts = [(0, 1, 1, rate * links * into), (1, 2, 0, 0.4 * links)]
        contacts.append((2, 1, 1, 0.7 * into[:, None] * links * into[::-1]))
        return Chain(5, contacts, [(1, 0, 0.2 + into), (0, 2, 0.3)], n_states=3)

    expected = expected_course(chain_at, [0, 1], TIMES)
    result = course_of(Mixed(sf.Schedule({0: 2, 0.5: 1})), SMALL, theories=[Exact()])
    assert_agrees(result, expected, within=0.02)
    np.testing.assert_allclose(result.prevalence_exact, expected["prevalence"], rtol=1e-9)


def test_thinning_among_many_infected_agrees_with_the_bins(monkeypatch):
    sampler = TimeCourse([1, 3], 300, initial=0.3)
    simulation = sf.Simulation(sf.graphs.RandomRegular(2000, 4), NonLinear(0.3), sampler, seed=1)
    thinned = simulation.run()
    monkeypatch.setattr("sisframe.engines.events.is_mild", lambda context: False)
    binned = simulation.run()
    assert thinned.events != binned.events
    errors = np.hypot(thinned.prevalence_error, binned.prevalence_error)
    assert (abs(thinned.prevalence - binned.prevalence) < 4 * errors).all()
    assert (errors < 0.01 * binned.prevalence).all()


@pytest.mark.quick
def test_a_steep_function_on_a_hub_costs_no_more_events():
    class Steep(sf.dynamics.Compartmental):
        def transitions(self):
            return [Exposure("S", "I", "I", lambda m, k: m**6 / 50), Spontaneous("I", "S", 1.0)]

    simulation = sf.Simulation(
        sf.graphs.Star(500), Steep(), Quasistationary(1e3, 2e4), theories=[Exact()], seed=1
    )
    result = simulation.run()
    assert_agrees(result, {"prevalence": result.prevalence_exact.item()}, within=0.02)
    assert result.events < 200 * 2.1e4


@pytest.mark.usefixtures("either_loop")
def test_the_log_names_an_infected_neighbour_and_leaves_the_run_alone():
    plain = sf.Simulation(SMALL, NonLinear(2.0), TimeCourse([3], 200, initial=[0]), seed=1)
    logged = attrs.evolve(plain, observers=[EventLog()]).run()
    assert logged.prevalence == plain.run().prevalence
    assert sf.testing.check(NonLinear(1.0), samplers=[]) is None


@pytest.mark.quick
def test_a_linear_rate_has_the_threshold_of_sis():
    from sisframe.theories.next_generation import reproduction_number

    model, network = NonLinear(0.7), IRREGULAR
    assert reproduction_number(network, model) == pytest.approx(
        reproduction_number(network, MarkovSIS(0.7))
    )


@pytest.mark.quick
@pytest.mark.parametrize(
    ("rate", "network", "message"),
    [
        (lambda m, k: m - 1, SMALL, r"rate\(0, 1\) is -1"),
        (lambda m, k: 1 / m, SMALL, r"rate\(0, 1\) fails \(ZeroDivisionError"),
        (0.5, SMALL, "a function of m and k"),
        (lambda m, k: m, sf.Network.from_edges([(0, 1)], [2.0]), "no weighted"),
    ],
)
def test_a_bad_exposure_is_refused(rate, network, message):
    class Faulty(sf.dynamics.Compartmental):
        def transitions(self):
            return [Exposure("S", "I", "I", rate)]

    with pytest.raises(sf.InputError, match=message):
        course_of(Faulty(), network)


def test_onset_gives_both_branches_of_a_bistable_model_and_no_peak(tmp_path):
    """On a complete graph, dρ/dt = −ρ + λ(1 − ρ)(ρ + 4ρ²) is bistable from λ = 16/25 to 1."""

    @attrs.frozen
    class Reinforced(sf.dynamics.Compartmental):
        infection_rate: float = sf.fields.non_negative()

        def transitions(self):
            def rate(m, k):
                return self.infection_rate * (m / k + 4 * m * (m - 1) / k**2)

            return [Exposure("S", "I", "I", rate), Spontaneous("I", "S", 1.0)]

    result = sf.onset(sf.graphs.Complete(400), 0.03, dynamics=Reinforced(1.0), lasting=100, seed=1)
    assert abs(result.persists_from - 0.6521) < 3 * result.persists_from_error  # of the exact chain
    assert result.sizes["transition"] == result.sizes["unresolved"] == 0
    assert 0.64 < result.bistable_from < 0.70 < 0.75 < result.bistable_to < 1
    assert result.threshold.sel(theory="qmf") == pytest.approx(1)
    assert "bistable" in result.summary
    both = result.sel(infection_rate=slice(0.7, result.bistable_to.item()))
    upper = (3 + np.sqrt(25 - 16 / both.infection_rate)) / 8
    np.testing.assert_allclose(both.prevalence_upper, upper, rtol=0.05)
    assert both.sizes["infection_rate"] > 2
    assert (both.prevalence_lower < 0.03).all()
    sf.save(result, tmp_path / "onset.nc")
    assert len(sf.plot(sf.load(tmp_path / "onset.nc")).lines) == 2


def test_onset_finds_the_peak_where_a_non_linear_model_is_not_bistable():
    network, model = sf.graphs.Complete(60).build(), NonLinear(1.0, "share")
    result = sf.onset(network, 0.03, dynamics=model, seed=1, seats=False, max_qs_lifespan=0)
    assert "bistable_from" not in result
    exact = Exact().threshold(network) * 59 / 3
    assert abs(result.position.item() - exact) < 4 * result.position_error.item()
