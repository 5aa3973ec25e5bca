"""Write COMMIT.zip: pickles of the public classes, made by the release at that commit.

    python tests/pickles/make.py COMMIT

Beside the pickles, `expected.json` holds what that release itself computed from the objects.
Run it once for each release, and never again: the files stand for what users have stored.
"""

import io
import json
import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.sparse import csr_matrix

HERE = Path(__file__).resolve().parent
RANDOM = np.random.default_rng(3)
POINTS, WEIGHTS = RANDOM.integers(0, 100, (22, 2)), RANDOM.integers(1, 5, 22)
MATRIX = RANDOM.integers(1, 100, (60, 16)).astype(float)
EDGES = pd.DataFrame({"source": list("abcdea"), "target": list("bcdefd"), "km": [3, 1, 4, 1, 5, 9]})


def instances(pmsweep, is_first):
    made = {
        "points": pmsweep.Instance.from_points(POINTS, WEIGHTS, client_ids=map(hex, range(22))),
        "matrix": pmsweep.Instance.from_matrix(MATRIX, opening_costs=np.arange(16), name="m"),
        "sparse": pmsweep.Instance.from_matrix(csr_matrix(MATRIX * (MATRIX < 85))),
        "network": pmsweep.load(EDGES, format="edges"),
    }
    if not is_first:
        from pmsweep.solver.levels.cells import hierarchy_of
        from pmsweep.solver.runtime import Runtime

        assert made["network"].matrix.shape == (6, 6)  # which it then keeps
        made["capacities"] = pmsweep.Instance.from_points(POINTS, capacities=22, loads=WEIGHTS)
        # A solve leaves these levels on a large instance. A small one keeps the file small.
        made["levels"] = pmsweep.Instance.from_points(POINTS / 7)
        hierarchy_of(made["levels"]).level(0, Runtime())
    return made


def results(pmsweep, made, is_first):
    calls = {"plain": ("points", {"penalty": "9*p^2"})}
    if not is_first:
        calls["proof"] = "matrix", {"p": 4, "exact": True, "proof": True}
        calls["flows"] = "capacities", {"p": 3, "exact": True, "proof": True}
        calls["rules"] = "points", {"p": 2, "cover": 20}
    found = {name: pmsweep.solve(made[on], **keywords) for name, (on, keywords) in calls.items()}
    if not is_first:  # only thousands of clients get areas, so this one is made up
        from pmsweep.solver.model.proof import Area, Proof

        area = Area(
            np.arange(2), np.arange(3), np.ones((1, 3)), np.ones(2), found["proof"].proof.cases
        )
        found["areas"] = replace(found["proof"], proof=Proof([], np.ones(60), [area]))
    return found


def models(is_first):
    from pmsweep.estimator import PMedian

    made = {metric: PMedian(3, metric=metric).fit(POINTS) for metric in ("euclidean", "manhattan")}
    made["precomputed"] = PMedian(3, metric="precomputed").fit(MATRIX[:16])
    if not is_first:
        made["mahalanobis"] = PMedian(3, metric="mahalanobis").fit(POINTS)
    return made


def write(commit):
    import pmsweep
    from pmsweep.datasets import Options
    from pmsweep.estimator import PMedian

    is_first = not hasattr(pmsweep, "tune")
    if is_first:
        from pmsweep.solver.settings import Settings
    else:
        from pmsweep.solver.model.settings import Settings
    objects, expected = {}, {"pandas": pd.__version__}
    made = instances(pmsweep, is_first)
    for name, instance in made.items():
        objects[f"instance-{name}"] = instance  # with all that a solve leaves on it
        expected[f"instance-{name}"] = {
            "optimum": pmsweep.solve(instance, p=3, exact=True).upper_bound,
            "site_ids": instance.site_ids.tolist(),
            "fingerprint": instance.fingerprint,
        }
    for name, result in results(pmsweep, made, is_first).items():
        objects[f"result-{name}"] = result
        expected[f"result-{name}"] = result.figures()
    for name, model in models(is_first).items():
        objects[f"model-{name}"] = model
        samples = MATRIX[16:20] if name == "precomputed" else POINTS[:5] + 9
        expected[f"model-{name}"] = samples.tolist(), model.transform(samples).tolist()
    with tempfile.TemporaryDirectory() as out:
        where = {"workers": 1, "progress": False}
        frontier = pmsweep.frontier(made["points"], p_max=4, out=f"{out}/f", **where)
        objects |= {"frontier": frontier, "answer": frontier.answer("9*p^2")}
        objects["verification"] = pmsweep.verify(f"{out}/f")
        if not is_first:
            grid = {"p": 3, "method": "paper", "max_iterations": 20, "beta": [1, 2]}
            objects["tuning"] = pmsweep.tune(
                made["points"], grid, out=f"{out}/t", trials=2, **where
            )
    objects |= {
        "unfitted": PMedian(2),
        "settings": Settings.of(p=3, force_open=[1]),
        "options": Options.of(weight="people"),
        "error": pmsweep.InputError("no such column"),
    }
    with zipfile.ZipFile(HERE / f"{commit}.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("expected.json", json.dumps(expected, indent=1))
        for name, value in objects.items():
            archive.writestr(f"{name}.pickle", pickle.dumps(value, protocol=4))


def in_release(commit):
    """Run this file again, with the release laid out as installed and first on the path."""
    archive = subprocess.check_output(["git", "archive", commit], cwd=HERE.parents[1])
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(source := Path(folder, "source"), filter="data")
        package = (source / "sweep").rename(Path(folder, "pmsweep"))
        for name in ("solver", "datasets", "analysis"):
            (source / name).rename(package / name)
        command = [sys.executable, __file__, commit, "--write"]
        subprocess.run(command, env=os.environ | {"PYTHONPATH": folder}, check=True)


if __name__ == "__main__":
    (write if "--write" in sys.argv else in_release)(sys.argv[1])
