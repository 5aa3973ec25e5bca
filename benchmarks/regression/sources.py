"""The instances of the regression check. Naming one that needs absent data raises `NoData`."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pmsweep
from benchmarks import census
from benchmarks.common import DATA

from .case import Source


class NoData(Exception):
    """The public data lack a file that a family needs."""


def _files(pattern: str) -> list[Path]:
    if not (paths := sorted(DATA.glob(pattern))):
        raise NoData(f"{DATA} has no {pattern}; set PMSWEEP_DATA")
    return paths


def _loaded(name: str, source: str | Path, options: dict[str, Any]) -> Source:
    name += "".join(f",{option}={value}" for option, value in options.items())
    return Source(name, lambda: pmsweep.load(source, **options))


def generated(*generators: str, **options: Any) -> list[Source]:
    return [_loaded(generator, generator, options) for generator in generators]


def public(folder: str, *patterns: str, **options: Any) -> list[Source]:
    """The files of a folder of the public data whose names, less their endings, match."""
    paths = [path for pattern in patterns for path in _files(f"{folder}/**/{pattern}.*")]
    return [_loaded(path.name, path, options) for path in paths]


def places(name: str, count: int | None = None) -> list[Source]:
    """The census's `tracts` or `block-groups`, a sample of them, or `people` drawn from them."""
    _files("census/*.csv.gz")
    return [Source(f"{name}:n={count or 'all'}", lambda: census.points(name, count))]


def network(count: int) -> list[Source]:
    """A road-like network on a sample of the block groups."""
    _files("census/block-groups.csv.gz")

    def make() -> pmsweep.Instance:
        edges, nodes = census.network(count)
        return pmsweep.load(edges, format="edges", clients=nodes)

    return [Source(f"network:n={count}", make)]


def features(file: str, count: int) -> list[Source]:
    """A sample of the rows of a table in `features/`."""
    (path,) = _files(f"features/{file}.csv.gz")
    rows = cache(lambda: pd.read_csv(path, header=None).sample(count, random_state=0).to_numpy())
    return [Source(f"{file}:n={count}", lambda: pmsweep.Instance.from_points(rows()))]


def normal(count: int, dimensions: int) -> list[Source]:
    """Standard normal points."""

    def make() -> pmsweep.Instance:
        points = np.random.default_rng(0).standard_normal((count, dimensions))
        return pmsweep.Instance.from_points(points)

    return [Source(f"normal:n={count},dimensions={dimensions}", make)]
