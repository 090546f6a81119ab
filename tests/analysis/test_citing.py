import json
from pathlib import Path

import pytest
import xarray as xr

import sisframe as sf
from sisframe.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::sisframe.ConvergenceWarning")


def test_a_run_cites_its_own_components_and_no_others(tmp_path, capsys):
    class Own(sf.dynamics.MarkovSIS):
        citations = ("A paper of the user's own",)

    graph = sf.graphs.LargestComponent(sf.graphs.TwoStars(9, 5, 2))
    sampler, theories = sf.samplers.Quasistationary(10, 100), [sf.theories.QuenchedMeanField()]
    sf.save(sf.Simulation(graph, Own(0.5), sampler, (), theories, 1).run(), tmp_path / "sweep.nc")
    with pytest.raises(SystemExit):
        main(["cite", str(tmp_path)])
    version, *lines = capsys.readouterr().out.splitlines()
    assert version.startswith("sisframe 0.")
    papers = dict(line.split(": for ")[::-1] for line in lines)
    assert papers.keys() == {"TwoStars", "Own", "Quasistationary", "QuenchedMeanField"}
    assert "Dickman" in papers["Quasistationary"]


def test_onset_cites_its_method_and_the_theories_that_it_shows():
    record = {"kind": "onset", "versions": {"sisframe": "0.1.0"}, "dynamics": {"class": "Gone"}}
    result = xr.Dataset(
        {"qs_lifespan_by_splitting": ("infection_rate", [False, True])},
        {"theory": ["qmf", "hub_activation"]},
        {"kind": "onset", "provenance": json.dumps(record)},
    )
    text = sf.cite(result)
    for part in ("Phys. Rev. E 91", "Splitting", "QuenchedMeanField", "HubActivation", "Gone is"):
        assert part in text
    assert "Pair" not in text


def test_a_released_result_is_cited_and_anything_else_is_refused():
    released = sf.load(Path(__file__).parents[1] / "fixtures" / "result-v1.nc")
    assert "not installed" not in sf.cite(released)
    with pytest.raises(sf.InputError, match="provenance"):
        sf.cite(xr.Dataset())
