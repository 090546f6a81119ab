import functools
import logging
import signal
import warnings

import pytest
from execution.experiments import RATES, watched

import sisframe as sf


@pytest.fixture(autouse=True)
def _short_runs_are_meant():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sf.ConvergenceWarning)
        yield


@pytest.fixture(autouse=True)
def _ctrl_c_is_heard():
    """A shell starts a background job with the signal ignored."""
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, earlier)


@pytest.fixture
def log(tmp_path, monkeypatch):
    """The file in which the experiments note what they do."""
    monkeypatch.setenv("TRAIL", str(tmp_path / "trail"))
    return tmp_path / "trail"


@pytest.fixture
def store(tmp_path):
    return tmp_path / "store"


@pytest.fixture(scope="session")
def unbroken():
    """The watched sweep, on one worker and with no store."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sf.ConvergenceWarning)
        return watched().sweep(infection_rate=RATES, workers=1)


@pytest.fixture(scope="session")
def local_cluster():
    """Makes a Dask cluster on this machine, by default of one process with one thread."""
    return functools.partial(
        pytest.importorskip("distributed").LocalCluster,
        n_workers=1,
        threads_per_worker=1,
        processes=True,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.CRITICAL,
    )


@pytest.fixture
def no_compiling(monkeypatch):
    def refuse(program):
        raise sf.HookError("a kernel was asked for")

    monkeypatch.setattr("sisframe.kernel.generator.Program.compile", refuse)
