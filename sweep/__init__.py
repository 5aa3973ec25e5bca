"""Nonlinear p-median: solutions with a proven gap, and parameter sweeps."""

from importlib import import_module
from typing import TYPE_CHECKING

from .address_space import economise as _economise

_economise()  # before numpy and Arrow load

__version__ = "0.1.0"

__all__ = [
    "InputError",
    "Instance",
    "Network",
    "Result",
    "Tuning",
    "Verification",
    "frontier",
    "load",
    "solution_tables",
    "solve",
    "sweep",
    "tune",
    "verify",
    "write_page",
    "write_solution",
]

if TYPE_CHECKING:
    from pmsweep import analysis as analysis
    from pmsweep.datasets.loading import load
    from pmsweep.solver.errors import InputError
    from pmsweep.solver.model.instance import Instance
    from pmsweep.solver.model.network import Network
    from pmsweep.solver.model.result import Result
    from pmsweep.solver.solve import solve

    from . import estimator as estimator
    from .frontiers.launch import frontier
    from .launch import sweep
    from .outputs import solution_tables, write_page, write_solution
    from .tuning.launch import Tuning, tune
    from .verification import Verification, verify
else:
    # Loaded on first use, so that importing the package stays light.
    _HOMES = {
        "InputError": ".solver.errors",
        "Instance": ".solver.model.instance",
        "Network": ".solver.model.network",
        "Result": ".solver.model.result",
        "Tuning": ".tuning.launch",
        "Verification": ".verification",
        "frontier": ".frontiers.launch",
        "load": ".datasets.loading",
        "solution_tables": ".outputs",
        "solve": ".solver.solve",
        "sweep": ".launch",
        "tune": ".tuning.launch",
        "verify": ".verification",
        "write_page": ".outputs",
        "write_solution": ".outputs",
    }

    def __getattr__(name: str) -> object:
        if name in ("analysis", "estimator"):
            return import_module(f".{name}", __name__)
        if name not in _HOMES:
            raise AttributeError(f"module 'pmsweep' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name], __name__), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *_HOMES, "analysis"})  # the estimator needs an extra
