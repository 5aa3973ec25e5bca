"""The public names, as `help`, completion and a fresh interpreter see them."""

import inspect
import subprocess
import sys

import pytest

import pmsweep
from pmsweep.datasets import Options
from pmsweep.solver.model.settings import Effort, Forcing, Settings
from pmsweep.solver.parameters import declared


@pytest.mark.parametrize(
    ("name", "groups"),
    [("solve", [Settings]), ("load", [Options]), ("frontier", [Effort, Forcing, Options])],
)
def test_every_keyword_is_in_the_signature_and_explained(name, groups):
    function = getattr(pmsweep, name)
    listed = inspect.signature(function).parameters
    assert all(each.kind != each.VAR_KEYWORD for each in listed.values())
    for keyword, each in (item for group in groups for item in declared(group).items()):
        assert listed[keyword].default == each.default
        assert f"{keyword}: {each.meaning}" in " ".join(function.__doc__.split())


def test_every_public_name_loads_on_first_use_and_the_help_loads_nothing_heavy():
    script = """
import sys, pmsweep, pmsweep.cli
pmsweep.cli.main(["--help"])
assert not {"numpy", "numba", "ray", "matplotlib"} & set(sys.modules)
assert all(callable(getattr(pmsweep, name)) for name in pmsweep.__all__)
assert pmsweep.analysis.load and not hasattr(pmsweep, "slove")
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
