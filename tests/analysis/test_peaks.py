import numpy as np
import pytest
from analysis.toy_epidemics import ToyHub, complete_graph, exact_peak, star

from sisframe.analysis import peaks

CURVES = {
    "small star": (lambda rate: star(30, rate)[1], 0.05, 1.5),
    "large star": (lambda rate: star(1000, rate)[1], 0.012, 0.12),
    "small clique": (lambda rate: complete_graph(30, rate)[1], 0.01, 0.12),
    "large clique": (lambda rate: complete_graph(3000, rate)[1], 0.85 / 3000, 1.15 / 3000),
    "switching hub": (ToyHub(1e-3).susceptibility, 0.16, 0.25),
}


def series(x, y, error, sound=True):
    ones = np.ones(len(x))
    return peaks.Series(x, np.asarray(y, dtype=float), error * ones, ones, (ones * sound) > 0)


def sampled(name, count):
    chi, low, high = CURVES[name]
    x = np.linspace(np.log(low), np.log(high), count)
    return x, np.log([chi(rate) for rate in np.exp(x)])


def test_the_exact_curves_give_the_published_peak_of_a_star():
    assert exact_peak(lambda rate: star(300, rate)[1], 0.05, 0.12) == pytest.approx(
        (0.085436, 6.9493), rel=2e-5
    )


@pytest.mark.parametrize("name", CURVES)
def test_without_noise_the_bias_of_a_fit_is_within_its_stated_error(name):
    position, height = np.log(exact_peak(*CURVES[name]))
    for count in (23, 28, 35):
        curve = series(*sampled(name, count), 1e-2)
        (peak,) = peaks.clear_peaks(curve)
        top = peaks.locate(curve, peak, 0.05)
        assert top.fitted
        assert abs(top.x - position) < 2 * top.window.bias
        assert abs(top.y - height) < 2 * top.y_error


@pytest.mark.parametrize("name", ["large star", "large clique", "switching hub"])
def test_the_error_of_a_position_matches_its_scatter(name):
    position, (x, y) = np.log(exact_peak(*CURVES[name])[0]), sampled(name, 28)
    pulls, rng = [], np.random.default_rng(1)
    for _ in range(100):
        curve = series(x, y + 0.03 * rng.standard_normal(len(x)), 0.03)
        (peak,) = peaks.clear_peaks(curve)
        top = peaks.locate(curve, peak, 0.05)
        pulls.append((top.x - position) / top.error)
    assert 0.7 < np.sqrt(np.mean(np.square(pulls))) < 1.25


def test_a_tighter_goal_narrows_the_window_until_the_bias_fits_in_it():
    curve = series(*sampled("small star", 200), 1e-4)
    top = peaks.locate(curve, *peaks.clear_peaks(curve), 1e-3)
    assert top.error < 1e-3
    assert top.x == pytest.approx(np.log(exact_peak(*CURVES["small star"])[0]), abs=2 * top.error)


def test_noise_on_a_flat_curve_makes_no_peak():
    rng, x = np.random.default_rng(2), np.arange(40.0)
    found = [peaks.clear_peaks(series(x, 0.1 * rng.standard_normal(40), 0.1)) for _ in range(300)]
    assert not any(found)


def test_a_low_peak_beside_a_high_one_is_found():
    x = np.linspace(-2, 2, 60)
    y = np.log(0.5 + 14 * np.exp(-4 * (x + 1) ** 2) + 0.3 * np.exp(-20 * (x - 1) ** 2))
    tops = [x[peak.top] for peak in peaks.clear_peaks(series(x, y, 0.03))]
    assert tops == pytest.approx([-1, 1], abs=0.05)


def test_a_doubtful_point_hints_at_a_peak_but_cannot_make_one():
    curve = series(np.arange(5.0), [0, 0, 2, 0, 0], 0.01, np.array([1, 1, 0, 1, 1]))
    assert [peak.top for peak in peaks.hinted_peaks(curve)] == [2]
    assert peaks.clear_peaks(curve) == []


def test_a_top_of_one_point_is_bracketed_by_its_neighbours():
    curve = series(np.array([0.0, 1, 2, 4, 5]), [0, 0.1, 3, 0.1, 0], 0.01)
    top = peaks.locate(curve, *peaks.clear_peaks(curve), 0.01)
    assert not top.fitted
    assert (top.x, top.error) == pytest.approx((2.5, 3 / np.sqrt(12)))
