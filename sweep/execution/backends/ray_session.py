"""Connect this process to Ray for the length of a sweep, and leave it as it was found."""

import faulthandler
import logging
import os
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from urllib.parse import urlsplit

from pmsweep.solver.errors import InputError

from .ray_node import PrivateNode

_QUIET = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0"}


@contextmanager
def session(address: str | None, cpus: int) -> Iterator[bool]:
    """Use the cluster at `address`, or a private Ray with `cpus` slots; yield True for that.

    Two other clusters count as chosen on purpose: one that the caller has connected to with
    `ray.init`, and the one that runs this process as a job. RAY_ADDRESS alone does not.
    """
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        _require_same_cluster(address)
        yield False
        return
    if address is None and "RAY_JOB_CONFIG_JSON_ENV_VAR" in os.environ:
        address = "auto"
    with ExitStack() as stack:
        environment, private = dict(_QUIET), address is None
        if address is None:
            node = PrivateNode(cpus)
            stack.callback(node.stop)
            with _process_kept():
                import ray  # noqa: F401  (slow, so done while the node starts)
            address = node.address
            environment |= {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": node.token}
        else:
            _require_listener(_discovered() if address == "auto" else address)
        stack.callback(_disconnect)
        _connect(address, environment)
        yield private


def _connect(address: str, environment: dict[str, str]) -> None:
    with _process_kept():
        os.environ.update(environment)
        import ray
        from ray._private import ray_constants

        _reload_token()
        # Left on, the first has Ray find its own address by a route to a public server, though a
        # driver takes its node's; the second uploads the working folder under `uv run`.
        switches = ("ENABLE_RAY_CLUSTER", "RAY_ENABLE_UV_RUN_RUNTIME_ENV")
        before = {name: getattr(ray_constants, name) for name in switches}
        vars(ray_constants).update(dict.fromkeys(switches, False))
        try:
            ray.init(address, log_to_driver=False, logging_level=logging.ERROR)
        except ray.exceptions.AuthenticationError:
            raise InputError(
                f"the Ray cluster at {address} wants its token: put it in ~/.ray/auth_token, or "
                "set RAY_AUTH_TOKEN (for a cluster without one, set RAY_AUTH_MODE=disabled)"
            ) from None
        except (ConnectionError, RuntimeError, ValueError) as error:
            raise InputError(
                f"cannot join the Ray cluster at {address}, of which this machine must be a node: "
                f"{error.__cause__ or error}"
            ) from None
        finally:
            vars(ray_constants).update(before)


def _disconnect() -> None:
    with _process_kept():
        import ray

        ray.shutdown()
    _reload_token()


def _reload_token() -> None:
    """Ray reads its token once in a process's life, and each cluster has its own."""
    from ray._raylet import AuthenticationTokenLoader, Config  # type: ignore[attr-defined]

    Config.initialize("")
    AuthenticationTokenLoader.instance().reset_cache()


@contextmanager
def _process_kept() -> Iterator[None]:
    """Undo what Ray does to the environment, the signal handlers and the exception hook."""
    environment, hook, dumping = dict(os.environ), sys.excepthook, faulthandler.is_enabled()
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for name in os.environ.keys() - environment.keys():
            del os.environ[name]
        os.environ.update(environment.items() - os.environ.items())
        sys.excepthook = hook
        if not dumping:
            faulthandler.disable()
        if threading.current_thread() is threading.main_thread():
            for number, handler in handlers.items():
                if handler is not None:
                    signal.signal(number, handler)


def _discovered() -> str:
    """Where "auto" leads. Ray's note of the last cluster outlives that cluster's head."""
    with _process_kept():
        from ray._private import services

        try:
            return services.get_ray_address_from_environment("auto", None)
        except ConnectionError:
            raise InputError(
                "no Ray cluster is running on this machine; start one, or give its head's HOST:PORT"
            ) from None


def _require_listener(address: str) -> None:
    """Fail at once where Ray would retry for minutes."""
    if "://" in address:
        raise InputError(
            f"the address must be HOST:PORT of the cluster's head, or 'auto', not {address!r}; "
            "from outside the cluster, start the sweep with `ray submit` or `ray job submit`"
        )
    try:
        parts = urlsplit(f"//{address}")
        if not parts.hostname or not parts.port:
            raise ValueError
    except ValueError:
        raise InputError(f"the address must be HOST:PORT or 'auto', not {address!r}") from None
    try:
        socket.create_connection((parts.hostname, parts.port), timeout=10).close()
    except OSError as error:
        raise InputError(
            f"no Ray cluster answers at {address}: {error.strerror or error}"
        ) from None


def _require_same_cluster(address: str | None) -> None:
    import ray

    current = ray.get_runtime_context().gcs_address
    if address not in (None, "auto", current):
        raise InputError(
            f"this process is connected to the Ray cluster at {current}, not {address}; "
            "leave the address out, or call ray.shutdown() first"
        )
