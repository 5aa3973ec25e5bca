"""Ray clusters for tests, on loopback, behind the same guard as the embedded Ray.

    from ray_cluster import ray_address  # noqa: F401

gives a fixture: the address of a two-CPU cluster that lasts for the whole test session. While a
test uses it, the cluster's token is in the environment, so subprocesses can connect too.
"""

import atexit
from functools import cache

import pytest

from pmsweep.execution.backends.ray_node import LOOPBACK, PrivateNode, keep


class ExtraNode(PrivateNode):
    """A node that joins `head`. Stopping it is what a power cut is to a real one."""

    program = (__file__,)

    def __init__(self, head, cpus=1):
        super().__init__(cpus, token=head.token, gcs_address=head.address)


@cache
def shared_head():
    head = PrivateNode(2)
    atexit.register(head.stop)
    return head


@pytest.fixture
def ray_address(monkeypatch):
    head = shared_head()
    monkeypatch.setenv("RAY_AUTH_MODE", "token")
    monkeypatch.setenv("RAY_AUTH_TOKEN", head.token)
    return head.address


def _join(**options):
    from pathlib import Path

    from ray._private.node import Node
    from ray._private.parameter import RayParams

    parameters = RayParams(
        node_ip_address=LOOPBACK,
        temp_dir=str(Path.home()),
        object_store_memory=200 * 2**20,
        include_log_monitor=False,
        node_manager_port=0,
        **options,
    )
    return Node(parameters, head=False, shutdown_at_exit=False).node_id


if __name__ == "__main__":
    keep(_join)
