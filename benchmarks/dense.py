"""The baseline: the paper's method with L2, over a dense float32 matrix. It imports no pmsweep."""

import time
from collections.abc import Iterator

import numba
import numpy as np

vectorised = numba.njit(fastmath=True, error_model="numpy")

BETA, MIN_BETA, PATIENCE, TARGET_FACTOR = 2.0, 1e-4, 30, 1.05
MIN_GAP, REAL_GAIN = 1e-6, 1e-7


def distance_matrix(points: np.ndarray) -> np.ndarray:
    matrix = np.empty((len(points), len(points)), np.float32)
    _fill(np.ascontiguousarray(points.T, np.float32), matrix)
    return matrix


@vectorised
def _fill(axes: np.ndarray, matrix: np.ndarray) -> None:
    for site in range(len(matrix)):
        row = matrix[site]
        row[:] = 0
        for axis in range(len(axes)):
            values, own = axes[axis], axes[axis, site]
            for client in range(len(row)):
                step = values[client] - own
                row[client] += step * step
        for client in range(len(row)):
            row[client] = np.sqrt(row[client])


@vectorised
def site_prices(matrix: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
    """A pricing pass. Four rows go together, as one core reads several streams faster than one."""
    prices, last, zero = np.empty(len(matrix) + 3), len(matrix) - 1, np.float32(0)
    for site in range(0, len(matrix), 4):
        row_a, row_b = matrix[site], matrix[min(site + 1, last)]
        row_c, row_d = matrix[min(site + 2, last)], matrix[min(site + 3, last)]
        a = b = c = d = zero
        for client in range(len(multipliers)):
            multiplier = multipliers[client]
            a += min(row_a[client] - multiplier, zero)
            b += min(row_b[client] - multiplier, zero)
            c += min(row_c[client] - multiplier, zero)
            d += min(row_d[client] - multiplier, zero)
        prices[site], prices[site + 1], prices[site + 2], prices[site + 3] = a, b, c, d
    return prices[: len(matrix)]


@vectorised
def _subgradient(matrix: np.ndarray, multipliers: np.ndarray, opened: np.ndarray) -> np.ndarray:
    slack = np.ones(len(multipliers), np.float32)
    for site in opened:
        row = matrix[site]
        for client in range(len(row)):
            slack[client] -= np.float32(row[client] < multipliers[client])
    return slack


def best_bounds(matrix: np.ndarray, penalty: np.ndarray, upper_bound: float) -> Iterator[float]:
    """The best bound after each iteration. `penalty` starts at p = 1 and rises."""
    np.fill_diagonal(matrix, np.inf)
    multipliers = matrix.min(axis=1).astype(np.float64)
    np.fill_diagonal(matrix, 0)
    best, beta, waited = -np.inf, BETA, 0
    while True:
        single = multipliers.astype(np.float32)
        prices = site_prices(matrix, single)
        totals = np.cumsum(np.sort(prices)) + penalty
        last = int(totals.argmin())
        bound = float(multipliers.sum() + totals[last])
        slack = _subgradient(matrix, single, np.argpartition(prices, last)[: last + 1])
        norm = np.square(slack).sum(dtype=np.float64)

        waited = 0 if bound - REAL_GAIN * abs(bound) > best else waited + 1
        best = max(best, bound)
        if waited == PATIENCE:
            beta, waited = beta / 2, 0
        yield best
        if upper_bound - best <= MIN_GAP * upper_bound or norm == 0 or beta < MIN_BETA:
            return
        step = beta * (TARGET_FACTOR * upper_bound - bound) / norm
        multipliers = np.maximum(multipliers + step * slack, 0)


def trace(points: np.ndarray, weight: float, upper_bound: float) -> Iterator[tuple[float, float]]:
    """(CPU seconds, best bound) by iteration under `weight * p^2`, the matrix included."""
    next(best_bounds(distance_matrix(points[:8]), np.arange(8.0), upper_bound))  # compiles
    started = time.process_time()
    penalty = weight * np.arange(1.0, len(points) + 1) ** 2
    for bound in best_bounds(distance_matrix(points), penalty, upper_bound):
        yield time.process_time() - started, bound
