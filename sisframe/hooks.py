"""What the author of a dynamics, a sampler or an observer needs besides its base class."""

from sisframe.component import Context
from sisframe.initial import initial_field
from sisframe.kernel.state import Constant, State, Tally
from sisframe.kernel.world import IMPOSED, SPONTANEOUS, World
from sisframe.measurement.batches import Batches
from sisframe.measurement.record import Record
from sisframe.regime import Regime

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
]
