"""SIS epidemics on networks: where they switch on, with error bars, beside every theory."""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from sisframe.support.interpreter import not_collecting

# Names load on first use, so that the command line and worker processes start quickly.
_HOMES = {
    "ConvergenceError": "errors",
    "ConvergenceWarning": "errors",
    "DegreeDistribution": "network.degree_distribution",
    "HookError": "errors",
    "InputError": "errors",
    "InputWarning": "errors",
    "Intervention": "dynamics.intervention",
    "Network": "network",
    "NetworkWarning": "errors",
    "PluginWarning": "errors",
    "Schedule": "dynamics.schedule",
    "Simulation": "simulation",
    "SisframeError": "errors",
    "TemporalNetwork": "network",
    "Variable": "core.variable",
    "animate": "plotting.film",
    "cite": "analysis.citing",
    "find_peaks": "analysis.sweep_peaks",
    "load": "io.results",
    "onset": "analysis.onset",
    "plot": "plotting",
    "read": "io.networks",
    "report": "reporting.onset",
    "save": "io.results",
    "size_scaling": "analysis.scaling",
    "write": "io.networks",
}
_MODULES = [
    "dynamics",
    "engines",
    "fields",
    "graphs",
    "hooks",
    "observers",
    "registry",
    "samplers",
    "testing",
    "theories",
]
__all__ = [*_HOMES, *_MODULES]

if TYPE_CHECKING:
    from sisframe import dynamics as dynamics
    from sisframe import engines as engines
    from sisframe import fields as fields
    from sisframe import graphs as graphs
    from sisframe import hooks as hooks
    from sisframe import observers as observers
    from sisframe import registry as registry
    from sisframe import samplers as samplers
    from sisframe import testing as testing
    from sisframe import theories as theories
    from sisframe.analysis.citing import cite as cite
    from sisframe.analysis.onset import onset as onset
    from sisframe.analysis.scaling import size_scaling as size_scaling
    from sisframe.analysis.sweep_peaks import find_peaks as find_peaks
    from sisframe.core.variable import Variable as Variable
    from sisframe.dynamics.intervention import Intervention as Intervention
    from sisframe.dynamics.schedule import Schedule as Schedule
    from sisframe.errors import ConvergenceError as ConvergenceError
    from sisframe.errors import ConvergenceWarning as ConvergenceWarning
    from sisframe.errors import HookError as HookError
    from sisframe.errors import InputError as InputError
    from sisframe.errors import InputWarning as InputWarning
    from sisframe.errors import NetworkWarning as NetworkWarning
    from sisframe.errors import PluginWarning as PluginWarning
    from sisframe.errors import SisframeError as SisframeError
    from sisframe.io.networks import read as read
    from sisframe.io.networks import write as write
    from sisframe.io.results import load as load
    from sisframe.io.results import save as save
    from sisframe.network import Network as Network
    from sisframe.network import TemporalNetwork as TemporalNetwork
    from sisframe.network.degree_distribution import DegreeDistribution as DegreeDistribution
    from sisframe.plotting import plot as plot
    from sisframe.plotting.film import animate as animate
    from sisframe.reporting.onset import report as report
    from sisframe.simulation import Simulation as Simulation
else:

    def __getattr__(name: str) -> Any:
        if name in __all__:
            with not_collecting():
                module = importlib.import_module(f"sisframe.{_HOMES.get(name, name)}")
            return getattr(module, name) if name in _HOMES else module
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version("sisframe")
        raise AttributeError(f"module 'sisframe' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted(__all__)


def _dataset_html(dataset: Any) -> Any:
    """What a notebook shows of a dataset. A whole result of `onset` also gets its report."""
    if dataset.attrs.get("kind") != "onset":
        return dataset._repr_html_()
    from sisframe.reporting.onset import notebook_html

    return notebook_html(dataset)


if _shell := "IPython" in sys.modules and sys.modules["IPython"].get_ipython():
    _html = _shell.display_formatter.formatters["text/html"]
    if "xarray.core.dataset.Dataset" not in _html:
        _html.for_type("xarray.core.dataset.Dataset", _dataset_html)
