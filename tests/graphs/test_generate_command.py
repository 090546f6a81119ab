import json

import pytest

import sisframe as sf
from sisframe.cli import main

SPEC = "erdos-renyi:n=200,mean_degree=1.5"


@pytest.fixture
def generate(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(["generate", *arguments])
        return stop.value.code, *capsys.readouterr()

    return run


def test_the_file_holds_the_network_of_the_seed(generate):
    status, out, _ = generate(SPEC, "a.sisnet", "--seed", "4", "--json")
    expected = sf.graphs.ErdosRenyi(200, 1.5).build(4)
    assert status == 0
    assert sf.read("a.sisnet") == expected
    assert json.loads(out) == {
        "file": "a.sisnet",
        "nodes": 200,
        "edges": expected.n_edges,
        "seed": 4,
    }


def test_the_largest_component_is_kept_from_a_spec_and_from_a_file(generate):
    generate(SPEC, "whole.sisnet")
    generate(SPEC, "a.sisnet", "--largest-component")
    generate("whole.sisnet", "b.sisnet", "--largest-component")
    expected = sf.read("whole.sisnet").largest_component()
    assert sf.read("a.sisnet") == sf.read("b.sisnet") == expected != sf.read("whole.sisnet")


def test_the_suffix_picks_the_format(generate, tmp_path):
    generate("star:leaves=3", "star.graphml")
    assert "<graphml" in (tmp_path / "star.graphml").read_text()
    assert sf.read("star.graphml").degrees.tolist() == [3, 1, 1, 1]


def test_a_file_is_replaced_only_when_asked(generate, tmp_path):
    (tmp_path / "a.sisnet").write_text("precious")
    status, _, err = generate(SPEC, "a.sisnet")
    assert (status, (tmp_path / "a.sisnet").read_text()) == (1, "precious")
    assert "--overwrite" in err
    assert generate(SPEC, "a.sisnet", "--overwrite")[0] == 0
    assert sf.read("a.sisnet").n_nodes == 200


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("random-regular:n=5,degree=3", "a.sisnet"), "odd number of stubs"),
        ((SPEC, "missing/a.sisnet"), "no folder missing"),
        (("random-regular:n=1e9,degree=1e6", "a.sisnet.gz"), "error: a.sisnet.gz: "),
        ((SPEC, ".", "--overwrite"), "is a folder"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(generate, tmp_path, arguments, message):
    status, out, err = generate(*arguments)
    assert (status, out, list(tmp_path.iterdir())) == (1, "", [])
    assert message in err
