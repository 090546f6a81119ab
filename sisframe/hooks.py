"""What the author of a dynamics, a sampler or an observer needs besides its base class."""

from typing import Any

from sisframe.core.batches import Batches
from sisframe.core.component import Context
from sisframe.core.initial import initial_field
from sisframe.core.record import Record
from sisframe.core.regime import Regime
from sisframe.core.world import IMPOSED, SPONTANEOUS, World
from sisframe.kernel import intrinsics
from sisframe.kernel.state import Constant, State, Tally

__all__ = [
    "IMPOSED",
    "SPONTANEOUS",
    "Batches",
    "Constant",
    "Context",
    "Record",
    "Regime",
    "State",
    "Tally",
    "World",
    "initial_field",
    "prefetch",
]


def prefetch(array: Any, index: int) -> None:
    """For hooks: start to load an element of a one-dimensional array, and go on at once.

    It hides the wait for memory on a large network. It changes nothing, and any index is safe.
    """
    intrinsics.prefetch(array, index)
