from typing import NamedTuple

import pytest

from sisframe.cli import main


class Ran(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def sisframe(capsys):
    """Runs the command line in this process."""

    def run(*words):
        with pytest.raises(SystemExit) as stop:
            main([str(word) for word in words])
        return Ran(stop.value.code, *capsys.readouterr())

    return run
