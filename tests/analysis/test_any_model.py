"""`onset` for other models and fields, in any unit of time."""

import math

import attrs
import numpy as np
import pytest
from analysis.toy_epidemics import complete_graph, exact_peak

import sisframe as sf
from sisframe import fields
from sisframe.dynamics import SEIS, SIR, SIRS, BurstySIS, ContactProcess, Dynamics, MarkovSIS
from sisframe.kernel.generator import Program

pytestmark = pytest.mark.slow

N = 60
COMPLETE = sf.graphs.Complete(N)
BARE = {"precision": 0.02, "seed": 1, "max_qs_lifespan": 0, "seats": False}


@pytest.fixture(scope="module")
def exact():
    """λ and χ at the peak of SIS on the complete graph."""
    return exact_peak(lambda rate: complete_graph(N, rate)[1], 0.01, 0.04)


def agrees(result, position, height=None):
    stage = result.squeeze("transition")
    assert stage.position_error <= 0.02 * stage.position
    assert abs(stage.position - position) < 4 * stage.position_error
    assert height is None or abs(stage.height - height) < 4 * stage.height_error
    assert result.attrs["ended_by"] == "precision"


def test_the_contact_process_on_a_complete_graph_has_the_exact_peak(exact):
    result = sf.onset(COMPLETE, dynamics=ContactProcess(1.0), **BARE)
    agrees(result, (N - 1) * exact[0], exact[1])
    assert result.threshold.to_series().to_dict() == pytest.approx({"hmf": 1, "qmf": 1})
    assert "for 100 infectious periods from infection_rate = 1." in result.summary


def test_rates_and_lifespans_are_in_the_models_own_unit_of_time(exact):
    options = BARE | {"max_qs_lifespan": 1e8, "rates": (8e-9, 5e-8)}
    result = sf.onset(COMPLETE, dynamics=MarkovSIS(0.0, 1e-6), **options)
    agrees(result, 1e-6 * exact[0], exact[1])
    assert result.threshold.sel(theory="qmf") == pytest.approx(1e-6 / (N - 1))
    known = result.isel(infection_rate=~result.qs_lifespan_is_lower_bound)
    truth = [1e6 * complete_graph(N, 1e6 * rate)[2] for rate in known.infection_rate.values]
    assert known.qs_lifespan_by_splitting.any()
    assert (
        abs(known.qs_lifespan - truth) < 4 * known.qs_lifespan_error + 0.03 * known.qs_lifespan
    ).all()


def test_a_field_with_which_prevalence_falls_is_searched_downwards(exact, tmp_path):
    result = sf.onset(
        COMPLETE, dynamics=MarkovSIS(30.0), vary="recovery_rate", **BARE | {"seats": True}
    )
    agrees(result, 30 / exact[0], exact[1])
    stage = result.squeeze("transition")
    assert (np.diff(result.recovery_rate) > 0).all()
    assert stage.rate_below < stage.position < stage.rate_above
    assert stage.prevalence_below > stage.prevalence_above
    assert result.prevalence_log_derivative.sel(recovery_rate=stage.position, method="nearest") < 0
    assert result.threshold.sel(theory="qmf") == pytest.approx(30 * (N - 1))
    assert "infectious periods below recovery_rate" in result.summary
    assert sf.plot(result)[-1].get_xlabel() == "recovery rate"


@attrs.frozen
class InSeconds(Dynamics):
    """SIS on a complete graph by its own hooks, whose fields say nothing of its time scale."""

    wait_to_infect: float = fields.positive()
    illness: float = fields.positive()
    memoryless = True

    def next_event(self, world):
        each = 1 / self.illness + world.n_nodes / self.wait_to_infect
        return world.time + world.exponential() / (each * world.n_infected)

    def fire(self, world):
        if world.uniform() * (1 + world.n_nodes * self.illness / self.wait_to_infect) < 1:
            world.set_state(self.pick(world, 1), 0)
        else:
            world.set_state(world.below(world.n_nodes), 1)


def test_a_users_model_gives_its_range_direction_and_time_scale_to_short_runs(exact):
    result = sf.onset(COMPLETE, dynamics=InSeconds(1.0, 86400.0), vary="wait_to_infect", **BARE)
    agrees(result, 86400 / exact[0], exact[1])
    assert not result.sizes["theory"]
    assert result.nearest_theory.item() == ""
    assert result.qs_lifespan[-1] == pytest.approx(
        86400 * complete_graph(N, 86400 / result.wait_to_infect[-1].item())[2], rel=0.15
    )


@attrs.frozen
class Unstored(InSeconds):
    memoryless = False


def test_a_model_that_cannot_be_stored_restarts_from_a_hub_and_says_so(exact):
    with pytest.warns(sf.NetworkWarning, match="restart from a hub"):
        result = sf.onset(COMPLETE, dynamics=Unstored(50.0, 1.0), vary="wait_to_infect", **BARE)
    assert result.position.item() == pytest.approx(1 / exact[0], rel=0.15)
    assert 1 < result.qs_lifespan[-1] < 3


def test_sirs_peaks_where_its_master_equation_does():
    network = sf.graphs.Complete(7).build()

    def chi(rate):
        model, sampler = SIRS(rate, waning_rate=2.0), sf.samplers.Quasistationary()
        regime = sampler.regime()
        return sf.theories.Exact().predict(network, model, regime, "all")["susceptibility"].value

    result = sf.onset(network, dynamics=SIRS(1.0, waning_rate=2.0), rates=(0.1, 4), **BARE)
    agrees(result, *exact_peak(chi, 0.1, 4))


def test_bursts_do_not_pass_for_fluctuations():
    """Over all phases χ would grow with the prevalence, and peak far past the threshold."""
    result = sf.onset(sf.graphs.RandomRegular(500, 6), dynamics=BurstySIS(1.0), **BARE)
    assert result.threshold.item() == pytest.approx(1 / math.log(7))
    assert 1.03 < result.position.item() / result.threshold.item() < 1.12
    assert result.susceptibility[-1] < 1


@pytest.mark.quick
def test_values_by_node_follow_their_nodes_into_the_checks():
    star = sf.graphs.Star(40).build()
    edges = [*star.to_edges().tolist(), (1, 41), (41, 42), (50, 51)]
    network = sf.Network.from_edges(edges)
    model = MarkovSIS(1.0, recovery_rate=np.where(network.labels == 0, 0.5, 1.0))
    with pytest.warns(sf.NetworkWarning, match="43 of 45 nodes"):
        result = sf.onset(network, dynamics=model, **BARE | {"seats": True})
    assert result.driver.values[0] == "hub"
    assert result.position_seat_alone[0] == pytest.approx(result.position[0].item(), rel=0.1)
    assert not result.in_seat.sel(node=[50, 51]).any()


def test_size_scaling_takes_another_model():
    result = sf.size_scaling(
        sf.graphs.Complete(10),
        [30, N],
        dynamics=ContactProcess(1.0),
        networks=1,
        precision=0.03,
        seed=1,
    )
    found = result.position_by_network.sel(stage="first", network=0)
    for n in (30, N):
        peak = (n - 1) * exact_peak(lambda rate, n=n: complete_graph(n, rate)[1], 0.01, 0.08)[0]
        assert found.sel(size=n) == pytest.approx(peak, rel=0.04)
    assert result.prevalence_exponent.sel(stage="first") < 0


def test_a_field_that_never_switches_the_epidemic_on_is_named():
    with pytest.raises(sf.InputError, match="dies out at every wait_to_infect.*from 1 to"):
        sf.onset(sf.graphs.Complete(2), dynamics=Bounded(1.0, 1.0), vary="wait_to_infect", **BARE)


@attrs.frozen
class Bounded(InSeconds):
    wait_to_infect: float = fields.number(lambda x: x >= 1, "1 or more")


@pytest.mark.quick
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dynamics": SIR(1.0)}, "infects no node twice.*final_size_variability"),
        ({"dynamics": SIRS}, "give an instance"),
        ({"dynamics": "sirs"}, "give an instance"),
        ({"dynamics": SEIS(1.0), "vary": "incubation"}, "did you mean incubation_rate"),
        ({"vary": 3}, "choose from infection_rate, recovery_rate"),
        ({"dynamics": MarkovSIS(1.0, np.ones(N)), "vary": "recovery_rate"}, "with one number"),
        ({"dynamics": Bounded(2.0, 1.0), "vary": "wait_to_infect", "rates": (0.5, 3)}, "1 or more"),
        ({"seats": "no"}, "seats='no'"),
    ],
)
def test_a_bad_model_or_field_is_refused_before_anything_is_compiled(options, message, monkeypatch):
    monkeypatch.delattr(Program, "compile")
    with pytest.raises(sf.InputError, match=message):
        sf.onset(COMPLETE, **options)


def test_the_way_to_an_outbreak_threshold_leads_to_it():
    """On a k-regular network SIR breaks out at 1/(k − 2)."""
    sampler = sf.samplers.Lifespan(runs=4000, coverage=None, initial=1e-9)
    simulation = sf.Simulation(sf.graphs.RandomRegular(3000, 10), SIR(1.0), sampler, seed=1)
    curve = simulation.sweep(infection_rate=np.geomspace(0.08, 0.2, 17))
    peak = sf.find_peaks(curve, "final_size_variability")
    assert peak.position.item() == pytest.approx(1 / 8, rel=0.06)
