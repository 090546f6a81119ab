import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sisframe as sf
from sisframe.cli.sweep import parse_grid
from sisframe.support.tables import as_csv

SHORT = ["--sampler", "quasistationary:relax=1000,average=5000", "--quiet"]


def test_a_sweep_by_names_gives_the_numbers_of_the_python_call(sisframe, tmp_path):
    words = ["sweep", "star:leaves=20", "--vary", "infection_rate=0.1:0.3:3", "--out", tmp_path]
    ran = sisframe(*words, *SHORT, "--theory", "quenched-mean-field", "--csv", "--seed", 4)
    expected = sf.Simulation(
        sf.graphs.Star(20),
        sf.dynamics.MarkovSIS(0.1),
        sf.samplers.Quasistationary(1000, 5000),
        theories=[sf.theories.QuenchedMeanField()],
        seed=4,
    ).sweep(infection_rate=[0.1, 0.2, 0.3])
    assert ran.status == 0
    assert "prevalence_qmf" in ran.out
    xr.testing.assert_equal(sf.load(tmp_path / "sweep.nc"), expected)
    table = pd.read_csv(tmp_path / "sweep.csv")
    np.testing.assert_allclose(table.susceptibility_error, expected.susceptibility_error, 1e-12)
    assert (tmp_path / "sweep.png").exists()

    assert "--overwrite" in sisframe(*words, *SHORT).err
    again = sisframe(*words, *SHORT, "--replicas", 2, "--overwrite", "--json")
    prevalence = json.loads(again.out)["variables"]["prevalence"]
    assert prevalence["axes"] == ["infection_rate", "replica"]
    assert np.shape(prevalence["values"]) == (3, 2)
    assert not (tmp_path / "sweep.csv").exists()


def test_with_nothing_to_vary_one_run_is_made(sisframe, tmp_path):
    dynamics = ["--dynamics", "markov-sis:infection_rate=0.3"]
    assert (
        sisframe("sweep", "star:leaves=20", *dynamics, *SHORT, "--csv", "--out", tmp_path)[0] == 0
    )
    assert len(pd.read_csv(tmp_path / "sweep.csv")) == 1


@pytest.mark.filterwarnings("ignore::sisframe.ConvergenceWarning")
def test_a_coupled_sweep_gives_the_numbers_of_the_python_call_and_names_its_passes(
    sisframe, tmp_path
):
    words = ["sweep", "random-regular:n=300,degree=4", "--vary", "infection_rate=0.1,0.6,0.7"]
    words += ["--sampler", "quasistationary:relax=10,average=100", "--quiet", "--out", tmp_path]
    ran = sisframe(*words, "--coupled", "--json")
    expected = sf.Simulation(
        sf.graphs.RandomRegular(300, 4),
        sf.dynamics.MarkovSIS(0.1),
        sf.samplers.Quasistationary(10, 100),
        seed=0,
    ).sweep(infection_rate=[0.1, 0.6, 0.7], coupled=True)
    xr.testing.assert_identical(sf.load(tmp_path / "sweep.nc"), expected)
    assert json.loads(ran.out)["variables"]["coupled_pass"]["values"] == [-1, 0, 0]


@pytest.mark.parametrize("command", ["sweep", "onset"])
def test_a_tilde_in_the_output_folder_means_home(command, sisframe, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / f"{command}.nc").touch()
    assert f"{tmp_path} holds earlier results" in sisframe(command, "star:", "--out=~").err


def test_values_are_lists_or_even_or_logarithmic_ranges():
    grid = parse_grid(["a=0.1:0.3:3", "b=1:100:3:log", "initial=hub,all", "graph__n=1e3"])
    expected = {"a": [0.1, 0.2, 0.3], "b": [1, 10, 100], "initial": ["hub", "all"]}
    assert grid == expected | {"graph__n": [1000]}


def test_csv_guards_labels_and_gives_unrelated_axes_their_own_rows():
    result = xr.Dataset(
        {"activity": ("node", [0.5, -0.25]), "sizes": ("n", [1.0]), "events": 7},
        {"node": np.array(["=1+1", "a,b"], dtype=object), "n": [3]},
    )
    assert as_csv(result).splitlines() == [
        "node,activity,events,n,sizes",
        "'=1+1,0.5,7,,",
        '"a,b",-0.25,7,,',
        ",,7,3,1.0",
    ]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "infection_rate must be given"),
        (["--vary", "infection_rate"], "write infection_rate="),
        (["--vary", "infection_rate=0.1:0.3"], "FIRST:LAST:COUNT"),
        (["--vary", "infection_rate=0:1:3:log"], "above zero"),
        (["--vary", "infection_rate=0.1,-1"], "infection_rate=-1"),
        (["--vary", "infection_rate=1", "--vary", "infection_rate=2"], "twice"),
        (["--vary", "infection_rate=1", "--vary", "workers=2"], "no field"),
        (["--vary", "infection_rate=1", "--vary", "leafs=2"], "did you mean leaves"),
        (["--vary", "infection_rate=1", "--observer", "prevalance"], "did you mean 'prevalence'"),
    ],
)
def test_bad_input_gets_one_line(words, message, sisframe, tmp_path):
    ran = sisframe("sweep", "star:leaves=9", *words, "--quiet", "--out", tmp_path)
    assert (ran.status, ran.out, ran.err.count("\n")) == (1, "", 1)
    assert message in ran.err


def test_the_peaks_that_a_sweep_crossed_are_printed(sisframe, tmp_path):
    words = ["sweep", "star:leaves=100", "--vary", "infection_rate=0.05:0.4:15:log", "--quiet"]
    words += ["--sampler", "quasistationary:relax=1e4,average=1e5", "--out", tmp_path]
    assert "Peaks of susceptibility that were crossed" in sisframe(*words).out
    (peak,) = json.loads(sisframe(*words, "--overwrite", "--json").out)["peaks"]
    assert abs(peak["position"] - 0.1494) < 4 * peak["position_error"]


def test_times_take_a_range_and_the_count_of_immunized_nodes_is_swept(sisframe, tmp_path):
    words = ["sweep", "star:leaves=20", "--vary", "count=0,1", "--strategy", "spectral", "--quiet"]
    words += ["--dynamics", "markov-sis:infection_rate=1", "--out", tmp_path]
    assert sisframe(*words, "--sampler", "time-course:times=0:30:31,runs=50").status == 0
    result = sf.load(tmp_path / "sweep.nc")
    assert result.time.values.tolist() == list(range(31))
    whole, hubless = result.prevalence.sel(time=15).values
    assert whole > 0.1 > hubless


@pytest.mark.parametrize("command", ["theory", "generate"])
def test_a_command_says_in_one_line_how_it_read_the_file(sisframe, tmp_path, command):
    (path := tmp_path / "a.txt").write_text("20 1 2\n40 2 3\n60 1 2\n")
    ran = sisframe(command, path, *[tmp_path / "b.csv"] * (command == "generate"))
    assert ran.status == 0
    (line,) = [line for line in ran.err.splitlines() if line.startswith("read:")]
    assert "as contacts (columns 1, 2), 3 nodes and 2 edges" in line
    assert "merged 1 repeated" in line
    assert "warning" not in ran.err
