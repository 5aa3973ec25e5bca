"""Draw the pictures of docs/concepts.md: python examples/concepts.py FOLDER"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

import pmsweep

BLUE, ORANGE, GREY = "#1f6fb2", "#d9730d", "#8a8a8a"
POINTS = np.random.default_rng(5).random((36, 2)) * (16, 9)
DISTANCES = np.linalg.norm(POINTS[:, None] - POINTS, axis=2)
SMALL = pmsweep.Instance.from_points(POINTS)


def prices_at(multipliers: np.ndarray) -> np.ndarray:
    return np.minimum(DISTANCES - multipliers[:, None], 0).sum(axis=0)


def draw_solution(ax: Axes, points: np.ndarray, result: pmsweep.Result, size: float) -> None:
    ax.scatter(*points.T, s=size, color=GREY, linewidths=0, zorder=2)
    ax.scatter(*points[result.medians].T, s=70, marker="s", color=ORANGE, zorder=3)
    ax.set(aspect="equal", xticks=[], yticks=[])


def multipliers(left: Axes, right: Axes) -> None:
    result = pmsweep.solve(SMALL, p=4)
    draw_solution(left, POINTS, result, 18)
    for client, site in enumerate(result.labels):
        left.plot(*POINTS[[client, site]].T, color=GREY, linewidth=0.6, zorder=1)
    for client in (1, 8, 20):
        left.add_patch(Circle(POINTS[client], result.multipliers[client], color=BLUE, alpha=0.15))
        left.scatter(*POINTS[client], s=30, color=BLUE, zorder=4)
    left.set_title("Four open sites, and the reach of three clients")
    prices = prices_at(result.multipliers)
    order = np.argsort(prices)
    right.bar(
        range(len(order)),
        prices[order],
        color=np.where(np.isin(order, result.medians), ORANGE, GREY),
    )
    right.set(
        title="The open sites have about the lowest prices",
        xlabel="sites",
        ylabel="price",
        xticks=[],
    )


def counts(ax: Axes) -> None:
    every = np.arange(2, 13)
    ax.plot(
        every,
        [pmsweep.solve(SMALL, p=p, exact=True).upper_bound for p in every],
        "o",
        color="black",
        label="least cost",
    )
    for p, colour in ((4, BLUE), (9, ORANGE)):
        vector = pmsweep.solve(SMALL, p=p).multipliers
        bounds = vector.sum() + np.cumsum(np.sort(prices_at(vector)))[every - 1]
        ax.plot(every, bounds, color=colour, label=f"bound from the multipliers for p = {p}")
    ax.set(xlabel="number of open sites, p", ylabel="cost", ylim=(0, None))
    ax.legend(frameon=False)


def areas(left: Axes, right: Axes) -> None:
    instance = pmsweep.load("birch1:n=3200,clusters=4")
    result = pmsweep.solve(instance, p=10)
    draw_solution(left, instance.points, result, 3)
    left.set_title("Ten sites for four towns")
    iterations, _, lower, upper = np.array(result.trace).T
    right.step(iterations, upper, where="post", color=ORANGE, label="upper bound: the incumbent")
    right.step(iterations, lower, where="post", color=BLUE, label="lower bound")
    right.axhline(
        result.dual_bound, color=GREY, linestyle=":", label="what multipliers alone prove"
    )
    right.set(xlabel="iterations", ylabel="cost", title="The areas close the gap that is left")
    right.set_ylim(0.99 * result.upper_bound, 1.008 * result.upper_bound)
    right.legend(frameon=False)


for draw, panels in ((multipliers, 2), (counts, 1), (areas, 2)):
    figure = Figure(figsize=(5 + 2.5 * panels, 3.6), layout="constrained")
    draw(*figure.subplots(1, panels, squeeze=False)[0])
    figure.savefig(Path(sys.argv[1], f"{draw.__name__}.png"), dpi=100, metadata={"Software": None})
