"""After a warm-up, a run on one thread waits for no kernel."""

import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = """
import sys
import numba, numpy as np
from networks import random_network
from pmsweep import Instance, load
from pmsweep.solver.model.settings import Settings
from pmsweep.solver.solve import run
from pmsweep.solver.warm_up import warm_up

def loaded():
    modules = [module for name, module in sys.modules.items() if name.startswith("pmsweep")]
    return {{
        (name, signature)
        for module in modules
        for name, kernel in vars(module).items()
        if isinstance(kernel, numba.core.dispatcher.Dispatcher)
        for signature in kernel.signatures
    }}

rng = np.random.default_rng(0)
instance, settings = {instance}, Settings(threads=1, {settings})
warm_up(instance, settings)
before = loaded()
result = run(instance, settings)
assert {check}
assert loaded() == before, [name for name, _ in loaded() - before]
"""


@pytest.mark.parametrize(
    ("instance", "settings", "check"),
    [
        ("Instance.from_points(rng.random((600, 20)))", "p=5, max_iterations=400", "before"),
        ("Instance.from_matrix(rng.random((60, 16)))", "p=4, exact=True", "result.nodes"),
        ("load('birch1:n=3200,clusters=16')", "p=40", "result.nodes"),
        ("load('birch1:n=400,clusters=4')", "p=9, method='paper', patience=3", "before"),
        ("load('birch3:n=20000,clusters=16')", "p=5", "before"),
        ("random_network(np.random.default_rng(3), 200)[0]", "penalty='9*p'", "before"),
        (
            "load('birch3:n=72,clusters=24', capacity=3)",
            "p=25, max_iterations=9000",
            "result.nodes",
        ),
        ("load('birch3:n=90,clusters=9', capacity=11)", "p=9, assignment='split'", "before"),
    ],
    ids=["table", "branching", "areas", "paper", "levels", "network", "single", "split"],
)
def test_a_run_loads_no_kernel_that_the_warm_up_did_not(instance, settings, check):
    script = SCRIPT.format(instance=instance, settings=settings, check=check)
    tests = Path(__file__).parents[1]
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=tests)
    assert done.returncode == 0, done.stderr
