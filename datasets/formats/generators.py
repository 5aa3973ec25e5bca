"""Instances of the paper's two kinds, named by text such as `birch1:n=2000,clusters=25,seed=0`."""

import math
import os
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pmsweep.solver.errors import InputError, unknown
from pmsweep.solver.model.instance import Instance

from .. import limits
from ..options import Options, require_only

SPACING = 4 * math.sqrt(2)
DEFAULTS = {"n": 10_000, "clusters": 100, "seed": 0}


def birch1(n: int, clusters: int, random: np.random.Generator) -> np.ndarray:
    """Set 1: equal Gaussian clusters, sigma 1 on each axis, on a square grid."""
    side = math.isqrt(clusters - 1) + 1
    cluster = np.arange(n) * clusters // n
    return SPACING * np.column_stack(np.divmod(cluster, side)) + random.standard_normal((n, 2))


def birch3(n: int, clusters: int, random: np.random.Generator) -> np.ndarray:
    """Like set 2: random centres in a square as large as set 1's, unequal sizes and spreads.

    The spreads put the optimal cost per point at p = clusters within the originals' 0.63 to 1.06.
    """
    centres = random.uniform(0, SPACING * math.sqrt(clusters), (clusters, 2))
    spreads = random.uniform(0.3, 1.1, (clusters, 1))
    shares = random.uniform(0.1, 1.9, clusters)
    sizes = 1 + random.multinomial(n - clusters, shares / shares.sum())
    cluster = np.repeat(np.arange(clusters), sizes)
    return centres[cluster] + spreads[cluster] * random.standard_normal((n, 2))


GENERATORS: dict[str, Callable[[int, int, np.random.Generator], np.ndarray]] = {
    "birch1": birch1,
    "birch3": birch3,
}


class Recipe(NamedTuple):
    generator: str
    n: int
    clusters: int
    seed: int

    def __str__(self) -> str:
        return f"{self.generator}:n={self.n},clusters={self.clusters},seed={self.seed}"


def is_generator(source: Any) -> bool:
    """Whether the source is meant as a generator, even a misspelt one, and not as a path."""
    if not isinstance(source, str) or os.path.isfile(source):
        return False
    known = source.partition(":")[0].strip().lower() in GENERATORS
    return known or re.match(r"\s*\w{2,}\s*:\s*\w+\s*=", source) is not None


def recipe(text: str) -> Recipe:
    name, _, arguments = text.lower().partition(":")
    if name.strip() not in GENERATORS:
        raise unknown("generator", name.strip(), GENERATORS)
    given: dict[str, int] = {}
    for argument in filter(str.strip, arguments.split(",")):
        key, _, value = (part.strip() for part in argument.partition("="))
        if key not in DEFAULTS:
            raise InputError(f"{text}: {unknown('parameter', key, DEFAULTS)}")
        if key in given:
            raise InputError(f"{text}: {key} is given twice")
        given[key] = _whole(value, 0 if key == "seed" else 1, f"{text}: {key}")
    found = Recipe(name.strip(), **(DEFAULTS | given))
    if found.clusters > found.n:
        raise InputError(f"{text}: clusters = {found.clusters} is more than n = {found.n}")
    limits.require_points(found.n, text)
    return found


def generate(text: str, options: Options) -> Instance:
    require_only(options, {"metric", "rounding", "capacity", "load"}, "a generator")
    wanted = recipe(text)
    random = np.random.default_rng(wanted.seed)
    instance = Instance.from_points(
        GENERATORS[wanted.generator](wanted.n, wanted.clusters, random),
        metric=options.metric or "euclidean",
        rounding=options.rounding or "none",
        name=str(wanted),
    )
    return instance._described(clusters=wanted.clusters, notes={"format": "generator"})


def _whole(text: str, least: int, what: str) -> int:
    try:
        value = int(text) if text.isdecimal() else float(text)
    except ValueError:
        value = math.nan
    if not (least <= value < 2**128 and value == int(value)):
        raise InputError(f"{what} must be a whole number of at least {least}, not {text!r}")
    return int(value)
