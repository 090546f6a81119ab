"""Non-Markovian SIS for sisframe."""

from sisframe_renewal.dynamics import RenewalSIS
from sisframe_renewal.engine import RenewalEngine

__all__ = ["RenewalEngine", "RenewalSIS"]
