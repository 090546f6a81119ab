import numpy as np
import pytest
import xarray as xr
from analysis.toy_epidemics import star

import sisframe as sf

RATES = np.geomspace(0.04, 0.16, 25)
TOP, HEIGHT = 0.085436, 6.9493  # of the star's χ


@pytest.fixture(scope="module")
def exact():
    return np.array([star(300, rate)[1] for rate in RATES])


def sweep(values, error, *dims, **coords):
    dims = (*dims, "infection_rate")
    data = {"susceptibility": (dims, values), "susceptibility_error": (dims, error + 0 * values)}
    return xr.Dataset(data, {"infection_rate": RATES, **coords})


def rms_pull(found):
    assert found.sizes["transition"] == 1
    return np.sqrt((((found.position - TOP) / found.position_error) ** 2).mean())


def test_errors_match_the_scatter_of_noisy_curves(exact):
    noisy = exact + 0.04 * np.random.default_rng(1).standard_normal((60, len(RATES)))
    found = sf.find_peaks(sweep(noisy, 0.04, "network").isel(infection_rate=slice(None, None, -1)))
    assert 0.7 < rms_pull(found) < 1.3
    assert found.position_error.max() < 0.02 * TOP
    assert found.height.mean() == pytest.approx(HEIGHT, rel=0.005)


def test_replicas_give_the_errors_of_curves_that_shift_as_a_whole(exact):
    shifts = 0.02 * np.random.default_rng(1).standard_normal((30, 8, 1))
    moved = exact + shifts * np.gradient(exact, np.log(RATES))
    result = sweep(moved, 0.01, "network", "replica", coupled_pass=0)
    assert 0.7 < rms_pull(sf.find_peaks(result)) < 1.4


def test_one_coupled_curve_gives_a_peak_with_no_error_and_says_why(exact):
    with pytest.warns(sf.ConvergenceWarning, match="replicas"):
        found = sf.find_peaks(sweep(exact, 0.01, coupled_pass=0))
    assert found.position.item() == pytest.approx(TOP, rel=0.003)
    assert np.isnan(found.position_error.item())


def test_curves_with_fewer_peaks_are_filled_and_doubts_are_passed_on(exact):
    two = np.sin(np.linspace(0, 2 * np.pi, len(RATES))) ** 2 + 1
    values = np.array([two, exact, RATES])
    values[1, 0] = np.nan
    result = sweep(values, 1e-3, "kind", kind=["two", "one", "none"])
    found = sf.find_peaks(result.assign(converged=result.infection_rate < 0.1))
    assert found.position.count("transition").values.tolist() == [2, 1, 0]
    assert found.position.sel(kind="two").values == pytest.approx(RATES[[6, 18]], rel=0.02)
    assert found.converged.sel(kind="two").values.tolist() == [True, False]
    assert not sf.find_peaks(result.sel(kind="none")).sizes["transition"]


def test_what_is_no_curve_is_refused_with_the_choices(exact):
    with pytest.raises(sf.InputError, match="'chi'.*one of susceptibility"):
        sf.find_peaks(sweep(exact, 0.01), "chi")
    with pytest.raises(sf.InputError, match="sweep over the rate"):
        sf.find_peaks(sweep(exact, 0.01).isel(infection_rate=0))
    with pytest.raises(sf.InputError, match="not a DataArray"):
        sf.find_peaks(sweep(exact, 0.01).susceptibility)


@pytest.mark.parametrize(
    ("heights", "count", "reason"),
    [
        ([1, 2, 3, 4], 0, "still rising at the highest rate, 0.4, so a peak may lie above"),
        ([4, 3, 2, 1], 0, "still rising at the lowest rate, 0.1, so a peak may lie below"),
        ([1, 5, 2, 4], 1, "still rising at the highest rate"),
        ([2, 2, 2, 2], 0, "no peak that stands clear of its errors"),
        ([1, np.nan, np.nan, 2], 0, "at only 2 rate"),
    ],
)
def test_a_peak_that_may_have_been_missed_is_named(heights, count, reason):
    curve = {"susceptibility": heights, "susceptibility_error": [0.01] * 4}
    data = {name: ("infection_rate", values) for name, values in curve.items()}
    with pytest.warns(sf.ConvergenceWarning, match=reason):
        found = sf.find_peaks(xr.Dataset(data, {"infection_rate": [0.1, 0.2, 0.3, 0.4]}))
    assert found.sizes["transition"] == count
    assert reason in found.attrs["doubts"]
