import contextlib
import os
import pty
import re
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import attrs
import pytest
from execution.experiments import RATES, simulation, start, wait_for

import sisframe as sf

CALL = "result = watched().sweep(infection_rate=RATES, workers=1)"
SLOWLY = {"PAUSE": "0.002", "PYTHONPATH": str(Path(__file__).parents[1])}


def test_a_terminal_shows_a_rising_bar_on_standard_error(unbroken):
    ours, theirs = pty.openpty()
    process = subprocess.Popen(
        [sys.executable, "-c", f"from execution.experiments import *\n{CALL}"],
        env={**os.environ, **SLOWLY, "TERM": "xterm", "COLUMNS": "100"},
        stdout=subprocess.PIPE,
        stderr=theirs,
    )
    os.close(theirs)
    shown = b""
    with contextlib.suppress(OSError), open(ours, "rb", buffering=0) as terminal:
        while piece := terminal.read(4096):
            shown += piece
    assert process.communicate(timeout=120)[0] == b""
    assert process.returncode == 0
    shares = [int(share) for share in re.findall(rb"Simulating[^%]*?(\d+)%", shown)]
    assert shares == sorted(shares)
    assert len(set(shares)) > 3
    assert b"of 3 points" in shown


@pytest.mark.slow
def test_a_notebook_shows_one_bar_that_ends_full(unbroken, monkeypatch, tmp_path):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    for name, value in {**SLOWLY, "IPYTHONDIR": str(tmp_path)}.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    cell = nbformat.v4.new_code_cell(f"from execution.experiments import *\n{CALL}")
    nbclient.execute(nbformat.v4.new_notebook(cells=[cell]), timeout=120)
    (bar,) = [output for output in cell.outputs if output.output_type == "display_data"]
    assert '<progress value="1.000"' in bar.data["text/html"]


def test_a_log_gets_lines_only_when_asked(capsys):
    simulation().run()
    assert capsys.readouterr() == ("", "")
    simulation().run(progress=True)
    out, err = capsys.readouterr()
    assert out == ""
    assert "Simulating: 100%" in err


def test_ctrl_c_stops_a_run_that_would_last_for_years():
    def running():
        return [thread for thread in threading.enumerate() if thread.name == "sisframe"]

    class Bar:
        def update(self, share, note=""):
            if share > 0:
                signal.raise_signal(signal.SIGINT)

    endless = simulation(sampler=sf.samplers.Quasistationary(1e12, 1e12))
    with pytest.raises(KeyboardInterrupt):
        endless.sweep(infection_rate=RATES, workers=2, progress=Bar())
    wait_for(lambda: not running())


def test_ctrl_c_is_heard_while_a_network_is_built():
    release, finished = threading.Event(), threading.Event()

    @attrs.frozen
    class Stuck(sf.graphs.Star):
        def generate(self, rng):
            os.kill(os.getpid(), signal.SIGINT)
            release.wait(60)
            finished.set()
            return super().generate(rng)

    with pytest.raises(KeyboardInterrupt):
        simulation(graph=Stuck(5)).run()
    assert not finished.is_set()
    release.set()


def test_ctrl_c_ends_a_script_without_waiting_for_the_compiler(tmp_path):
    cache = tmp_path / "cache"
    process = start("simulation().run()", SISFRAME_CACHE=str(cache))
    wait_for(lambda: list(cache.glob("kernel_*.py")) or process.poll() is not None)
    time.sleep(0.3)
    process.send_signal(signal.SIGINT)
    assert "KeyboardInterrupt" in process.communicate(timeout=120)[1]
    assert process.returncode == -signal.SIGINT
    assert not list(cache.rglob("kernel_*.nbc"))
