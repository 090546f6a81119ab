import warnings

import pytest

import sisframe as sf


@pytest.fixture
def load(tmp_path):
    """Read text or bytes as a file of some name. Warnings are off: tests look at the notes."""

    def load(content, name="network.txt", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", sf.NetworkWarning)
            return sf.read(path, **options)

    return load
