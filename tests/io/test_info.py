import json
import subprocess
import sys

import pytest

from sisframe.cli import main
from sisframe.cli.network import NetworkOptions

pytestmark = pytest.mark.filterwarnings("ignore::sisframe.NetworkWarning")


@pytest.fixture
def info(capsys):
    def info(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(["info", *map(str, arguments)])
        return stop.value.code, *capsys.readouterr()

    return info


@pytest.fixture
def path(tmp_path):
    (tmp_path / "a.csv").write_text("Source;Target;Weight\na;b;1\na;c;2\na;d;6\ne;f;3\ng;g;1\n")
    return tmp_path / "a.csv"


def test_info_shows_the_reading_the_size_the_components_and_the_degrees(info, path):
    status, out, _ = info(path)
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert status == 0
    assert {
        "format edgelist",
        "separator semicolon",
        "node columns 'Source', 'Target'",
        "note dropped 1 self-loop(s)",
        "nodes 7",
        "edges 4",
        "components 3",
        "largest component 4 nodes (57.1%)",
        "isolated nodes 1",
        "degree min 0, median 1, mean 1.142857, mean square 2, max 3",
    } <= set(lines)


def test_info_as_json_follows_the_options(info, path):
    found = json.loads(info(path, "--json", "--weighted", "--directed", "--largest-component")[1])
    assert (found["n_nodes"], found["n_edges"], found["hub"]) == (4, 3, "a")
    assert (found["weight"]["mean"], found["in_degree"]["max"]) == (3, 1)
    assert found["largest_strong_component"] == 1
    assert found["read_as"]["weight_column"] == "'Weight'"
    assert "4 of 7 nodes" in found["notes"][-1]


def test_info_describes_a_generated_network(info):
    found = json.loads(info("star:leaves=5", "--json")[1])
    assert (found["n_nodes"], found["degree"]["max"]) == (6, 5)
    status, _, error = info("star:leaves=5", "--weighted")
    assert (status, "is a spec" in error) == (1, True)


def test_an_ambiguous_file_gets_the_option_that_settles_it(info, path):
    path.write_text("id,who,met\n1,5,9\n2,9,7\n")
    status, out, error = info(path)
    assert (status, out) == (1, "")
    assert "--columns 1,2" in error
    assert json.loads(info(path, "--columns", "1, 2", "--json")[1])["n_edges"] == 2


def test_a_label_cannot_drive_the_terminal(info, path):
    path.write_text("from,to,\x1b[2J\n\x1b[31ma,[bold]b,x\n")
    out = info(path)[1]
    assert "\x1b" not in out
    assert "[bold]b" in out


def test_the_shared_argument_keeps_the_largest_component_of_a_file_or_a_spec(path):
    assert NetworkOptions(str(path), columns="source,target", largest=True).graph().n_nodes == 4
    sparse = "erdos-renyi:n=200,mean_degree=1"
    assert NetworkOptions(sparse, largest=True).graph().build(1).n_nodes < 100


def test_a_small_file_is_read_without_the_heavy_libraries(path):
    program = (
        "import sys, sisframe; sisframe.read(sys.argv[1]).positions(['a']);"
        "print({'numba', 'pandas', 'igraph', 'openpyxl'} & set(sys.modules))"
    )
    command = [sys.executable, "-W", "ignore", "-c", program, path]
    assert subprocess.check_output(command, text=True).strip() == "set()"
