"""Engines: the ways to run a dynamics. `Simulation(engine=…)` picks one."""

from sisframe.engines.base import Engine, Size
from sisframe.engines.events import Events
from sisframe.engines.lanes import Lanes
from sisframe.engines.several import SeveralTrajectories

__all__ = ["Engine", "Events", "Lanes", "SeveralTrajectories", "Size"]
