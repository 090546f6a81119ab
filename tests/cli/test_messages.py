"""What the commands print is true, and their advice works as given."""

import json
import re
import tomllib
from pathlib import Path

import pytest

import sisframe as sf
from sisframe import registry

ROOT = Path(__file__).parents[2]
QUICK = ["--precision", "0.2", "--rates", "0.1:0.8", "--max-qs-lifespan", "0", "--quiet"]


def test_the_version_is_that_of_results(sisframe):
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert sisframe("--version") == (0, f"sisframe {version}\n", "")


@pytest.mark.parametrize("command", ["info", "theory", "onset"])
def test_a_newline_in_a_label_starts_no_line(sisframe, tmp_path, command):
    rows = "".join(f'"x\nerror: not real",a{k}\n' for k in range(30))
    (path := tmp_path / "odd.csv").write_text("source,target\n" + rows)
    ran = sisframe(command, path, *[*QUICK, "--out", tmp_path / "out"] * (command == "onset"))
    assert "x\\nerror:" in ran.out
    assert not re.search(r"^\s*error", ran.out + ran.err, re.M)


def test_a_search_that_was_cut_short_goes_on_with_a_higher_limit(sisframe, tmp_path):
    words = ["onset", "star:leaves=30", *QUICK[2:], "--no-seats", "--out", tmp_path, "--max-events"]
    assert "raise max_events (--max-events)" in sisframe(*words, "1e6").err
    assert "earlier results" in sisframe(*words, "1e6").err
    assert "a different experiment" in sisframe(*words, "1e10", "--seed", "5").err
    assert sisframe(*words, "1e10").status == 0
    assert sf.load(tmp_path / "onset.nc").ended_by == "precision"
    assert "earlier results" in sisframe(*words, "1e11").err


def test_theory_gives_the_infection_rate_that_onset_does_and_says_the_period(sisframe, tmp_path):
    (path := tmp_path / "a.txt").write_text("i j start end\na b 0 5\nb c 5 10\n")
    words = ["theory", path, "--temporal", "--recovery-time", "20"]
    with pytest.warns(sf.NetworkWarning):
        network = sf.read(path, temporal=True).looped()
    rate = sf.theories.InfectionPropagator().threshold(network, 1 / 20) / 20
    ran = sisframe(*words)
    assert re.search(rf"infection_rate +λ.*Propagator.* {rate:.6g} +{20 * rate:.6g}", ran.out, re.S)
    assert "repeat with the period 10," in ran.err
    assert "period" not in sisframe(*words, "--period", "14", "--origin", "-2").err
    found = json.loads(sisframe(*words, "--json").out)
    assert found["infection_rates"]["infection_propagator"] == pytest.approx(rate)


def test_each_name_of_the_repositorys_plugins_is_known():
    offered = {kind: {} for kind in registry.OWN_PLUGINS}
    for path in ROOT.glob("plugins/*/pyproject.toml"):
        for group, names in tomllib.loads(path.read_text())["project"]["entry-points"].items():
            plugin = path.parent.name.removeprefix("sisframe-")
            offered[group.removeprefix("sisframe.")] |= dict.fromkeys(names, plugin)
    assert offered == registry.OWN_PLUGINS


def test_a_missing_plugin_is_named_with_how_to_install_it(sisframe, tmp_path, monkeypatch):
    def built_in(group, scan=registry._scan):
        return (offer for offer in scan(group) if offer.origin == "sisframe")

    monkeypatch.setattr(registry, "_scan", built_in)
    (path := tmp_path / "a.json").write_text('{"incidences": [{"edge": 0, "node": 1}]}')
    for words in [path], [path, "--format", "groups"], ["cliques:graph=(star:leaves=3)"]:
        said = sisframe("info", *words).err
        assert "pip install ./plugins/sisframe-groups" in said
        assert re.search("git[+].*#subdirectory=plugins/sisframe-groups", said)
