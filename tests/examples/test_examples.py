"""Runs every example at its tiny setting, and the tutorial."""

import re
import runpy
import sys
from pathlib import Path

import matplotlib
import nbformat
import numpy as np
import pytest
import xarray as xr
from nbclient import NotebookClient
from PIL import Image

import sisframe as sf

ROOT = Path(__file__).parents[2]
SCRIPTS = sorted(f"{path.parent.name}.{path.stem}" for path in ROOT.glob("examples/*/*.py"))
TABLE, AWARENESS = "liu.table1_real_networks", "granell.awareness"

# Tiny runs are too short to converge, and say so.
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::sisframe.ConvergenceWarning")]


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a script as `python -m` does, and gives its variables."""
    # This folder is named examples too, and pytest may have imported it under that name.
    monkeypatch.delitem(sys.modules, "examples", raising=False)
    monkeypatch.syspath_prepend(ROOT)

    def run(script, *arguments):
        options = ["--tiny", "--workers", "1", "--out", str(tmp_path)]
        monkeypatch.setattr(sys, "argv", [script, *map(str, arguments), *options])
        with matplotlib.rc_context():
            return runpy.run_module(f"examples.{script}", run_name="__main__", alter_sys=True)

    return run


@pytest.fixture(scope="module")
def common():
    return runpy.run_path(str(ROOT / "examples" / "common.py"))


@pytest.mark.parametrize("script", sorted({*SCRIPTS} - {TABLE, AWARENESS}))
def test_a_script_draws_its_figures(script, run, tmp_path):
    run(script)
    figures = list(tmp_path.glob("tiny/*.png"))
    assert figures
    for figure in figures:
        with Image.open(figure) as image:
            assert len(image.getcolors()) > 2


def test_the_manual_names_every_script_and_has_the_figures_that_it_shows():
    page = (ROOT / "docs" / "papers.md").read_text(encoding="utf-8")
    assert [script for script in SCRIPTS if script not in page] == []
    shown = re.findall(r"\]\((figures/[^)]+)\)", page)
    assert shown
    assert [name for name in shown if not (ROOT / "docs" / name).exists()] == []


def test_a_second_call_reuses_the_stored_runs(run, tmp_path):
    def written():
        return {path: path.stat().st_mtime_ns for path in tmp_path.rglob("points/*.npz")}

    first, points = run("cai.fig5_star_lifetime"), written()
    second = run("cai.fig5_star_lifetime")
    assert points
    assert written() == points
    xr.testing.assert_equal(first["curve"], second["curve"])
    curve = first["curve"]
    assert (abs(curve.lifespan - first["exact"]) < 4 * curve.lifespan_error).all()


def test_the_hub_observer_finds_the_exact_mean_of_the_leaves_at_recovery(run):
    result = run("cai.fig8_hub_cycle")["result"]
    # The hub and its 998 free leaves are a chain, in which the pinned leaf adds one infected.
    free, rate = 998, 0.2
    n = np.arange(free + 1)
    cured, infected = n, free + 1 + n
    flow = np.zeros((2 * free + 2, 2 * free + 2))
    flow[infected, cured], flow[cured, infected] = 1, rate * (n + 1)
    flow[infected[:-1], infected[1:]] = rate * (free - n[:-1])
    flow[infected[1:], infected[:-1]] = flow[cured[1:], cured[:-1]] = n[1:]
    balance = (flow - np.diag(flow.sum(axis=1))).T
    balance[0] = 1
    shares = np.linalg.solve(balance, np.eye(1, len(flow))[0])
    exact_m = np.average(n + 1, weights=shares[infected])
    exact_n = np.average(n + 1, weights=shares[cured] * (n + 1))
    assert abs(result.mean_m - exact_m) < 4 * result.mean_m_error
    assert abs(result.mean_n - exact_n) < 4 * result.mean_n_error
    # Both are seen in the same cycles, so their difference is sharp, and shows a miscount of one.
    assert abs(result.mean_m - result.mean_n - (exact_m - exact_n)) < 0.5


def test_the_table_takes_the_networks_that_it_finds(run, tmp_path, capsys):
    sf.write(sf.graphs.RandomRegular(n=200, degree=4).build(seed=1), tmp_path / "pgp.sisnet")
    rows = run(TABLE, tmp_path)["rows"]
    assert list(rows) == ["PGP"]
    assert rows["PGP"][0] == pytest.approx(2 * (1 + 1 / 4) * np.log(5))  # Appendix D
    assert "hep-th: no such file" in capsys.readouterr().out


def test_awareness_lowers_the_prevalence(run, tmp_path):
    layers = {k: sf.graphs.RandomRegular(n=60, degree=6).build(seed=k) for k in (1, 2)}
    sf.write(sf.Network.from_layers(layers), tmp_path / "CS-Aarhus_multiplex.edges")
    curves = run(AWARENESS, tmp_path)["curves"].isel(infection_rate=-1)
    assert curves.prevalence[2] < curves.prevalence[0] - 5 * curves.prevalence_error.max()


def test_the_table_says_where_to_get_the_networks(run, tmp_path):
    with pytest.raises(SystemExit, match="snap.stanford.edu"):
        run(TABLE, tmp_path / "nothing")


def test_the_table_matches_the_paper_to_four_decimals(run, real_networks):
    found = run(TABLE, real_networks)
    assert {name: round(row[0], 4) for name, row in found["rows"].items()} == {
        name: printed for name, (printed, _) in found["PAPER"].items()
    }


def test_exponent_skips_missing_values(common):
    sizes = np.array([10, 100, 1000, 10**4])
    power, _ = common["exponent"](sizes, np.where(sizes == 100, np.nan, sizes**-0.5))
    assert power == pytest.approx(-0.5)


def test_the_tutorial_goes_from_contacts_to_a_figure(tmp_path):
    notebook = nbformat.read(ROOT / "examples" / "tutorial.ipynb", as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": str(tmp_path)}}).execute()
    assert (tmp_path / "onset.pdf").exists()
    stages = sf.load(tmp_path / "onset.nc")
    assert stages.position.size
    assert stages.position[0] > stages.threshold.sel(theory="qmf")
