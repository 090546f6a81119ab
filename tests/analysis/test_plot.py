import io
import itertools

import numpy as np
import pytest
import xarray as xr
from analysis.toy_epidemics import toy_onset
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import sisframe as sf
from sisframe.plotting import plot
from sisframe.plotting.draw import chosen_variables, fill


@pytest.fixture(scope="module")
def stages():
    return toy_onset(3e-3, 0, precision=0.05)


@pytest.fixture
def ax():
    return Figure().subplots()


def estimate(dims, values, **coords):
    values = np.asarray(values, dtype=float)
    data = {"prevalence": (dims, values), "prevalence_error": (dims, 0.01 + 0 * values)}
    return xr.Dataset(data, coords)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_onset_is_drawn_on_the_axes_given_with_its_stages_and_theories(stages, ax):
    assert plot(stages, ax=ax, c="green") is ax
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), stages.susceptibility)
    assert ax.lines[0].get_color() == "green"
    assert [text.get_text() for text in ax.texts] == ["1: localized", "2: endemic"]
    assert "QMF, 0.0316" in legend(ax)
    dashes = [str(line._unscaled_dash_pattern) for line in ax.get_legend().get_lines()[1:]]
    assert len(set(dashes)) == len(dashes)


def test_panels_are_lettered_and_the_legend_gives_the_measured_peaks(stages):
    axes = sf.plot(stages)
    assert [ax.texts[0].get_text() for ax in axes] == ["(a)", "(b)", "(c)", "(d)"]
    first = axes[0].get_legend().get_texts()[0].get_text()
    assert first.startswith("peak 1, ")
    assert float(first.split()[2]) == pytest.approx(stages.position[0].item(), rel=0.01)


def test_theories_with_one_threshold_do_not_hide_each_other(stages, ax):
    alike = stages.assign(threshold=0 * stages.threshold + 0.1)
    sf.plot(alike, ax=ax)
    heights = sorted(line.get_ydata() for line in ax.lines if list(line.get_xdata()) == [0.1, 0.1])
    assert len(heights) > 1
    assert all(low[1] <= high[0] for low, high in itertools.pairwise(heights))


def test_bare_curves_share_a_panel(stages, ax):
    for part in (stages, stages.isel(infection_rate=slice(5))):
        plot(part, "susceptibility", ax=ax, annotate=False, label="mine")
    assert ax.get_legend_handles_labels()[1] == ["mine", "mine"]
    assert not ax.texts
    assert ax.get_xlim()[1] > stages.infection_rate[-1]


def test_four_axes_get_the_four_curves(stages):
    axes = plot(stages, ax=Figure().subplots(2, 2))
    starts = [each.get_ylabel().split()[0] for each in axes.flat]
    assert starts == ["susceptibility", "prevalence", "participation", "lifespan"]


def test_with_no_axes_a_figure_is_made(stages):
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    axes = plot(stages, ["prevalence_log_derivative", "hub_activity"])
    assert legend(axes[1]) == ["node 0, degree 1000", "node 1, degree 300"]
    pyplot.close(axes[0].figure)


def test_replicas_are_averaged_and_theories_drawn_beside(ax):
    result = estimate(("infection_rate", "replica"), [[3, 5], [1, 3]], infection_rate=[0.2, 0.1])
    result["prevalence_qmf"] = result.prevalence * 0 + 7
    result["threshold_qmf"] = result.prevalence * 0 + 0.15
    plot(result, ax=ax)
    assert [list(line.get_ydata()) for line in ax.lines[:2]] == [[2, 4], [7, 7]]
    assert legend(ax) == ["QMF", "QMF threshold"]
    heights = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert (heights.min(), heights.max()) == (1, 5)


def test_a_time_course_has_a_line_for_each_rate(ax):
    coords = {"infection_rate": [0.1, 0.2, 0.3], "time": [0, 1]}
    plot(estimate(tuple(coords), np.ones((3, 2)), **coords), ax=ax)
    assert ax.get_xlabel() == "time"
    assert legend(ax)[2] == "infection rate = 0.3"


def test_a_single_run_is_one_point(ax):
    plot(estimate((), 0.25), ax=ax)
    assert list(ax.lines[0].get_ydata()) == [0.25]


def test_labels_are_not_read_as_formulas(ax):
    plot(estimate("node", [1, 2], node=np.array([r"$\nosuch{$", "_b\x1b"], dtype=object)), ax=ax)
    ax.figure.savefig(io.BytesIO())
    assert [tick.get_text() for tick in ax.get_xticklabels()] == [r"\$\nosuch{\$", r"_b\x1b"]


def test_what_cannot_be_drawn_is_refused_with_the_choices(stages, ax):
    with pytest.raises(sf.InputError, match="'chi'.*susceptibility"):
        plot(stages, "chi", ax=ax)
    with pytest.raises(sf.InputError, match="no axis x='time'"):
        plot(estimate("n", [1, 2], n=[0, 1]), ax=ax, x="time")
    with pytest.raises(sf.InputError, match="expected a result"):
        plot([1, 2], ax=ax)
    with pytest.raises(sf.InputError, match="matplotlib Axes"):
        plot(stages, ax=ax.figure)


def test_a_theory_keeps_its_colour_whichever_others_are_drawn(stages):
    def looks(result):
        ax = plot(result, "susceptibility", ax=Figure().subplots())
        return {line.get_label().split(",")[0]: line.get_color() for line in ax.lines}

    both = stages.assign(
        threshold=stages.threshold * 0 + np.linspace(0.03, 0.2, stages.theory.size)
    )
    assert looks(both)["HMF"] == looks(both.drop_sel(theory="qmf"))["HMF"] != looks(both)["QMF"]


@pytest.mark.parametrize("names", [None, ["seat_prevalence", "switch_on_rate"]])
def test_no_label_is_clipped_by_long_names_and_numbers(stages, names):
    result = stages.assign(
        position_error=stages.position * 1e-4,
        threshold=stages.threshold * 0 + np.linspace(0.03, 0.2, stages.theory.size),
        nearest_theory=("transition", ["long_range_reinfection", "pair_hmf"]),
    )
    fill(figure := Figure(), result, chosen_variables(result, names))
    (left, bottom), ends = figure.get_tightbbox(FigureCanvasAgg(figure).get_renderer()).get_points()
    assert min(left, bottom, *(figure.get_size_inches() - ends)) >= 0
