"""The commands that are struck. Each function fills a store, and returns the command to run on it.

The stores are chosen so that the command has to rewrite stored files, and not only add some.
"""

import dataclasses

import pmsweep
from pmsweep.cli import main
from pmsweep.solver.model.settings import Settings
from pmsweep.store import save

_POINTS = "id,x,y\na,0,0\nb,1,0\nc,5,5\nd,6,5\ne,9,0\nf,9,2\n"


def _written(work, name, text):
    (work / name).write_text(text)
    return str(work / name)


def _spec(work, grid):
    _written(work, "points.csv", _POINTS)
    return _written(work, "spec.toml", f'instances = ["points.csv"]\n[grid]\n{grid}\n')


def _done(*words, code=0):
    assert main([*map(str, words)]) == code


def run(work, out):
    """It adds a column, and retries a failed run."""
    _done("run", _spec(work, "p = [2, 7]"), "--out", out, code=1)
    grids = 'instances = ["points.csv"]\n[[grid]]\np = [2, 7]\n[[grid]]\npenalty = "c*p"\nc = 1'
    return ["run", _written(work, "spec.toml", grids)]


def mending(work, out):
    """It finds sound files in `damaged/`, a cut file, and its instance edited."""
    _done("run", _spec(work, "p = 1"), "--out", out)
    for table in ("runs", "solutions"):
        (out / "damaged" / table).mkdir(parents=True)
        (out / table / "part-000000.parquet").rename(
            out / "damaged" / table / "part-000000.parquet"
        )
    (out / "plan" / "part-000000.parquet").write_bytes(b"PAR1")
    _written(work, "points.csv", _POINTS + "g,3,3\n")
    return ["run", str(work / "spec.toml")]


def frontier(work, out):
    """It widens a stored frontier."""
    source = _written(work, "points.csv", _POINTS)
    _done("frontier", source, "--p-max", 1, "--out", out, "--workers", 1)
    return ["frontier", source, "--p-max", "2", "--workers", "1"]


def tune(work, out):
    """It adds a trial to a stored search."""
    grid = 'p = 2\nmethod = "paper"\nmax_iterations = 5\nrelaxation = ["L1", "L2"]'
    words = ["tune", _spec(work, grid + "\npatience = { from = 2, to = 50 }"), "--batch", "1"]
    _done(*words, "--trials", 2, "--out", out)
    return [*words, "--trials", "3"]


def solve(work, out):
    """It replaces another instance's solution, which has maps that this one lacks."""
    _done(
        "solve",
        _written(work, "earth.csv", _POINTS.replace("x,y", "lat,lon")),
        "--p",
        1,
        "--out",
        out,
    )
    return ["solve", _written(work, "points.csv", _POINTS), "--p", "3"]


def solve_again(work, out):
    """It replaces the rows of the same run, which was interrupted with other bounds."""
    source = _written(work, "points.csv", _POINTS)
    instance = pmsweep.load(source)
    early = pmsweep.solve(instance, p=2, method="paper", max_iterations=1)
    save(out, instance, Settings(p=2), dataclasses.replace(early, stop_reason="interrupted"))
    return ["solve", source, "--p", "2"]


SCENARIOS = {each.__name__: each for each in (run, mending, frontier, tune, solve, solve_again)}
