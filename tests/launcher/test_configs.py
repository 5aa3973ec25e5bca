"""The launcher's configs, checked offline. `make cluster-test` runs cluster.yaml for real."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

import pmsweep

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(params=["cluster.yaml", "examples/cluster-aws.yaml"])
def config(request):
    return yaml.safe_load((ROOT / request.param).read_text())


@pytest.fixture
def prepared(config):
    """With Ray's defaults filled in, as `ray up` has it before it contacts any host."""
    from ray.autoscaler._private.util import prepare_config

    return prepare_config(config)


def test_it_fits_the_schema_of_ray_and_a_misspelt_key_would_not(prepared):
    from jsonschema import ValidationError
    from ray.autoscaler._private.util import validate_config

    validate_config(prepared)
    with pytest.raises(ValidationError, match="auth_mod"):
        validate_config(prepared | {"auth_mod": "token"})


def test_it_asks_for_a_token_and_inherits_no_stock_command(prepared):
    assert prepared["auth_mode"] == "token"
    commands = " ".join(" ".join(prepared[key]) for key in prepared if key.endswith("_commands"))
    assert "ray stop" not in commands and "http" not in commands
    assert commands.count("ray start") == commands.count("--disable-usage-stats") == 2


def test_it_brings_all_that_the_build_and_the_example_need(config):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needed = ["pyproject.toml", project["project"]["readme"], "LICENSE"]
    needed += project["tool"]["setuptools"]["package-dir"].values()
    mounts = {f"~/pmsweep-source/{name}": name for name in needed} | {"~/examples": "examples"}
    assert config["file_mounts"] == mounts


def test_the_example_spec_plans_its_80_runs():
    assert len(pmsweep.sweep(ROOT / "examples" / "cluster.toml", dry_run=True)) == 80


def test_every_host_gets_one_version_of_ray_that_the_package_allows():
    names = ["cluster.yaml", "examples/cluster-aws.yaml", "examples/kuberay/Dockerfile"]
    pins = [re.findall(r"ray\[default\]==([\d.]+)", (ROOT / name).read_text()) for name in names]
    job = yaml.safe_load((ROOT / "examples/kuberay/rayjob.yaml").read_text())
    version = job["spec"]["rayClusterSpec"]["rayVersion"]
    assert pins == [[version]] * 3
    assert f"ray[default]>={version.removesuffix('.0')}," in (ROOT / "pyproject.toml").read_text()


def test_the_image_copies_all_that_the_build_needs(config):
    lines = re.findall(r"^COPY (.*) \S+$", (ROOT / "examples/kuberay/Dockerfile").read_text(), re.M)
    assert set(" ".join(lines).split()) == set(config["file_mounts"].values())


def test_a_task_of_the_job_array_runs_its_shard(tmp_path):
    (tmp_path / "examples").mkdir()
    spec = 'instances = "birch1:n=24,clusters=4"\n[grid]\np = { from = 1, to = 16 }'
    (tmp_path / "examples/cluster.toml").write_text(spec)
    slurm = {"SLURM_ARRAY_TASK_ID": "2", "SLURM_CPUS_PER_TASK": "1"}
    slurm["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    script = ROOT / "examples/array.sbatch"
    subprocess.run(["bash", script], cwd=tmp_path, env=os.environ | slurm, check=True)
    assert sorted(pmsweep.analysis.load(tmp_path / "out/array/2")["p"]) == [3, 11]
