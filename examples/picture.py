"""Draw a frontier and the solution that it picks: python examples/picture.py FILE.png"""

import sys

from matplotlib.figure import Figure

import pmsweep
from pmsweep import analysis

PENALTY = "5*p^2"

clients = pmsweep.load("birch3:n=3000,clusters=25,seed=0")
frontier = pmsweep.frontier(clients, p_min=5, p_max=35)

figure = Figure(figsize=(10, 3.7), layout="constrained")
left, right = figure.subplots(1, 2, width_ratios=(6, 5))
analysis.plot_frontier(frontier, PENALTY, ax=left)
analysis.plot_map(frontier.answer(PENALTY), clients, ax=right)
figure.savefig(sys.argv[1], dpi=100, metadata={"Software": None})
