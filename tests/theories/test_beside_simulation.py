"""Theories in a `Simulation`, and on the command line."""

import json

import attrs
import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import sisframe as sf
from sisframe import theories
from sisframe.cli import main
from sisframe.core.regime import Regime
from sisframe.dynamics import SIRS, BurstySIS, MarkovSIS
from sisframe.samplers import Quasistationary, TimeCourse

HMF, QMF = theories.HeterogeneousMeanField(), theories.QuenchedMeanField()
EXACT, BURSTS = theories.Exact(), theories.BurstyMeanField()


@attrs.frozen
class MeanDegreeRule(theories.Theory):
    supports = ("annealed",)

    def threshold(self, network):
        return 1 / network.degrees.mean()


def test_hmf_equals_simulation_on_an_annealed_network():
    graph = sf.graphs.Annealed(sf.graphs.PowerLaw(5000, 3.0, 3))
    sampler = Quasistationary(relax=30, average=600)
    simulation = sf.Simulation(graph, MarkovSIS(0.5, 2.0), sampler, theories=[HMF, QMF], seed=1)
    point = simulation.run()
    assert point.prevalence_error < 0.003 * point.prevalence
    assert abs(point.prevalence - point.prevalence_hmf) < 4 * point.prevalence_error
    assert float(point.prevalence_qmf) == approx(float(point.prevalence_hmf))


def test_predictions_lie_on_the_axes_of_a_sweep(irregular):
    irregular = attrs.evolve(irregular, annealed=True)  # to share the kernel of the test above
    chosen = [QMF, EXACT, MeanDegreeRule()]
    sampler = Quasistationary(relax=3000, average=30000)
    simulation = sf.Simulation(irregular, MarkovSIS(1, 2.0), sampler, theories=chosen, seed=1)
    curve = simulation.sweep(infection_rate=[0.2, 1.2])
    assert curve.prevalence_qmf.dims == ("infection_rate",)
    assert curve.prevalence_qmf.values == approx(QMF.prevalence(irregular, [0.1, 0.6]))
    assert curve.threshold_qmf.values == approx(2 * QMF.threshold(irregular))
    assert curve.threshold_mean_degree_rule.values == approx(2 / irregular.degrees.mean())
    assert "prevalence_mean_degree_rule" not in curve
    for name in "prevalence", "susceptibility":
        assert (abs(curve[name] - curve[f"{name}_exact"]) < 4 * curve[f"{name}_error"]).all()
    assert curve.node_activity_exact.dims == ("infection_rate", "node")


def test_the_exact_time_course_lies_beside_the_simulated_one(irregular):
    sampler = TimeCourse([0.3, 2.0], 4000, initial="hub")
    model = MarkovSIS(1.0, 2.0)
    course = sf.Simulation(irregular, model, sampler, theories=[EXACT, QMF], seed=1).run()
    for name in "prevalence", "survival_probability", "surviving_prevalence":
        assert (abs(course[name] - course[f"{name}_exact"]) < 4 * course[f"{name}_error"]).all()
    expected = QMF.time_course(irregular, 0.5, [0.6, 4.0], initial="hub")
    assert course.prevalence_qmf.values == approx(expected)


def test_the_bursty_theory_is_exact_up_to_the_first_burst_and_decay(irregular):
    sampler = TimeCourse([0.5, 1.0, 1.5], 6400)
    course = sf.Simulation(irregular, BurstySIS(1.0, 2.0), sampler, theories=BURSTS, seed=1).run()
    for name in "prevalence", "prevalence_before_burst", "prevalence_after_burst":
        predicted = course[f"{name}_bursty_mean_field"].values
        tolerance = 4 * float(course[f"{name}_error"].max())
        assert predicted == approx(course[name].values, abs=tolerance, nan_ok=True)


@pytest.mark.parametrize("theory", [HMF, QMF])
def test_mean_fields_include_spontaneous_infection(theory):
    ring = sf.Network.from_edges([(0, 1), (1, 2), (2, 0)])
    found = theory.predict(ring, MarkovSIS(0.3, 2.0), Regime("stationary", epsilon=0.1), "all")
    rho = found["prevalence"].value
    assert 2.0 * rho == approx((0.6 * rho + 0.1) * (1 - rho))


@pytest.mark.parametrize("regime", [Regime("stationary", epsilon=0.1), Regime("outbreaks")])
def test_what_a_theory_cannot_say_is_left_out(regime, irregular):
    found = theories.DynamicCorrelation().predict(irregular, MarkovSIS(1.0), regime, "all")
    assert list(found) == ["threshold"]


def test_a_missing_threshold_does_not_cost_the_time_course():
    chain = sf.Network.from_edges([(0, 1)], directed=True)
    with pytest.warns(sf.ConvergenceWarning, match="no threshold"):
        found = QMF.predict(chain, MarkovSIS(0.0), Regime("time_course", times=(1.0,)), "all")
    assert {name: each.value for name, each in found.items()} == {
        "prevalence": approx(np.exp([-1]))
    }


@pytest.mark.parametrize(
    ("theory", "dynamics", "message"),
    [
        (QMF, SIRS(1.0), "SIRS is not"),
        (HMF, BurstySIS(1.0), "use BurstyMeanField"),
        (HMF, MarkovSIS(1.0, {0: 2.0}), "identical nodes"),
        (HMF, MarkovSIS(1.0, 0.0), "recovery_rate=0"),
        (BURSTS, MarkovSIS(1.0), "describes bursty SIS"),
        (EXACT, BurstySIS(1.0), "Compartmental"),
        (MeanDegreeRule(), SIRS(1.0), "MeanDegreeRule describes"),
    ],
)
def test_a_theory_of_another_dynamics_is_refused(theory, dynamics, message, irregular):
    with pytest.raises(sf.InputError, match=message):
        sf.Simulation(irregular, dynamics, TimeCourse([1.0], 10), theories=[theory]).run()


def run_command(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(["theory", *arguments])
    return stop.value.code, *capsys.readouterr()


def test_the_command_prints_every_threshold_as_json(capsys):
    code, out, _ = run_command(capsys, "two-stars:k1=1000,k2=300,distance=3", "--json")
    report = json.loads(out)
    assert (code, len(report["thresholds"])) == (0, 13)
    assert report["thresholds"]["hub_activation_second"] == approx(0.180858, abs=1e-6)
    assert report["thresholds"]["exact"] is None
    assert "too many" in report["reasons"]["exact"]
    assert report["localization"]["inverse_participation_ratios"][0] == approx(0.25, abs=0.01)


def test_the_command_shows_labels_as_plain_text(capsys, tmp_path):
    (tmp_path / "net.txt").write_text("".join(f"[red]hub leaf{i}\n" for i in range(9)))
    code, out, _ = run_command(capsys, str(tmp_path / "net.txt"))
    assert code == 0
    for part in "QuenchedMeanField", "0.333333", "[red]hub", "k-core", "a_max":
        assert part in out


def test_the_command_gives_reasons_on_a_directed_network(capsys, tmp_path):
    (tmp_path / "net.txt").write_text("1 2\n2 3\n3 1\n")
    arguments = "--directed", "--theory", "quenched-mean-field", "--theory", "star-coupling"
    code, out, _ = run_command(capsys, str(tmp_path / "net.txt"), *arguments)
    assert code == 0
    assert "StarCoupling cannot use a network that is directed" in out
    assert "HeterogeneousMeanField" not in out
