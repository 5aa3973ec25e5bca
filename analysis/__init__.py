"""Stored results as DataFrames, tables, plots and a report. docs/analysis.md is the manual."""

from .exports import export, to_csv, to_latex, to_markdown
from .frontier import Answer, Frontier
from .frontier_plots import plot_frontier, plot_ranges
from .loading import load, load_frontier, phases, solutions, traces
from .maps import plot_map
from .plots import (
    plot_convergence,
    plot_convergence_band,
    plot_heatmap,
    plot_p_by_weight,
    plot_profile,
)
from .reporting import report
from .tables import (
    best_settings,
    best_solutions,
    compare,
    failures,
    paper_table,
    parameter_effects,
    parameter_importance,
    rank_settings,
    seed_spread,
)

__all__ = [
    "Answer",
    "Frontier",
    "best_settings",
    "best_solutions",
    "compare",
    "export",
    "failures",
    "load",
    "load_frontier",
    "paper_table",
    "parameter_effects",
    "parameter_importance",
    "phases",
    "plot_convergence",
    "plot_convergence_band",
    "plot_frontier",
    "plot_heatmap",
    "plot_map",
    "plot_p_by_weight",
    "plot_profile",
    "plot_ranges",
    "rank_settings",
    "report",
    "seed_spread",
    "solutions",
    "to_csv",
    "to_latex",
    "to_markdown",
    "traces",
]
