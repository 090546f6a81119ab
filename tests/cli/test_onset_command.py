import html
import json
import re
import shlex
import shutil
import subprocess
import sys
import time

import pandas as pd
import pytest
import xarray as xr

import sisframe as sf
from sisframe.kernel.generator import Program

HUB = "<script>[red]$\\x{$\x1b[2J"
QUICK = ["--precision", "0.2", "--rates", "0.1:0.8", "--max-events", "3e7"]
PROGRAM = [sys.executable, "-c", "from sisframe.cli import main; main()", "onset"]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A search that was killed part of the way, and then run again by the same command."""
    folder = tmp_path_factory.mktemp("onset")
    rows = [f"{HUB},leaf{k}" for k in range(30)]
    (folder / "star.csv").write_text("\n".join(["source,target", *rows, "lone,pair"]))
    words = [*PROGRAM, "star.csv", *QUICK, "--out", "out", "--json"]
    with subprocess.Popen([*words, "--workers", "1"], cwd=folder, stderr=subprocess.DEVNULL) as job:
        while len(list(folder.glob("out/store/points/[!.]*"))) < 1 and job.poll() is None:
            time.sleep(0.02)
        job.kill()
    assert not (folder / "out" / "onset.nc").exists()
    ran = subprocess.run(words, cwd=folder, capture_output=True, text=True, check=True)
    return folder, ran


@pytest.fixture
def copied(finished, tmp_path, monkeypatch):
    shutil.copytree(finished[0], tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path / "out"


def test_json_is_all_that_is_printed_and_progress_goes_to_standard_error(finished):
    folder, ran = finished
    data, result = json.loads(ran.stdout), sf.load(folder / "out" / "onset.nc")
    (stage,) = data["transitions"]
    assert stage["position"] == result.position.item()
    assert stage["position_error"] == result.position_error.item()
    assert stage["hubs"] == [HUB]
    assert data["lasting"][0]["persists_from"] == result.persists_from.sel(lasting=100).item()
    assert data["thresholds"]["qmf"] == pytest.approx(30**-0.5)
    assert any("31 of 33 nodes" in warning for warning in data["warnings"])
    assert "Searching" in ran.stderr
    assert (folder / data["files"]["figure"]).read_bytes().startswith(b"\x89PNG")


def test_the_report_is_one_file_in_which_labels_are_plain_text(finished):
    page = (finished[0] / "out" / "report.html").read_text(encoding="utf-8")
    assert "<script>[red]" not in page
    assert "\x1b" not in page
    assert "&lt;script&gt;[red]" in page
    markup = re.sub("<script.*?</script>", "", page, flags=re.DOTALL)
    assert re.findall(r'(?:src|href)="([^,"]*)', markup) == ["data:image/png;base64"] * 3
    assert "<title>Epidemic onset on star</title>" in page
    assert page.index("the infection persists") < page.index("<table>")
    assert "31 of 33 nodes" in page


@pytest.mark.filterwarnings("ignore")
def test_the_code_in_the_report_gives_the_numbers_of_the_run_that_was_killed(copied):
    page = (copied / "report.html").read_text(encoding="utf-8")
    shell, python = map(html.unescape, re.findall(r"<pre>(.*?)</pre>", page, re.DOTALL))
    assert shlex.split(shell)[:3] == ["sisframe", "onset", "star.csv"]
    names = {}
    exec(python.removesuffix("sf.plot(result)"), names)
    xr.testing.assert_identical(names["result"], sf.load(copied / "onset.nc"))


def test_earlier_results_are_replaced_only_when_asked(copied, sisframe):
    (copied / "report.html").write_text("mine")
    refused = sisframe("onset", "star.csv", *QUICK, "--out", copied)
    assert (refused.status, refused.out) == (1, "")
    assert "--overwrite" in refused.err
    assert (copied / "report.html").read_text() == "mine"
    ran = sisframe("onset", "star.csv", *QUICK, "--out", copied, "--overwrite")
    assert ran.status == 0
    assert (copied / "report.html").read_text(encoding="utf-8") != "mine"
    assert all(text in ran.out for text in ("mean field", " ± ", "<script>[red]"))
    assert ran.out.count("\n ──") == 1  # table
    assert ran.out.count("\n") <= 24
    assert "\x1b" not in ran.out


def test_the_terminal_opens_with_the_answer_and_explains_each_symbol_first(copied, sisframe):
    ran = sisframe(
        "onset", "star.csv", *QUICK, "--out", copied, "--overwrite", "--csv", "--details"
    )
    assert "\\n" not in ran.out
    assert max(map(len, ran.out.partition("\n\n")[0].splitlines())) <= 100
    text = " ".join(ran.out.split())
    assert text.startswith("Once established, the infection persists on average for 100 infectious")
    for symbol, meaning in (("χ", "χ, the susc"), ("Φ", "Φ the share"), ("QMF", "QMF)")):
        assert text.index(symbol) == text.index(meaning)
    assert re.search(r"measured: peak 1 of χ .*\(QMF\) \S+ \d+% low", text)
    result = sf.load(copied / "onset.nc")
    stages, curves = (pd.read_csv(copied / f"onset-{x}.csv") for x in ("transitions", "curves"))
    assert stages[["position", "driver"]].values.tolist() == [
        [pytest.approx(result.position.item()), "hub"]
    ]
    assert curves.susceptibility.values == pytest.approx(result.susceptibility.values)


@pytest.mark.filterwarnings("ignore")
def test_another_model_with_nodes_immunized_is_repeated_by_the_reports_code(sisframe, tmp_path):
    words = ["two-stars:k1=40,k2=20,distance=2", "--immunize", 1, "--strategy", "spectral"]
    words += ["--dynamics", "contact-process", "--no-seats", "--precision", 0.2, "--json"]
    data = json.loads(sisframe("onset", *words, "--max-qs-lifespan", 0, "--out", tmp_path).out)
    assert (data["immunized"], data["n_nodes"]) == ([0], 21)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    shell, python = map(html.unescape, re.findall(r"<pre>(.*?)</pre>", page, re.DOTALL))
    assert "--immunize 1 --strategy spectral --dynamics contact-process --no-seats" in shell
    exec(python.removesuffix("sf.plot(result)"), names := {})
    xr.testing.assert_identical(names["result"], sf.load(tmp_path / "onset.nc"))
    assert json.loads(sisframe("info", *words[:5], "--json").out)["immunized"] == [0]


def test_another_experiments_unfinished_work_goes_only_when_asked(copied, sisframe):
    for name in ("onset.nc", "onset.png", "onset.pdf", "onset-seats.png", "report.html"):
        (copied / name).unlink()
    words = ["onset", "star:leaves=9", "--budget", "1e-6", "--out", copied, "--details"]
    refused = sisframe(*words)
    assert refused.status == 1
    assert "different experiment" in refused.err
    assert any(copied.glob("store/points/*"))
    ran = sisframe(*words, "--overwrite")
    assert ran.status == 0
    assert "Unresolved" in ran.out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["missing.csv"], "missing.csv"),
        (["star:leaves=-3"], "leaves=-3"),
        (["random-regular:n=5,degree=0"], "no edge"),
        (["star:leaves=9", "--precision", "2"], "precision=2"),
        (["star:leaves=9", "--dynamics", "sir"], "sisframe sweep NETWORK --dynamics sir"),
        (["star:leaves=9", "--vary", "waning_rate"], "no field of MarkovSIS"),
        (["star:leaves=9", "--strategy", "spectral"], "needs --immunize"),
        (["star:leaves=9", "--rates", "0.1"], "LOW:HIGH"),
        (["star:leaves=9", "--out", "file/inner"], "is a file"),
    ],
)
def test_bad_input_gets_one_line_before_compiling(words, message, sisframe, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delattr(Program, "compile")
    (tmp_path / "file").touch()
    ran = sisframe("onset", *words, "--quiet")
    assert (ran.status, ran.out, ran.err.count("\n")) == (1, "", 1)
    assert message in ran.err
    assert not any(tmp_path.glob("*/onset.*"))


def test_a_refused_network_does_not_bar_the_folder_to_its_correction(sisframe, tmp_path):
    assert sisframe("onset", "random-regular:n=5,degree=0", "--out", tmp_path).status == 1
    assert sisframe("onset", "star:leaves=9", "--budget", "1e-6", "--out", tmp_path).status == 0


@pytest.mark.slow
def test_timed_contacts_are_described_and_searched(sisframe, tmp_path):
    rows = [(20 * t, u, (u + s) % 12) for t in range(1, 9) for u in range(12) for s in [1 + t % 4]]
    (path := tmp_path / "tij.dat").write_text("".join(f"{t} {u} {v}\n" for t, u, v in rows))
    described = json.loads(sisframe("info", path, "--temporal", "--json").out)
    assert (described["n_contacts"], described["duration"]) == (96, 160)
    assert "--temporal needs --recovery-time" in sisframe("onset", path, "--temporal").err
    timed = path, "--temporal", "--recovery-time", 600, "--json"
    found = json.loads(sisframe("onset", *timed, "--precision", 0.05, "--out", tmp_path / "o").out)
    ratios = json.loads(sisframe("theory", *timed).out)["thresholds"]
    assert found["thresholds"] == pytest.approx(
        {"infection_propagator": ratios["infection_propagator"] / 600, "aggregated_qmf": 0.5 / 600}
    )
    assert 1 < found["transitions"][0]["position"] / found["thresholds"]["aggregated_qmf"] < 3
    stepped = sisframe("theory", *timed, "--theory", "infection-propagator:step=700")
    assert "below 1 / step" in stepped.err


@pytest.mark.slow
def test_a_bistable_model_gets_a_report_of_its_two_branches(sisframe, tmp_path):
    model = "--dynamics", "adaptive-sis:rewiring_rate=10"
    ran = sisframe(
        "onset",
        "erdos-renyi:n=600,mean_degree=12",
        *model,
        "--precision",
        0.1,
        "--csv",
        "--out",
        tmp_path,
    )
    assert "The model is bistable" in ran.out
    assert "The bistable range" in (tmp_path / "report.html").read_text()
    assert "prevalence_upper" in (tmp_path / "onset-curves.csv").read_text()


def test_the_commands_take_durations(sisframe, tmp_path):
    contacts = sf.TemporalNetwork.from_intervals([(0, 1), (1, 2), (2, 0)], [0, 60, 90], [900] * 3)
    sf.write(contacts, path := tmp_path / "ring.sisnet")
    words = "theory", path, "--temporal", "--json"
    bare = json.loads(sisframe(*words, "--period", 7200, "--recovery-time", 18000).out)
    named = json.loads(sisframe(*words, "--period", "2h", "--recovery-time", "5h").out)
    assert named["thresholds"] == bare["thresholds"]
    assert named["rates_a_day"]["qmf"] == pytest.approx(86400 * bare["infection_rates"]["qmf"])
    assert "--recovery-time 5x is not valid" in sisframe(*words, "--recovery-time", "5x").err
