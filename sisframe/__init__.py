"""SIS epidemics on networks: where they switch on, with error bars, beside every theory."""

import importlib
from typing import TYPE_CHECKING, Any

# Names load on first use, so that the command line and worker processes start quickly.
_HOMES = {
    "ConvergenceError": "errors",
    "ConvergenceWarning": "errors",
    "DegreeDistribution": "degree_distribution",
    "HookError": "errors",
    "InputError": "errors",
    "Network": "network",
    "NetworkWarning": "errors",
    "PluginWarning": "errors",
    "Simulation": "simulation",
    "SisframeError": "errors",
    "Variable": "variables",
    "load": "io.results",
    "onset": "analysis.onset",
    "read": "io.networks",
    "save": "io.results",
    "write": "io.networks",
}
_MODULES = [
    "dynamics",
    "fields",
    "graphs",
    "hooks",
    "observers",
    "plot",
    "registry",
    "samplers",
    "testing",
    "theories",
]
__all__ = [*_HOMES, *_MODULES]  # noqa: PLE0604

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in _MODULES:
            return importlib.import_module(f"sisframe.{name}")
        if name in _HOMES:
            return getattr(importlib.import_module(f"sisframe.{_HOMES[name]}"), name)
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version("sisframe")
        raise AttributeError(f"module 'sisframe' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted(__all__)
