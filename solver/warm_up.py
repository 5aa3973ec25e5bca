"""Compile or load the kernels that a run will need, so that no run waits for the compiler."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .costs.choice import TABLE_DIMENSION, is_tabled
from .methods.auto import SMALL_CLIENTS
from .model.instance import Instance
from .model.settings import Settings
from .runtime import Runtime
from .solve import run
from .state.problem import Problem

_TOY_POINTS = 40
_TOY_SITES = 7


class Kind(NamedTuple):
    """All of an instance that decides which kernels its runs need."""

    dimension: int | None  # of a toy; None for given distances
    areas: bool


def kind_of(instance: Instance) -> Kind:
    if instance.points is None:
        return Kind(None, areas=False)
    return Kind(
        TABLE_DIMENSION if is_tabled(instance) else 2,
        areas=instance.sites is None and instance.n_clients > SMALL_CLIENTS,
    )


def warm_up(instance: Instance, settings: Settings) -> None:
    """Run on toy instances that take the same paths. The kernels of threads are left out."""
    brief, kind = Settings(p=_TOY_SITES, max_iterations=200, threads=1), kind_of(instance)
    toy = Instance.from_points(_points(kind.dimension)) if kind.dimension else _toy_matrix()
    run(toy, brief)  # the paper's method ends with steps of the default one
    if (settings.method, settings.step_rule) != (brief.method, brief.step_rule):
        run(toy, replace(brief, method=settings.method, step_rule=settings.step_rule))
    if kind.areas:
        # The bound by areas takes rows in float64, and solves matrices made of them.
        problem = Problem(toy, brief, Runtime())
        problem.costs.rows(problem.allowed, problem.ceiling, np.float64)
        run(_toy_matrix(), Settings(p=_TOY_SITES, threads=1))


def _toy_matrix() -> Instance:
    points = _points(2)
    return Instance.from_matrix(np.abs(points[:, None] - points).sum(axis=2))


def _points(dimension: int) -> np.ndarray:
    return np.random.default_rng(0).random((_TOY_POINTS, dimension))
