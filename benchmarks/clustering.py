"""How often `PMedian("auto")` finds the known number of clusters, beside the silhouette.

The silhouette chooses among our own solutions at 2 to 30 clusters.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from sklearn import datasets
from sklearn.metrics import silhouette_score
from sklearn.preprocessing import scale

from benchmarks.common import DATA, Results, inline, main
from pmsweep.estimator import PMedian

MOST, BLOBS = 30, 30


def labelled(quick: bool) -> Iterator[tuple[str, str, np.ndarray, int]]:
    for seed in range(2 if quick else BLOBS):
        random = np.random.default_rng(seed)
        k, axes = int(random.integers(2, 21)), int(random.choice([2, 5, 20]))
        sizes, spreads = random.integers(20, 120, k), random.uniform(0.5, 1.5, k)
        box = (0, 20 * k**0.5 / axes**0.7)
        samples, _ = datasets.make_blobs(
            sizes, axes, cluster_std=spreads, center_box=box, random_state=seed
        )
        yield "uneven blobs", f"blobs {seed}", samples, k
    for name in () if quick else ("iris", "wine", "breast_cancer", "digits"):
        samples, classes = getattr(datasets, f"load_{name}")(return_X_y=True)
        yield (
            "real",
            name,
            samples if name in ("iris", "digits") else scale(samples),
            classes.max() + 1,
        )
    for name, k in () if quick else (("s1", 15), ("yeast", 10), ("statlog", 7)):
        samples = np.loadtxt(DATA / "points" / f"{name}.data.gz")
        yield "s1" if name == "s1" else "real", name, samples, k


def measure(quick: bool = False) -> Results:
    rows = []
    for kind, name, samples, k in labelled(quick):
        fits = (PMedian(count, gap=0.01, n_jobs=1).fit(samples) for count in range(2, MOST + 1))
        scores = [
            silhouette_score(samples, fit.labels_, sample_size=1500, random_state=0) for fit in fits
        ]
        auto = PMedian("auto", max_clusters=MOST, n_jobs=1).fit(samples).n_clusters_
        rows.append(
            {
                "kind": kind,
                "data": name,
                "known": k,
                "auto": auto,
                "silhouette": 2 + np.argmax(scores),
            }
        )
    return Results({"choices": pd.DataFrame(rows)}, {})


def describe(results: Results) -> str:
    rows = results.tables["choices"]
    hits = rows[["auto", "silhouette"]].eq(rows["known"], axis=0).assign(sets=1)
    summary = hits.groupby(rows["kind"], sort=False).sum().reset_index()
    return f"""## Choosing the number of clusters

    The table counts the data sets on which `PMedian("auto")` finds the known number of clusters, k.
    For comparison, *silhouette* picks the solution with the best silhouette score among pmsweep's
    solutions for k = 2 to {MOST}. The blobs have 2 to 20 clusters in 2 to 20 dimensions, and some
    overlap. The real sets are four from scikit-learn, yeast and statlog, and their k is the number
    of classes.

{inline(summary[["kind", "sets", "auto", "silhouette"]])}"""


if __name__ == "__main__":
    main(measure)
