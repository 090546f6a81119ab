import numpy as np
import pytest
from matplotlib.figure import Figure

import sisframe as sf
from sisframe.analysis import finite_size

SIZES = np.geomspace(1e3, 1e5, 5)


def rms(pulls):
    return np.sqrt(np.mean(np.square(pulls)))


@pytest.mark.parametrize("decay", [0.5, None])
def test_the_error_of_an_extrapolated_limit_matches_its_scatter(decay):
    rng, errors = np.random.default_rng(1), np.full(5, 2e-4)
    exact = 0.2 + 0.5 * SIZES**-0.5
    fits = [
        finite_size.approach(SIZES, rng.normal(exact, errors), errors, decay)
        for _ in range(200 if decay else 30)
    ]
    assert 0.6 < rms([(fit.limit[0] - 0.2) / fit.limit[1] for fit in fits]) < 1.3
    assert np.mean([fit.exponent[0] for fit in fits]) == pytest.approx(0.5, abs=0.02)


def test_the_error_of_an_exponent_matches_its_scatter_and_grows_with_a_misfit():
    rng, exact = np.random.default_rng(1), 3 * SIZES**-0.8
    draws = rng.normal(exact, 0.05 * exact, (200, 5))
    fits = [finite_size.power_law(SIZES, values, 0.05 * exact).exponent for values in draws]
    assert 0.75 < rms([(value + 0.8) / error for value, error in fits]) < 1.15
    bent = finite_size.power_law(SIZES, exact + 0.002, 0.05 * exact)
    assert bent.exponent[1] > 3 * min(error for _, error in fits)


def test_too_few_sizes_give_no_limit():
    assert np.isnan(finite_size.approach(SIZES[:2], np.array([0.3, 0.2]), np.ones(2)).limit).all()


@pytest.mark.filterwarnings("ignore::sisframe.ConvergenceWarning")
def test_the_peak_of_a_star_falls_as_the_root_of_its_size():
    result = sf.size_scaling(
        lambda n: sf.graphs.Star(n - 1),
        [301, 101],
        networks=1,
        precision=0.03,
        rates=(0.04, 0.25),
        max_events=1e8,
        seed=1,
    )
    first = result.sel(stage="first")
    assert result["size"].values.tolist() == [101, 301]
    assert abs(first.position.sel(size=301) - 0.085436) < 3 * first.position_error.sel(size=301)
    assert abs(first.position_exponent + 0.53) < 3 * first.position_exponent_error < 0.15
    assert abs(first.participation_ratio_exponent) < 0.3
    exact = sf.theories.Exact().prevalence(
        sf.graphs.Star(300).build(), first.position.sel(size=301).item() + 0.012
    )
    assert first.prevalence.sel(size=301) == pytest.approx(exact, rel=0.04)
    assert result.threshold.sel(theory="qmf").values == pytest.approx([100**-0.5, 300**-0.5])
    ax = sf.plot(result, ax=Figure().subplots())
    assert (ax.get_xscale(), ax.get_xlabel()) == ("log", "nodes N")
    assert not {"error", "by network"} & {*ax.get_legend_handles_labels()[1]}


@pytest.mark.parametrize(
    ("graph", "sizes", "options", "message"),
    [
        (sf.graphs.RandomRegular(10, 3), [10], {}, "two different"),
        (sf.graphs.RandomRegular(10, 3), [10, 11], {}, "odd number of stubs"),
        (sf.graphs.RandomRegular(10, 3), [10, -2], {}, "-2"),
        (sf.graphs.Star(5), [10, 20], {}, "no size to vary"),
        (str, [10, 20], {}, "gave '10'"),
        (sf.graphs.Star, [10, 20], {"offset": -1}, "offset=-1"),
        (sf.graphs.Star, [10, 20], {"decay": 0}, "decay=0"),
        (sf.graphs.Star, [10, 20], {"networks": 0}, "networks=0"),
    ],
)
def test_bad_input_is_refused(graph, sizes, options, message):
    with pytest.raises(sf.InputError, match=message):
        sf.size_scaling(graph, sizes, **options)
