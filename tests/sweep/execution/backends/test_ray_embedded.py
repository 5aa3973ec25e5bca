"""The embedded Ray, started where loopback is the only network, so that nothing can leave."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from sweeping import ended, wait_until

from pmsweep.execution.backends.ray_node import store_options
from pmsweep.solver.machine import cache_root

GB = 2**30

# It says what it saw while Ray ran, waits for a line, runs a sweep on a second Ray, and reports.
DRIVER = """
import faulthandler, json, os, signal, socket, sys
import pmsweep, psutil
from pmsweep.execution.backends.ray import RayBackend

def state():
    handlers = signal.getsignal(signal.SIGTERM), signal.getsignal(signal.SIGINT)
    return dict(os.environ), handlers, sys.excepthook, faulthandler.is_enabled()

other_cluster = socket.create_server(("127.0.0.1", 0))
other_cluster.setblocking(False)
address = f"127.0.0.1:{other_cluster.getsockname()[1]}"
os.environ.update(RAY_ADDRESS=address, RAY_REDIS_ADDRESS=address)
before = state()

backend = RayBackend(workers=1)
backend.scale(1, 2**28)
while not (events := backend.wait(1)):
    pass
listening = {c.laddr.ip for c in psutil.net_connections() if c.status == psutil.CONN_LISTEN}
print(json.dumps([type(events[0]).__name__, sorted(listening), state() == before]), flush=True)
sys.stdin.readline()
backend.close()
runs = pmsweep.sweep("birch1:n=24,clusters=4", {"p": [2, 3]}, out="out", backend="ray", workers=1)
assert runs[["status", "backend"]].values.tolist() == [["ok", "ray"]] * 2

try:
    joined = bool(other_cluster.accept())
except BlockingIOError:
    joined = False
names, counts = (line.split() for line in open("/proc/net/snmp") if line.startswith("Ip:"))
unrouted = int(counts[names.index("OutNoRoutes")])
if os.path.exists("/proc/net/snmp6"):
    unrouted += int(dict(map(str.split, open("/proc/net/snmp6")))["Ip6OutNoRoutes"])
print(json.dumps({"kept": state() == before, "joined": joined, "unrouted": unrouted}), flush=True)
sys.stdin.readline()
"""

ISOLATED = [
    "unshare",
    "--map-root-user",
    "--net",
    "sh",
    "-c",
    'ip link set lo up && exec "$@"',
    "-",
]


@pytest.fixture
def driver(tmp_path):
    home, temp = tmp_path / "home", tmp_path / ("too long for a socket " * 5)
    home.mkdir()
    temp.mkdir()
    environment = os.environ | {"HOME": str(home), "TMPDIR": str(temp)}
    environment["PMSWEEP_CACHE_DIR"] = str(cache_root())
    environment["PATH"] += ":/usr/sbin"
    if not shutil.which("unshare") or subprocess.call([*ISOLATED, "true"], env=environment):
        pytest.skip("needs a network namespace: Linux with unshare and iproute2")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": tmp_path}
    with psutil.Popen([*ISOLATED, sys.executable, "-c", DRIVER], env=environment, **pipes) as child:
        yield child
        if not ended([child]):
            child.kill()


def started_by(driver):
    """Ray's processes, and its private folder."""
    (keeper,) = driver.children()
    processes = driver.children(recursive=True)
    assert {"raylet", "gcs_server"} <= {process.name() for process in processes}
    return processes, Path(keeper.environ()["HOME"])


def test_it_stays_on_loopback_and_leaves_no_trace(driver, tmp_path):
    event, listening, kept = json.loads(driver.stdout.readline())
    assert event == "Joined"
    assert set(listening) <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
    assert kept
    processes, folder = started_by(driver)

    print(file=driver.stdin, flush=True)
    assert json.loads(driver.stdout.readline()) == {"kept": True, "joined": False, "unrouted": 0}
    assert ended(processes)
    assert not folder.exists()
    assert not (tmp_path / "home" / ".ray").exists()
    print(file=driver.stdin, flush=True)
    assert driver.wait() == 0


def test_it_ends_when_its_driver_is_killed(driver):
    driver.stdout.readline()
    processes, folder = started_by(driver)
    driver.kill()
    wait_until(lambda: ended(processes) and not folder.exists(), seconds=30)


@pytest.mark.parametrize(
    ("shared", "options"),
    [
        (100 * GB, {"object_store_memory": 4 * GB}),
        (GB, {"object_store_memory": int(0.9 * GB)}),
        (64 * 2**20, {"object_store_memory": 4 * GB, "_plasma_directory": "folder"}),
        (None, {}),
    ],
)
def test_the_object_store_fits_shared_memory(shared, options):
    assert store_options(10 * GB, shared, "folder") == options
