import gc
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _earlier_objects_are_not_collected():
    """Compiled kernels leave millions of objects, which each collection would otherwise visit."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session")
def real_networks():
    """The folder of real networks, which is not part of the project."""
    folder = Path(__file__).parents[2] / "shared" / "networks"
    if not folder.is_dir():
        pytest.skip("the real networks are not in ../shared/networks")
    return folder
