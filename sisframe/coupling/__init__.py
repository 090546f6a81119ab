"""All infection rates of a sweep in one pass. This is what `sweep(coupled=True)` runs."""

from sisframe.execution.runs.coupled_sweep import run_coupled

__all__ = ["run_coupled"]
