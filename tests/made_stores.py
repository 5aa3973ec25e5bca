"""Stores and frontiers with chosen figures, so that tests of the analysis know the answers."""

import numpy as np
import pandas as pd

from pmsweep import Instance
from pmsweep.analysis import Frontier
from pmsweep.records.runs import Outcome, Run, parameters_of
from pmsweep.records.sources import Source
from pmsweep.solver.model.result import relative_gap
from pmsweep.solver.model.settings import Settings
from pmsweep.store import Writer


def points(name="a", seed=0, **details):
    xy = np.random.default_rng(seed).random((30, 2))
    return Instance.from_points(xy, name=name, **details)._described(clusters=3)


def run(lower=90.0, upper=100.0, *, instance=None, error=None, labels=None, figures=(), **given):
    """One row. Its lower bound is 0 at the start, half-way at half-time, and `lower` at the end."""
    instance = instance or points()
    parameters = parameters_of(Settings.of(**{"penalty": "p^2"} | given), instance)
    planned = Run.of(instance.fingerprint, parameters, labels=labels)
    blank = Outcome.failure(error or "")._replace(error=error)
    if error is not None:
        return instance, planned, blank
    known = {"lower_bound": lower, "upper_bound": upper, "gap": relative_gap(lower, upper), "p": 2}
    known |= {"seconds": 1.0, "dual_seconds": 0.5, "iterations": 10, "stop_reason": "converged"}
    known |= dict(figures)
    trace = [
        (int(part * known["iterations"]), part * known["seconds"], part * lower, upper)
        for part in (0, 0.5, 1)
    ]
    medians = list(range(known["p"]))
    outcome = blank._replace(
        figures=known,
        medians=medians,
        median_ids=instance.site_ids[medians].tolist(),
        certificates=np.zeros((1, instance.n_clients)),
        trace=trace,
    )
    return instance, planned, outcome


def store(folder, *rows, pending=()):
    with Writer(folder) as writer:
        writer.plan([planned for _, planned, _ in (*rows, *pending)])
        for instance, planned, outcome in rows:
            writer.register([source := Source.of(instance)])
            writer.keep_copy(source, instance)
            writer.expect([planned])
            writer.add(planned, outcome)
    return folder


def frontier(upper, lower=None, dual=None, p_min=1, most_p=None):
    upper = np.array(upper, dtype=float)
    lower = upper if lower is None else np.array(lower, dtype=float)
    counts = range(p_min, p_min + len(upper))
    medians = [np.arange(p) if np.isfinite(u) else None for p, u in zip(counts, upper, strict=True)]
    columns = {
        "p": counts,
        "lower_bound": lower,
        "upper_bound": upper,
        "gap": [*map(relative_gap, lower, upper)],
        "dual_bound": np.zeros(len(upper)) if dual is None else np.array(dual, dtype=float),
        "medians": medians,
        "median_ids": [None if m is None else [f"s{u}" for u in m] for m in medians],
    }
    return Frontier(
        pd.DataFrame(columns).assign(instance="made", least_p=1, most_p=most_p or counts[-1])
    )
