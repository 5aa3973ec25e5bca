import pytest

from pmsweep.solver import machine

JOB = "slurm/job_7"
VERSION_2 = {
    "self": f"0::/{JOB}/step_0/task_0\n",
    "memory.max": "max\n",
    f"{JOB}/memory.max": "300000000\n",
    f"{JOB}/cpu.max": "50000 100000\n",
    f"{JOB}/step_0/memory.max": "900000000\n",
    f"{JOB}/step_0/task_0/memory.max": "max\n",
    f"{JOB}/step_0/task_0/cpu.max": "max 100000\n",
    "slurm/job_8/memory.max": "1000\n",
}
VERSION_1 = {
    "self": f"9:memory:/{JOB}/step_0\n4:cpu,cpuacct:/{JOB}\n1:name=systemd:/\n",
    "memory/memory.limit_in_bytes": "9223372036854771712\n",
    f"memory/{JOB}/memory.limit_in_bytes": "300000000\n",
    "cpu/cpu.cfs_quota_us": "-1\n",
    "cpu/cpu.cfs_period_us": "100000\n",
    f"cpu/{JOB}/cpu.cfs_quota_us": "100000\n",
    f"cpu/{JOB}/cpu.cfs_period_us": "100000\n",
}
CONTAINER = {"self": "0::/hidden/by/its/mount\n", "memory.max": "300000000", "cpu.max": "1 2"}


@pytest.mark.parametrize("files", [VERSION_2, VERSION_1, CONTAINER])
def test_the_tightest_limit_of_the_enclosing_groups_counts(files, tmp_path, monkeypatch):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(machine, "_CGROUP", tmp_path)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "self")
    assert (machine.memory.__wrapped__(), machine.cores()) == (300_000_000, 1)
