"""Nonlinear p-median: solutions with a proven gap, and parameter sweeps."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Public name -> module. Loaded on first use, so that importing the package stays light.
_PUBLIC = {
    "InputError": "pmsweep.solver.errors",
    "Instance": "pmsweep.solver.model.instance",
    "Result": "pmsweep.solver.model.result",
    "frontier": "pmsweep.frontiers.launch",
    "load": "pmsweep.datasets",
    "solution_tables": "pmsweep.outputs",
    "solve": "pmsweep.solver.solve",
    "write_solution": "pmsweep.outputs",
    "sweep": "pmsweep.launch",
    "verify": "pmsweep.verification",
}

__all__ = sorted(_PUBLIC)


def __getattr__(name: str) -> Any:
    if name not in _PUBLIC:
        raise AttributeError(f"module 'pmsweep' has no attribute {name!r}")
    return getattr(import_module(_PUBLIC[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_PUBLIC})
