"""Non-Markovian SIS for sisframe."""

from sisframe_renewal.dynamics import RenewalSIS

__all__ = ["RenewalSIS"]
