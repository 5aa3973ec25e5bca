"""The pricing kernels beside the machine's limits, and the instructions that they compile to.

Rates are in millions of pairs a second. The limit for points is a loop of vector square roots in
the first-level cache; that for a matrix larger than the caches is a vector sum over as many bytes.

The instructions are the floating-point arithmetic in the kernels that default runs compile in the
plane, on a matrix and in 64 dimensions. A packed instruction works on a whole vector. The counts
are of instructions in the code, not of how often they run.
"""

import os
import re
import sys
import tempfile
from unittest import mock

import numba
import numpy as np
import pandas as pd

import pmsweep
from benchmarks import dense
from benchmarks.common import Figures, Results, main, median_seconds, rounded
from benchmarks.processes import in_child
from pmsweep.solver.costs.choice import costs_of
from pmsweep.solver.costs.index import index_of
from pmsweep.solver.runtime import Runtime

_ARITHMETIC = r"(?:add|sub|mul|div|sqrt|min|max|cmp\w*|fn?m(?:add|sub)\d+)"
PACKED = re.compile(rf"\bv?{_ARITHMETIC}p[sd]\s|\bf{_ARITHMETIC}\w*(?:\s+v\d+)?\.(?:4s|2d)")
SCALAR = re.compile(rf"\bv?{_ARITHMETIC}s[sd]\s|\bf{_ARITHMETIC}\w*\s+[sd]\d")


@dense.vectorised
def _roots(values: np.ndarray, out: np.ndarray, repeats: int) -> None:
    for _ in range(repeats):
        for at in range(len(values)):
            out[at] += np.sqrt(values[at])


@dense.vectorised
def _read(streams: np.ndarray) -> float:
    total = 0.0
    for at in range(streams.shape[1]):
        total += streams[0, at] + streams[1, at] + streams[2, at] + streams[3, at]
    return total


def _root_rate(dtype: type) -> float:
    values, out, repeats = np.arange(1, 1025, dtype=dtype), np.zeros(1024, dtype), 50_000
    return len(values) * repeats / median_seconds(lambda: _roots(values, out, repeats), 5)


def _pair_rate(instance: pmsweep.Instance, exact: bool, by_client: np.ndarray) -> float:
    costs, sites = costs_of(instance, Runtime(1)), np.arange(instance.n_sites)
    multipliers = np.zeros(len(costs.weights))
    multipliers[: instance.n_clients] = by_client[index_of(instance)["client_order"]]
    seconds = median_seconds(lambda: costs.savings(multipliers, sites, exact), 5)
    return instance.n_clients * instance.n_sites / seconds


def _rates(n: int) -> pd.DataFrame:
    points, high = pmsweep.load(f"birch1:n={n},clusters=100"), np.full(n, 1e6)
    matrix = pmsweep.Instance.from_matrix(np.random.default_rng(0).random((n, n // 2)))
    streams = matrix.matrix.reshape(4, -1)
    bandwidth = streams.nbytes / median_seconds(lambda: _read(streams), 5)
    memory, roots = f"memory, {bandwidth / 1e9:.1f} GB/s", "vector square roots"
    solved = pmsweep.solve(points, "p^2", threads=1).multipliers
    rows = [
        ("points, float32", _pair_rate(points, False, high), roots, _root_rate(np.float32)),
        ("points, float64", _pair_rate(points, True, high), roots, _root_rate(np.float64)),
        ("matrix, float64", _pair_rate(matrix, True, high), memory, bandwidth / streams.itemsize),
        ("points, float32, skipping", _pair_rate(points, False, solved), "", np.nan),
    ]
    rates = pd.DataFrame(rows, columns=["pass", "pairs", "limited by", "limit"])
    rates[["pairs", "limit"]] /= 1e6
    return rates.assign(**{"of the limit, %": 100 * rates["pairs"] / rates["limit"]})


def instructions() -> Figures:
    """Needs an empty kernel cache: numba keeps no assembly for what it loads."""
    points = pmsweep.load("birch3:n=600,clusters=9")
    matrix = pmsweep.Instance.from_matrix(dense.distance_matrix(points.points))
    spread = pmsweep.Instance.from_points(np.random.default_rng(0).random((200, 64)))
    for instance in (points, matrix, spread):
        pmsweep.solve(instance, "p^2", threads=1)
    rows = []
    for name, module in sorted(sys.modules.items()):
        for kernel in vars(module).values() if name.startswith("pmsweep.solver.") else ():
            if not numba.extending.is_jitted(kernel) or kernel.py_func.__module__ != name:
                continue
            if kernel.signatures and not kernel.targetoptions.get("no_cpython_wrapper"):
                code = "".join(kernel.inspect_asm().values())
                counts = len(PACKED.findall(code)), len(SCALAR.findall(code))
                rows.append((f"{name.rpartition('.')[2]}.{kernel.__name__}", *counts))
    return {"rows": rows}


def measure(quick: bool = False) -> Results:
    rates = _rates(800 if quick else 10_000)
    with tempfile.TemporaryDirectory() as new, mock.patch.dict(os.environ, PMSWEEP_CACHE_DIR=new):
        code = pd.DataFrame(in_child(instructions)["rows"], columns=["kernel", "packed", "scalar"])
    code = code[code["packed"] + code["scalar"] > 0]
    return Results({"rates": rounded(rates), "instructions": code}, {})


def describe(results: Results) -> str:
    single, double, matrix, skipping = results.tables["rates"].to_dict("records")
    code, share = results.tables["instructions"], "of the limit, %"
    pricing = code[code["kernel"].str.endswith("savings")]
    return f"""## Kernels

    *Pricing* adds up, for each site, what the clients would save by it at given multipliers. When
    it skips no pair of a client and a site, pricing in the plane handles {single["pairs"]:,.0f}
    million pairs a second in float32. That is {single[share]:.0f}% of the rate at which the machine
    takes vector square roots; in float64 the share is {double[share]:.0f}%. At the multipliers of a
    solution most pairs can be skipped, and it covers {skipping["pairs"]:,.0f} million pairs a
    second, counting those. A large matrix is priced at {matrix[share]:.0f}% of the memory's
    bandwidth. Of the {len(pricing)} pricing kernels, {(pricing["packed"] > 0).sum()} compile to
    vector instructions."""


if __name__ == "__main__":
    main(measure)
