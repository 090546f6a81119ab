"""The search's decisions, on outcomes drawn from a model whose curves are known exactly."""

import types

import numpy as np
import pytest
from analysis.toy_epidemics import ToyHub, exact_peak, star, toy_onset
from scipy import optimize

from sisframe.analysis.onset import work
from sisframe.core.variable import Variable


@pytest.fixture(scope="module")
def truth():
    chi = ToyHub(1e-3).susceptibility
    return np.array([exact_peak(chi, 0.03, 0.07)[0], exact_peak(chi, 0.17, 0.24)[0]])


@pytest.fixture(scope="module")
def searches():
    return [toy_onset(3e-3, seed) for seed in range(24)]


@pytest.mark.slow
def test_every_seed_finds_both_stages_to_the_precision_asked(searches, truth):
    for result in searches:
        assert result.kind.values.tolist() == ["localized", "endemic"]
        assert result.hubs.values.tolist() == ["0", "1"]
        assert result.attrs["ended_by"] == "precision"
        assert (result.position_error <= 0.01 * result.position).all()
    pulls = [(result.position.values - truth) / result.position_error.values for result in searches]
    assert 0.5 < np.sqrt(np.mean(np.square(pulls))) < 1.4


@pytest.mark.slow
def test_the_rate_at_which_the_lifespan_diverges_is_within_its_errors(searches):
    exact = optimize.brentq(lambda rate: np.log(star(1000, rate)[2] / 1e4), 0.1, 0.13)
    found = np.array(
        [(r.qs_lifespan_divergence.item(), r.qs_lifespan_divergence_error.item()) for r in searches]
    )
    assert (found[:, 1] <= 0.02 * found[:, 0]).all()
    assert np.sqrt(np.mean(((found[:, 0] - exact) / found[:, 1]) ** 2)) < 1.6


def test_the_scan_runs_from_below_qmf_into_the_endemic_phase_and_works_hardest_at_peaks(searches):
    result = searches[0]
    assert result.infection_rate[0] < 0.6 * result.threshold.sel(theory="qmf")
    assert result.prevalence[-1] > 0.35
    assert result.events.sel(infection_rate=slice(0.16, 0.26)).sum() > 0.7 * result.events.sum()


@pytest.mark.parametrize("seed", range(4))
def test_a_hub_that_seldom_switches_makes_no_false_peak(seed, truth):
    result = toy_onset(3e-5, seed)
    count = result.sizes["transition"]
    assert count in (1, 2)
    assert (abs(result.position - truth[:count]) < 3.5 * result.position_error).all()
    if count == 1:
        assert ((result.unresolved_from < truth[1]) & (truth[1] < result.unresolved_to)).any()


def test_a_hub_slower_than_any_run_is_named_as_unresolved(truth):
    result = toy_onset(1e-9, 0)
    assert result.sizes["transition"] == 1
    (gap,) = np.flatnonzero((result.unresolved_from < truth[1]) & (truth[1] < result.unresolved_to))
    assert result.unresolved_hubs.values[gap] == "1"
    assert "different states" in result.unresolved_reason.values[gap]
    assert result.attrs["ended_by"] == "max_events"
    assert "raise max_events" in result.attrs["doubts"]


@pytest.mark.parametrize("max_events", [1e6, 3e7, 3e8])
def test_a_search_keeps_to_its_limit_of_work_and_says_so(max_events):
    result = toy_onset(3e-3, 0, max_events=max_events)
    assert result.attrs["events"] <= 1.3 * max_events
    assert result.attrs["ended_by"] == "max_events"
    assert "cut short" in result.attrs["doubts"]


def test_a_divergence_that_is_too_costly_is_not_left_out_in_silence():
    result = toy_onset(3e-3, 0, precision=0.1, rates=(0.02, 0.13), max_events=1e8)
    assert result.attrs["ended_by"] == "precision"
    assert np.isnan(result.qs_lifespan_divergence)
    assert "from which it lasts 10000 infectious periods" in result.attrs["doubts"]


def test_given_rates_bound_the_search(truth):
    result = toy_onset(3e-3, 0, rates=(0.02, 0.1))
    assert result.infection_rate.values[[0, -1]] == pytest.approx([0.02, 0.1], rel=1e-4)
    assert result.position.values == pytest.approx(truth[:1], rel=0.03)
    assert not result.sizes["unresolved"]
    assert result.kind.item() == "undecided"  # it is localized only if another stage follows


@pytest.mark.parametrize(("spreads_at", "kind"), [(0.05, "endemic"), (0.076, "undecided")])
def test_a_peak_is_not_endemic_for_a_spread_that_comes_far_above_it(monkeypatch, spreads_at, kind):
    plain = ToyHub.outcome

    def outcome(toy, task):
        found = plain(toy, task)
        spread = 0.9 if task.dynamics.infection_rate > spreads_at else 0.01
        found.variables["participation_ratio"] = Variable(np.array([spread]), np.array([0.001]))
        found.variables["star_share"] = Variable(np.zeros((1, 2)))
        return found

    monkeypatch.setattr(ToyHub, "outcome", outcome)
    first = toy_onset(3e-3, 0).sel(transition=1)
    assert first.participation_ratio_above == pytest.approx(0.9)
    assert first.kind == kind


def test_the_logarithmic_derivative_is_that_of_the_exact_prevalence(searches):
    point = searches[0].sel(infection_rate=0.06, method="nearest")
    rate = point.infection_rate.item()
    exact = np.log(star(1000, rate + 1e-5)[0] / star(1000, rate)[0]) / 1e-5
    error = point.prevalence_log_derivative_error.item()
    assert point.prevalence_log_derivative.item() == pytest.approx(exact, abs=4 * error + 0.3)
    assert error < 0.1 * exact


def test_the_progress_bar_moves_while_a_round_shows_no_progress(monkeypatch):
    clock, shown = [0.0], []
    monkeypatch.setattr(work, "time", types.SimpleNamespace(monotonic=lambda: clock[0]))
    meter = work.Meter(types.SimpleNamespace(update=lambda done, note: shown.append(done)))
    meter.expect("a round that takes far longer than was thought", 0.1)
    for clock[0] in range(4, 44, 4):
        meter.update(0.0)
    assert (np.diff(shown) > 0.01).all()
    assert shown[-1] < 0.9
