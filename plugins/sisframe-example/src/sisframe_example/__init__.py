"""One sisframe component of each kind, to copy from."""

from sisframe_example.dynamics import SeasonalSIS
from sisframe_example.graph import Households
from sisframe_example.observer import Incidence
from sisframe_example.sampler import SecondaryCases
from sisframe_example.theory import HubOrCore

__all__ = ["Households", "HubOrCore", "Incidence", "SeasonalSIS", "SecondaryCases"]
