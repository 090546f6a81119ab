"""The report of `onset`, as a file, in a notebook, and in a browser that has no network."""

import csv
import html
import json
import os
import re
import shutil

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient

import sisframe as sf
from sisframe.analysis.onset import strengths
from sisframe.plotting.layout import drawn_network

HUB = "</script><img src=x onerror=alert(1)>"
ROUGH = {"precision": 0.05, "seed": 1, "max_qs_lifespan": 0}
BROWSER = os.environ.get("SISFRAME_TEST_BROWSER") or shutil.which("chromium")
MODEL = "Bokeh.documents.flatMap((doc) => [...doc.all_models]).filter((m) => m.name === '{}')"


@pytest.fixture(scope="module")
def result():
    edges = [(HUB, f"leaf {k}") for k in range(99)] + [(HUB, "=1+1")]
    network = sf.Network.from_edges(edges)
    turns = np.linspace(0, 6, 101)
    x, y = (np.where(network.labels == HUB, 0, f(turns)) for f in (np.cos, np.sin))
    return sf.onset(network.with_attributes(x=x, y=y), recovery_time="7 days", **ROUGH)


def data_of(report):
    return json.loads(re.search('id="explorer-data">(.*?)</script>', report.html)[1])


def test_each_nodes_chance_is_kept_at_each_rate_with_its_own_place(result):
    assert result.drawn_activity.mean("drawn").values == pytest.approx(result.prevalence, rel=0.1)
    places, ends = drawn_network(result)
    assert (places[ends[:, 0]] * places[ends[:, 1]] == 0).all()  # every edge ends at the hub


def test_every_rate_has_a_sentence_with_its_own_numbers(result):
    data = data_of(sf.report(result))
    assert data["values"] == result.infection_rate.values.tolist()
    assert "This is before the one stage" in data["sentences"][0]
    assert "This is past the one stage" in data["sentences"][-1]
    infected = 101 * result.prevalence[-1].item()
    assert f"about {infected:.0f} of the 101 nodes are infected" in data["sentences"][-1]


def test_only_a_whole_result_of_onset_gets_a_report(result):
    for other in (result.sel(transition=1), result[["position"]], "onset.nc"):
        with pytest.raises(sf.InputError, match="whole result of sisframe.onset"):
            sf.report(other)


def test_of_a_large_network_the_active_part_is_kept(monkeypatch):
    monkeypatch.setattr(strengths, "_MOST_DRAWN", 4500)
    monkeypatch.setattr(strengths, "_ACTIVE_PART", 300)
    edges = [
        *sf.graphs.RandomRegular(5000, 3).build(1).to_edges(),
        *((5000, k) for k in range(200)),
    ]
    network = sf.Network.from_edges(edges)
    result = sf.onset(network, rates=(0.07, 0.2), lasting=(), seats=False, **ROUGH)
    labels = result.node.values[result.drawn_node]
    assert len(labels) == 300
    assert {5000, *range(200)} <= {*labels}
    hub = result.drawn_activity.values[:, labels == 5000].ravel()
    assert hub == pytest.approx(result.hub_activity.values.ravel(), abs=1e-3)
    assert "Of the 5001 nodes, these are the 300" in sf.report(result).html


def test_networks_and_simulations_have_a_display_in_which_labels_are_text():
    network = sf.Network.from_edges([(HUB, "b"), (HUB, "c")])
    simulation = sf.Simulation(network, sf.dynamics.MarkovSIS(0.5), sf.samplers.Lifespan(9), seed=3)
    assert html.escape(HUB) in network._repr_html_()
    assert "1 to 2, with the mean 1.33" in network._repr_html_()
    assert all(x in simulation._repr_html_() for x in ("3 nodes", "MarkovSIS(", "Lifespan("))


@pytest.mark.slow
def test_a_notebook_shows_the_view_of_a_result_and_leaves_other_datasets_alone(result, tmp_path):
    sf.save(result, path := tmp_path / "onset.nc")
    cells = f"import sisframe as sf; r = sf.load({str(path)!r}); r", "r.sel(transition=1)"
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    whole, part = (
        c.outputs[-1].data["text/html"] for c in NotebookClient(notebook).execute().cells
    )
    assert whole.startswith("<iframe")
    assert "explorer-data" in whole
    assert "xarray.Dataset" in part
    assert "<iframe" not in part


@pytest.fixture(scope="module")
def browser():
    if not BROWSER:
        pytest.skip("there is no chromium on PATH, and SISFRAME_TEST_BROWSER names no other")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which(BROWSER) or BROWSER)


@pytest.fixture
def page(browser, result, tmp_path):
    """The open report. It must ask for nothing, and raise nothing."""
    sf.report(result).save(path := tmp_path / "report.html")
    page, faults = browser.new_context(offline=True).new_page(), []
    page.on("request", lambda r: r.url.startswith(("file:", "data:")) or faults.append(r.url))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on("dialog", faults.append)
    page.goto(path.as_uri())
    page.wait_for_selector("#network canvas")
    yield page
    assert not faults


def rows_of(page):
    return [row.split("\t") for row in page.locator("#rows tbody tr").all_inner_texts()]


@pytest.mark.slow
def test_the_slider_changes_the_colours_the_marker_the_sentence_and_the_table(page, result):
    pictures, field = [], result.infection_rate
    for step in (0, len(field) - 1):
        page.fill("#slider", str(step))
        chances = page.evaluate(f"[...{MODEL.format('nodes')}[0].data.chance]")
        assert sorted(chances) == pytest.approx(np.sort(result.drawn_activity[step]), abs=1e-4)
        markers = page.evaluate(f"{MODEL.format('marker')}.map((m) => m.location)")
        assert markers == [field[step].item()] * 3
        assert page.inner_text("#sentence").startswith(f"At λ = {field[step].item():.3g} (")
        assert rows_of(page)[0][:3] == [HUB, "100", f"{max(chances):.1%}"]
        page.wait_for_timeout(300)
        pictures.append(page.locator("#network").screenshot())
    assert pictures[0] != pictures[1]


@pytest.mark.slow
def test_pointing_names_a_node_and_the_search_box_finds_one(page):
    page.locator("#network").scroll_into_view_if_needed()
    where = """() => {
        const view = Object.values(Bokeh.index).find((v) => v.model.match_aspect);
        const box = view.el.getBoundingClientRect(), { x, y, label } = MODEL[0].data;
        const hub = label.findIndex((name) => name.includes("script"));
        const { x_scale, y_scale } = view.frame;
        return [box.x + x_scale.compute(x[hub]), box.y + y_scale.compute(y[hub])];
    }"""
    page.mouse.move(*page.evaluate(where.replace("MODEL", MODEL.format("nodes"))), steps=3)
    page.locator(".bk-tooltip-row-value", has_text=HUB).wait_for()
    page.fill("#search", "LEAF 7")
    assert [row[0] for row in rows_of(page)][:1] == ["leaf 7"]
    assert page.inner_text("#count") == "11 of 101 nodes"
    assert page.evaluate(f"{MODEL.format('found')}[0].data.x.length") == 1


@pytest.mark.slow
def test_the_table_is_sorted_by_a_click_and_saved_as_csv(page, result):
    page.get_by_role("button", name="node", exact=True).click()
    assert [row[0] for row in rows_of(page)][2:5] == ["leaf 0", "leaf 1", "leaf 2"]
    with page.expect_download() as download:
        page.click("#save")
    with open(download.value.path(), encoding="utf-8-sig", newline="") as file:
        rows = {row["node"]: row for row in csv.DictReader(file)}
    assert len(rows) == 101
    assert "'=1+1" in rows
    point = result.sel(infection_rate=float(rows[HUB]["infection_rate"]))
    chance = float(rows[HUB]["chance of being infected"])
    assert chance == pytest.approx(point.drawn_activity.max().item(), abs=1e-3)
