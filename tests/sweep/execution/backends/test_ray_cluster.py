"""The Ray backend on a cluster of several nodes, all on loopback."""

import os
import signal
import socket

import numpy as np
import pytest
from ray_cluster import ExtraNode, ray_address, shared_head  # noqa: F401
from sweeping import numbers_in, start_command, wait_until, write_spec

import pmsweep
from pmsweep.cli import main
from pmsweep.execution.backends import ray as ray_backend
from pmsweep.execution.backends.base import Died, Finished, Joined
from pmsweep.execution.backends.ray import RayBackend
from pmsweep.execution.worker import Batch
from pmsweep.records.runs import Run
from pmsweep.solver.costs.index import export

MB = 2**20

# Every run signs in. The head's runs then wait at the gate, as do the other node's from its third.
SIGN_IN = """
import pathlib, ray
folder, node = pathlib.Path({folder!r}), ray.get_runtime_context().get_node_id()
on_head = node in [n["NodeID"] for n in ray.nodes() if "node:__internal_head__" in n["Resources"]]
(folder / f"{{'head' if on_head else 'extra'}}-{{seed}}").touch()
while (on_head or len(list(folder.glob("extra-*"))) > 2) and not (folder / "gate").exists():
    time.sleep(0.05)
"""


@pytest.fixture
def address(request):
    return request.getfixturevalue("ray_address")


@pytest.fixture
def backend(address):
    opened = RayBackend(address=address)
    yield opened
    opened.close()


def gather(backend, count, wanted, memory=256 * MB):
    events = []

    def turn():
        backend.scale(wanted, memory)
        events.extend(backend.wait(0.1))
        return len(events) >= count

    wait_until(turn)
    return events


def requests():
    """The resources of this job's actors that are alive or waiting, as Ray records them."""
    import ray
    from ray.core.generated.gcs_pb2 import ActorTableData

    table = ray._private.state.state._connect_and_get_accessor().get_actor_table(None, None)
    actors = [ActorTableData.FromString(entry) for entry in table]
    return [dict(actor.required_resources) for actor in actors if actor.state != actor.DEAD]


def objects_stored():
    import grpc
    from ray._private.internal_api import get_memory_info_reply
    from ray._private.state import state

    try:
        return get_memory_info_reply(state).store_stats.num_local_objects
    except grpc.RpcError:  # Ray asked a killed node that it still lists as alive
        return None


def test_a_sweep_uses_a_node_that_joins_and_survives_its_death(tmp_path, address):
    spec = write_spec(tmp_path, seeds=8)
    assert main(["run", spec, "--out", str(tmp_path / "local"), "--workers", "1"]) == 0

    def seeds(node):
        return {path.name.partition("-")[2] for path in tmp_path.glob(f"{node}-*")}

    faults = {"*": SIGN_IN.format(folder=str(tmp_path))}
    sweep = start_command(faults, "run", spec, "--out", tmp_path / "ray", "--address", address)
    try:
        wait_until(lambda: len(seeds("head")) == 2)
        node = ExtraNode(shared_head())
        try:
            wait_until(lambda: len(seeds("extra")) == 3)
        finally:
            node.stop()
        (tmp_path / "gate").touch()
        errors = sweep.communicate(timeout=180)[1]
    finally:
        if sweep.poll() is None:
            sweep.kill()

    assert sweep.returncode == 0, errors
    assert len(seeds("extra") & seeds("head")) == 1  # two were kept, and the lost one redone
    assert numbers_in(tmp_path / "ray") == numbers_in(tmp_path / "local")


def test_actors_ask_for_what_they_need_and_give_it_back(backend, monkeypatch):
    joined = gather(backend, 2, wanted=1000)
    assert [type(event) for event in joined] == [Joined, Joined]
    # Those past the cluster's two CPUs wait, and that is the demand that an autoscaler sees.
    assert 2 < len(requests()) <= 8
    assert all(each == {"CPU": 1, "memory": 256 * MB} for each in requests())

    monkeypatch.setattr(ray_backend, "IDLE_SECONDS", 0)
    assert [event.cause for event in gather(backend, 1, wanted=1)] == ["was retired"]
    wait_until(lambda: len(requests()) == 1)

    outgrown, larger = gather(backend, 2, wanted=1, memory=1024 * MB)
    assert (type(outgrown), type(larger)) == (Died, Joined)
    assert requests() == [{"CPU": 1, "memory": 1024 * MB}]


class _Probe:
    """A penalty that fails with what its worker sees of the instance's matrix."""

    CODE = """
import gc, os, psutil, pmsweep
(matrix,) = [o.matrix for o in gc.get_objects() if type(o) is pmsweep.Instance]
maps = psutil.Process().memory_maps(False)
ranges = {tuple(int(x, 16) for x in m.addr.split("-")): m.path for m in maps}
(path,) = [path for (start, end), path in ranges.items() if start <= matrix.ctypes.data < end]
raise RuntimeError(f"{path}; writeable {matrix.flags.writeable}; pid {os.getpid()};")
"""

    def __reduce__(self):
        return eval, (f"lambda p: exec({self.CODE!r}, {{}})",)


def test_an_actor_maps_an_instance_until_it_is_released_and_its_idle_death_is_seen(backend):
    instance = pmsweep.Instance.from_matrix(np.random.default_rng(0).random((300, 300)))
    backend.share(instance.fingerprint, export(instance))
    (joined,) = gather(backend, 1, wanted=1)
    run = Run("probe", instance.fingerprint, {"penalty": _Probe(), "p": 2}, {})
    backend.submit(joined.worker, Batch([run]))
    (finished,) = gather(backend, 1, wanted=1)
    assert isinstance(finished, Finished)
    seen = finished.outcomes[0].error
    assert "plasma" in seen and "writeable False" in seen

    wait_until(lambda: objects_stored() == 1)
    backend.release(instance.fingerprint)
    wait_until(lambda: objects_stored() == 0)

    os.kill(int(seen.partition("pid ")[2].partition(";")[0]), signal.SIGKILL)
    assert gather(backend, 1, wanted=1)[0][:1] == (joined.worker,)


def test_a_connection_of_the_caller_is_used_and_left_open(backend):
    import ray

    RayBackend().close()
    assert ray.is_initialized()
    with pytest.raises(pmsweep.InputError, match="this process is connected to the Ray cluster"):
        RayBackend(address="elsewhere")


def test_a_node_with_another_release_is_refused(backend, monkeypatch):
    monkeypatch.setattr(ray_backend, "_RELEASE", "pmsweep 99")
    with pytest.raises(pmsweep.InputError, match="but this one has pmsweep 99"):
        gather(backend, 1, wanted=1)


def test_a_wrong_token_is_explained(address, monkeypatch):
    monkeypatch.setenv("RAY_AUTH_TOKEN", "wrong")
    with pytest.raises(pmsweep.InputError, match="wants its token"):
        RayBackend(address=address)


@pytest.mark.parametrize(
    ("address", "message"),
    [
        ("127.0.0.1:{port}", "no Ray cluster answers at 127.0.0.1"),
        ("127.0.0.1", "must be HOST:PORT"),
        ("127.0.0.1:port", "must be HOST:PORT"),
        ("http://127.0.0.1:{port}", "ray job submit"),
    ],
)
def test_a_bad_address_is_refused_at_once(tmp_path, capsys, address, message):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        flags = ["--address", address.format(port=silent.getsockname()[1])]
        assert main(["run", write_spec(tmp_path), "--out", str(tmp_path / "out"), *flags]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("noted", [True, False])
def test_auto_says_at_once_that_the_head_is_dead(tmp_path, monkeypatch, capsys, noted):
    from ray._private import services

    monkeypatch.delenv("RAY_ADDRESS", raising=False)
    monkeypatch.setenv("RAY_TMPDIR", str(tmp_path))
    monkeypatch.setattr(services, "find_gcs_addresses", set)  # other tests' clusters
    monkeypatch.setattr("ray.init", lambda *_, **__: pytest.fail("it would retry for minutes"))
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        if noted:
            (tmp_path / "ray").mkdir()
            (tmp_path / "ray/ray_current_cluster").write_text(address)
        words = ["run", write_spec(tmp_path), "--out", str(tmp_path / "out"), "--address", "auto"]
        assert main(words) == 2
    wanted = f"no Ray cluster answers at {address}" if noted else "no Ray cluster is running"
    assert wanted in capsys.readouterr().err
