"""Mean-field thresholds from a model's rules, against closed forms and dense Jacobians."""

import attrs
import numpy as np
import pytest

import sisframe as sf
from sisframe.dynamics import SEIS, SIRS, Contact, ContactProcess, MarkovSIS, Spontaneous
from sisframe.theories.next_generation import reproduction_number

NETWORK = sf.graphs.PowerLaw(120, 2.5, 2).build(1)
A, K = NETWORK.to_numpy(), NETWORK.degrees
LARGEST = np.linalg.eigvalsh(A)[-1]


def model(rules, states, active=("I",)):
    body = {"states": states, "active": active, "transitions": lambda self: rules}
    return attrs.frozen(type("Model", (sf.dynamics.Compartmental,), body))()


@pytest.mark.parametrize("each", [MarkovSIS(0.3, 2), SIRS(0.3, 2), SEIS(0.3, 2, incubation_rate=9)])
def test_immunity_and_latency_leave_the_thresholds_of_sis(each):
    assert reproduction_number(NETWORK, each) == pytest.approx(0.15 * LARGEST)
    assert reproduction_number(NETWORK, each, True) == pytest.approx(0.15 * (K @ K) / K.sum())


@pytest.mark.parametrize("by_degree", [False, True])
def test_the_contact_process_has_its_threshold_at_one_on_any_network(by_degree):
    assert reproduction_number(NETWORK, ContactProcess(1.7), by_degree) == pytest.approx(1.7)


def test_vaccination_scales_the_number_by_the_share_left_susceptible():
    steps = [Spontaneous("I", "S", 1), Spontaneous("S", "V", 3), Spontaneous("V", "S", 1)]
    vaccinated = model([Contact("S", "I", "I", 0.2), *steps], ("S", "I", "V"))
    assert reproduction_number(NETWORK, vaccinated) == pytest.approx(0.2 * LARGEST / 4)


def test_two_infectious_states_with_values_by_node_and_direction_match_the_dense_matrix():
    rng = np.random.default_rng(0)
    weights = A * rng.uniform(0, 2, A.shape)
    network = sf.Network.from_numpy(weights, directed=True, weighted=True)
    onset, out, into = rng.uniform(0.5, 2, (3, len(A)))
    rules = [
        Contact("S", "A", "A", 0.1, susceptibility=into),
        Contact("S", "I", "I", 0.3, infectiousness=out),
        Spontaneous("A", "I", onset),
        Spontaneous("I", "S", 2.0),
        Contact("I", "S", "S", 0.05),  # healthy neighbours cure
    ]
    zero, cure = np.zeros_like(A), 2 + 0.05 * weights.sum(axis=0)
    new = np.block([[0.1 * into[:, None] * weights.T, zero], [zero, 0.3 * weights.T * out]])
    moves = np.block([[np.diag(onset), zero], [-np.diag(onset), np.diag(cure)]])
    expected = np.linalg.eigvals(new @ np.linalg.inv(moves)).real.max()
    found = reproduction_number(network, model(rules, ("S", "A", "I"), ("I", "A")))
    assert found == pytest.approx(expected)


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ([Spontaneous("S", "I", 0.1), Spontaneous("I", "S", 1)], "by themselves"),
        ([Contact("S", "I", "I", 0.1)], "never recover"),
    ],
)
def test_a_model_with_no_threshold_says_why(rules, message):
    with pytest.raises(sf.ConvergenceError, match=message):
        reproduction_number(NETWORK, model(rules, ("S", "I")))
