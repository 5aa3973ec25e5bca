"""A private Ray on this machine: it listens on loopback only and contacts nothing else.

Ray is configured through its environment and home folder, so it starts in a process of its own,
the keeper, and the caller's environment stays as it is. The keeper leads a new session. That keeps
Ctrl-C away from Ray, and tells Ray's processes from all others when they have to be ended.
"""

import json
import os
import secrets
import shutil
import site
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from pmsweep.solver import machine
from pmsweep.solver.errors import InputError

from ..worker import ONE_THREAD

LOOPBACK = "127.0.0.1"
START_SECONDS = 180

# Variables that could send Ray to another cluster, a Redis server or a telemetry collector.
_DROPPED = ("RAY_", "OTEL_", "TPU_")
_GUARD = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # on every system, this binds Ray to loopback
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_AUTH_MODE": "token",  # other users of this machine can reach loopback too
    "RAY_worker_niceness": "0",  # as on `local`; by default any other program starves the workers
}

_LONGEST_TEMP_ROOT = 19  # Ray's sockets lie 83 bytes below it, and a socket's path holds 103
_SMALLEST_STORE = 80 * 2**20  # Ray refuses less than 75 MiB
_STORE_SHARE = 0.4  # of the machine's memory; pages are taken only as they are filled


class PrivateNode:
    """Start one with `cpus` worker slots; connect to `address` with `token`; `stop` it."""

    program = ("-m", __name__)

    def __init__(self, cpus: int, *, token: str | None = None, **options: Any) -> None:
        self.token = token or secrets.token_hex(32)
        self.folder = Path(tempfile.mkdtemp(prefix="pmsweep-", dir=_short_temp_root()))
        # Without this file in its home, Ray asks the clouds' metadata addresses where it runs,
        # even when its usage statistics are off.
        (self.folder / "ray_bootstrap_config.yaml").write_text("{}\n")
        options |= {
            "num_cpus": cpus,
            "num_gpus": 0,
            "resources": {"TPU": 0},  # on finding a TPU, Ray asks a metadata address too
        }
        with (self.folder / "keeper.log").open("wb") as log:
            self._keeper = subprocess.Popen(
                [sys.executable, "-P", *self.program, str(os.getpid()), json.dumps(options)],
                env=guarded_environment(self.folder, self.token),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    @property
    def address(self) -> str:
        """Waits until the node is up."""
        published = self.folder / "address"
        deadline = time.monotonic() + START_SECONDS
        keeper = psutil.Process(self._keeper.pid)
        while not published.exists():
            # Not `poll`: until the keeper is reaped, no other session can be given its number.
            if keeper.status() == psutil.STATUS_ZOMBIE or time.monotonic() > deadline:
                log = (self.folder / "keeper.log").read_text(errors="replace").strip()
                cause = log.splitlines()[-1] if log else "it gave no reason"
                raise InputError(f"Ray did not start ({cause}); the backend 'local' needs no Ray")
            time.sleep(0.05)
        return published.read_text()

    def stop(self) -> None:
        if self._keeper.returncode is None:
            _end_session(self._keeper.pid)
            self._keeper.wait()
        shutil.rmtree(self.folder, ignore_errors=True)


def guarded_environment(home: Path, token: str) -> dict[str, str]:
    kept = {name: value for name, value in os.environ.items() if not name.startswith(_DROPPED)}
    return (
        kept
        | _GUARD
        | ONE_THREAD
        | {
            "RAY_AUTH_TOKEN": token,
            "RAY_TMPDIR": str(home),
            "HOME": str(home),
            # Under another home, workers must still find the same packages and kernels.
            "PYTHONUSERBASE": site.getuserbase(),
            "PYTHONPATH": os.pathsep.join(os.path.abspath(entry) for entry in sys.path),
            "PMSWEEP_CACHE_DIR": str(machine.cache_root()),
        }
    )


def store_options(memory: int, free_shared: int | None, folder: str) -> dict[str, Any]:
    """An object store that fits /dev/shm, or lies in `folder` where that is too small for any."""
    if free_shared is None:
        return {}
    wanted = max(int(_STORE_SHARE * memory), _SMALLEST_STORE)
    room = int(0.9 * free_shared)
    if room < _SMALLEST_STORE:
        return {"object_store_memory": wanted, "_plasma_directory": folder}
    return {"object_store_memory": min(wanted, room)}


def keep(start: Callable[..., str]) -> None:
    """The keeper's life: start a node, publish its address, and end it when the owner dies."""
    owner, options, folder = int(sys.argv[1]), json.loads(sys.argv[2]), Path.home()

    def watch() -> None:
        with suppress(psutil.Error):
            process = psutil.Process(owner)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.1)
        _end_session(os.getpid())
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(0)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    draft = folder / "address.part"
    draft.write_text(start(**options))
    draft.rename(folder / "address")
    watcher.join()


def _start_head(**options: Any) -> str:
    import ray

    folder, memory = str(Path.home()), machine.memory()
    shared = shutil.disk_usage("/dev/shm").free if os.path.isdir("/dev/shm") else None
    ray.init(
        address="local",  # anything else may join a cluster that is running
        include_dashboard=False,
        log_to_driver=False,
        _node_ip_address=LOOPBACK,
        _temp_dir=folder,
        _memory=memory,
        **store_options(memory, shared, folder),
        **options,
    )
    return ray.get_runtime_context().gcs_address


def _short_temp_root() -> str:
    usual = os.environ.get("RAY_TMPDIR") or tempfile.gettempdir()
    fits = len(os.fsencode(os.path.abspath(usual))) <= _LONGEST_TEMP_ROOT
    if (fits and os.path.isdir(usual)) or os.name == "nt":  # where Ray's sockets have no path
        return os.path.abspath(usual)
    return "/tmp"


def _end_session(session: int) -> None:
    """Kill the session's processes, this one aside. They hold nothing that needs saving."""
    deadline = time.monotonic() + 10
    while (members := _members(session)) and time.monotonic() < deadline:
        for process in members:
            with suppress(psutil.Error):
                process.kill()
        time.sleep(0.02)


def _members(session: int) -> list[psutil.Process]:
    if not hasattr(os, "getsid"):  # Windows has no sessions, so the keeper's descendants stand in
        with suppress(psutil.Error):
            keeper = psutil.Process(session)
            family = [*keeper.children(recursive=True), keeper]
            return [
                p for p in family if p.pid != os.getpid() and p.status() != psutil.STATUS_ZOMBIE
            ]
        return []
    members = []
    for pid in psutil.pids():
        with suppress(OSError, psutil.Error):
            if pid not in (0, os.getpid()) and os.getsid(pid) == session:
                process = psutil.Process(pid)
                if process.status() != psutil.STATUS_ZOMBIE:
                    members.append(process)
    return members


if __name__ == "__main__":
    keep(_start_head)
