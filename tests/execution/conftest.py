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


@pytest.fixture
def no_compiling(monkeypatch):
    def refuse(program):
        raise sf.HookError("a kernel was asked for")

    monkeypatch.setattr("sisframe.kernel.generator.Program.compile", refuse)
