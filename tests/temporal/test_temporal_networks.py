"""The structure of temporal networks, their provider and the infection propagator."""

import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from changing_rates import PERIOD, matrix_at, temporal
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, optimize

import sisframe as sf
from sisframe.dynamics import MarkovSIS
from sisframe.theories import InfectionPropagator

from_intervals = sf.TemporalNetwork.from_intervals
VALDANO = Path(__file__).parents[3] / "shared" / "networks" / "valdano-net.csv.gz"
MIDDLES = np.arange(0.05, PERIOD, 0.1)
ROWS = st.tuples(st.integers(0, 3), st.integers(0, 3), st.integers(0, 9), st.integers(0, 5))


@pytest.mark.filterwarnings("ignore::sisframe.NetworkWarning")
@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(ROWS, max_size=15), st.booleans())
def test_contacts_in_any_order_cover_the_times_that_were_given(rows, directed):
    rows = np.array([(0, 1, 3, 2), *rows])
    network = from_intervals(
        rows[:, :2], rows[:, 2], rows[:, 2:].sum(axis=1), 15, directed=directed, nodes=range(4)
    )
    covered = np.zeros((15, 4, 4), dtype=bool)
    for u, v, start, length in rows:
        covered[start : start + length, u, v] = u != v
    covered |= covered.transpose(0, 2, 1) & (not directed)
    for time, matrix in enumerate(covered):
        np.testing.assert_allclose(network.aggregate(15 + time, 16 + time).to_numpy(), matrix)
    np.testing.assert_allclose(network.aggregate().to_numpy(), covered.mean(axis=0))


def test_the_aggregate_is_a_static_network_of_the_shares_of_time():
    found = temporal().aggregate()
    assert type(found) is sf.Network
    np.testing.assert_allclose(found.to_numpy(), np.mean([*map(matrix_at, MIDDLES)], axis=0))
    np.testing.assert_allclose(temporal(None).looped(6).aggregate().weights, found.weights / 2)


def test_contacts_and_attributes_follow_the_nodes_that_are_kept():
    network = temporal().with_attributes(age=[10, 11, 12, 13, 14])
    part = sf.graphs.Immunized(network, [0]).build().largest_component()
    assert repr(part) == "TemporalNetwork(4 nodes, 3 contacts, period 3)"
    assert part.aggregate().attributes["age"].tolist() == [11, 12, 13, 14]
    np.testing.assert_allclose(part.aggregate(0.5, 0.6).to_numpy(), matrix_at(0.55)[1:, 1:])


def test_networks_differ_by_their_times_and_survive_pickling():
    assert pickle.loads(pickle.dumps(temporal())) == temporal() == temporal(None).looped()
    early, late = (from_intervals([(0, 1)], start, start + 1, 5) for start in (0, 1))
    assert len({early, late, early.aggregate(), temporal(), temporal(None)}) == 5


def test_dates_become_seconds_from_the_first():
    starts = np.array(["2020-03-01T10:00", "2020-03-01T11:00"], dtype="datetime64[m]")
    assert from_intervals([(0, 1), (1, 2)], starts, starts + 2).contacts.ends.tolist() == [
        120,
        3720,
    ]


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (
            ([0, 5], [1, 3]),
            "contact 1, of 'b' and 'c', lasts from 5 to 3; it ends before it starts",
        ),
        (([0, -1], [1, 3]), "contact 1.*subtract the first start"),
        (([0, 1], [1, 3], 2), "contact 1.*past period=2"),
        (([0, math.nan], [1, 3]), "finite start"),
        (([0, 1, 2], [1, 3]), "3 of int64 for 2 edges"),
        (([0, 1], [0, 1]), "no contact links two nodes for any length of time"),
        (([0, 1], [1, 3], 0), "period=0"),
    ],
)
def test_bad_contacts_are_refused(times, message):
    with pytest.raises(sf.InputError, match=message):
        from_intervals([("a", "b"), ("b", "c")], *times)


def test_activity_driven_nodes_make_m_contacts_at_their_activity():
    network = sf.graphs.ActivityDriven(2000, steps=400, m=3, gamma=2.5, least_activity=0.02).build(
        1
    )
    activity = network.attributes["activity"]
    assert np.mean(activity > 0.08) == pytest.approx(
        (8**-1 - 0.02**1.5) / (1 - 0.02**1.5), abs=0.025
    )
    expected = 3 * (activity + activity.mean())
    partners = network.to_scipy().sum(axis=1)
    assert partners.mean() == pytest.approx(expected.mean(), rel=0.02)
    assert np.corrcoef(partners, expected)[0, 1] > 0.98
    assert network.period == 400


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("recovery", [1e-3, 0.5, 2])
def test_the_propagator_is_the_product_of_exponentials(recovery, directed):
    rows = np.array([(u, (u + s) % 25, (7 * u + s) % 9) for u in range(25) for s in (1, 2, 4)])
    network = from_intervals(rows[:, :2], rows[:, 2], rows[:, 2] + 2, 12, directed=directed)
    matrices = [network.aggregate(t, t + 1).to_numpy() for t in range(12)]

    def growth(rate):
        factors = [linalg.expm(recovery * (rate * each - np.eye(25))) for each in matrices]
        return math.log(abs(np.linalg.eigvals(np.linalg.multi_dot(factors))).max())

    found = InfectionPropagator().threshold(network, recovery)
    assert found == pytest.approx(optimize.brentq(growth, found / 1.2, 1.2 * found), rel=1e-8)


def test_the_propagator_of_a_network_that_never_changes_is_qmf():
    edges = sf.graphs.Star(9).build().to_edges()
    for theory in InfectionPropagator(), InfectionPropagator(step=0.5):
        assert theory.threshold(from_intervals(edges, 0, 4, 4)) == pytest.approx(1 / 3)


def test_a_simulation_gets_the_propagators_threshold_for_its_recovery_rate():
    sampler, theory = sf.samplers.TimeCourse([1], 2), InfectionPropagator()
    result = sf.Simulation(temporal(), MarkovSIS(1, 4), sampler, theories=[theory]).run()
    assert result.threshold_infection_propagator == pytest.approx(
        4 * theory.threshold(temporal(), 4)
    )


@pytest.mark.skipif(not VALDANO.exists(), reason="Valdano's network is not part of the project")
@pytest.mark.filterwarnings("ignore::sisframe.NetworkWarning")
def test_the_propagator_gives_the_published_threshold():
    network = sf.read(VALDANO, weighted=True, temporal=True)
    found = 0.5 * InfectionPropagator(step=1).threshold(network, recovery_rate=0.5)
    assert found == pytest.approx(0.0456174793566, rel=1e-8)


@pytest.mark.slow
def test_onset_on_a_complete_graph_that_is_on_half_the_time_finds_the_exact_peak():
    """The switching is far faster than the epidemic, which then sees half the rate."""
    static = sf.graphs.Complete(30).build()
    network = from_intervals(static.to_edges(), 0, 0.01, period=0.02)
    result = sf.onset(network, 0.02, seed=1)
    exact = 2 * sf.theories.Exact().threshold(static)
    assert abs(result.position.item() - exact) < 4 * result.position_error.item()
    assert result.threshold.to_series().to_dict() == pytest.approx(
        {"infection_propagator": 2 / 29, "aggregated_qmf": 2 / 29}
    )


@pytest.mark.slow
def test_onset_scales_a_schedule_and_leaves_its_swing_out_of_the_susceptibility():
    model = MarkovSIS(sf.Schedule({0: 1.5, 2: 0.5}, period=4))
    result = sf.onset(sf.graphs.Complete(300), 0.03, dynamics=model, seed=1, seats=False)
    assert result.sizes["transition"] == 1
    assert 1 < 299 * result.position.item() < 1.3


def test_onset_needs_contacts_that_loop():
    with pytest.raises(sf.InputError, match=r"looped\(\)"):
        sf.onset(temporal(None))
