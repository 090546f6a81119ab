"""The base class of every epidemic process."""

from typing import ClassVar, NamedTuple

import attrs


class SISForm(NamedTuple):
    """How a dynamics reads as one of the SIS processes that theories describe."""

    process: str  # "markov" or "bursty"
    infection_rate: float
    recovery_rate: float


@attrs.frozen
class Dynamics:
    states: ClassVar[tuple[str, ...]] = ("S", "I")
    active: ClassVar[tuple[str, ...]] = ("I",)

    def as_sis(self) -> SISForm | None:
        """This dynamics as a plain SIS process with identical nodes, or None if it is not one."""
        return None
