"""Every parameter of a run, checked and normalised."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

from ..errors import InputError, unknown

DEFAULT_GAP = 1e-4

CHOICES = {
    "relaxation": ("L1", "L2"),
    "method": ("auto", "paper"),
    "step_rule": ("auto", "proximal", "volume", "deflected", "paper"),
    "start": ("auto", "nearest", "solution", "zero"),
}

_STEP_CONSTANTS = (
    *("relaxation", "upper_bound", "beta", "beta_decay", "patience"),
    *("target_factor", "min_beta", "min_gap", "min_norm"),
)

# Name -> least value.
WHOLE_NUMBERS = {
    "p": 1,
    "p_min": 1,
    "p_max": 1,
    "patience": 1,
    "max_iterations": 1,
    "threads": 1,
    "seed": 0,
    "memory_mb": 1,
}

# Name -> (test, what the test asks in words).
REAL_NUMBERS = {
    "gap": (lambda x: 0 <= x < 1, "a fraction from 0 to below 1 (0.001 is 0.1%)"),
    "time_limit": (lambda x: x > 0, "a positive number of seconds"),
    "upper_bound": (lambda x: True, "a finite number"),
    "beta": (lambda x: x > 0, "positive"),
    "beta_decay": (lambda x: 0 < x < 1, "between 0 and 1"),
    "target_factor": (lambda x: x >= 1, "at least 1"),
    "min_beta": (lambda x: x > 0, "positive"),
    "min_gap": (lambda x: x >= 0, "zero or more"),
    "min_norm": (lambda x: x >= 0, "zero or more"),
}


@dataclass(frozen=True)
class Settings:
    """The keywords of `solve`; docs/solver.md describes each."""

    penalty: Any = None
    p: int | None = None
    p_min: int | None = None
    p_max: int | None = None
    force_open: tuple[str | int, ...] = ()  # text is a site's id, an integer its index
    force_closed: tuple[str | int, ...] = ()

    method: str = "auto"
    relaxation: str = "L2"
    gap: float | None = None  # given, it is pursued until proved; None aims at 0.01%
    exact: bool = False
    time_limit: float | None = None
    max_iterations: int | None = None
    seed: int = 0
    threads: int | None = None  # None is every core; the result does not depend on it
    memory_mb: int = 2048

    step_rule: str = "auto"
    start: str = "auto"
    upper_bound: float | None = None
    beta: float = 2.0
    beta_decay: float = 0.5
    patience: int = 30
    target_factor: float = 1.05
    min_beta: float = 1e-4
    min_gap: float = 1e-6
    min_norm: float = 1e-6

    @classmethod
    def of(cls, **keywords: Any) -> "Settings":
        """Like the constructor, but None means the default and a misspelt name is explained."""
        names = [field.name for field in fields(cls)]
        for name in keywords:
            if name not in names:
                raise unknown("parameter", name, names)
        return cls(**{name: value for name, value in keywords.items() if value is not None})

    @property
    def unused(self) -> tuple[str, ...]:
        """The step constants that were changed, though the chosen rule does not read them."""
        if self.method == "paper" or self.step_rule not in ("auto", "proximal"):
            return ()
        return tuple(k for k in _STEP_CONSTANTS if getattr(self, k) != getattr(Settings, k))

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is not None:
                object.__setattr__(self, field.name, _normalised(field.name, value))
        if self.p is not None and (self.p_min is not None or self.p_max is not None):
            raise InputError("give either p, or p_min and p_max, not both")
        if self.p_min is not None and self.p_max is not None and self.p_min > self.p_max:
            raise InputError(f"p_min = {self.p_min} is above p_max = {self.p_max}")
        if self.method == "paper" and self.exact:
            raise InputError("exact needs method 'auto': the paper's method does not branch")
        if self.method == "paper" and self.step_rule == "proximal":
            raise InputError("step_rule 'proximal' needs method 'auto'")


def _normalised(name: str, value: Any) -> Any:
    if name in CHOICES:
        for choice in CHOICES[name]:
            if str(value).strip().lower() == choice.lower():
                return choice
        raise unknown(name, value, CHOICES[name])
    if name in WHOLE_NUMBERS:
        least = WHOLE_NUMBERS[name]
        if not _is_number(value) or value != int(value) or not least <= value < 2**63:
            raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
        return int(value)
    if name in REAL_NUMBERS:
        holds, wanted = REAL_NUMBERS[name]
        if not _is_number(value) or not holds(value):
            raise InputError(f"{name} must be {wanted}, not {value!r}")
        return float(value)
    if name == "exact":
        if value not in (True, False):
            raise InputError(f"exact must be true or false, not {value!r}")
        return bool(value)
    if name in ("force_open", "force_closed"):
        return _sites(name, value)
    return value


def _is_number(value: Any) -> bool:
    real = isinstance(value, Real) and not isinstance(value, bool)
    return real and -1e308 < value < math.inf


def _sites(name: str, value: Any) -> tuple[str | int, ...]:
    items = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    for item in items:
        if isinstance(item, bool) or not isinstance(item, str | Integral):
            raise InputError(f"{name} takes site ids or indices, not {item!r}")
    return tuple(sorted({str(x) if isinstance(x, str) else int(x) for x in items}, key=repr))
