"""Where workers run: in processes on this machine, or as Ray actors."""

from importlib.util import find_spec

from pmsweep.solver.errors import InputError, unknown

from .base import Backend

NAMES = ("local", "ray")


def chosen(backend: str | None, address: str | None, workers: int | None) -> str:
    """The name of the backend that these options ask for."""
    name = backend or ("ray" if address else "local")
    if name not in NAMES:
        raise unknown("backend", name, NAMES)
    if address and name != "ray":
        raise InputError("an address is that of a Ray cluster, so the backend cannot be 'local'")
    if name == "ray" and find_spec("ray") is None:
        raise InputError(
            "the backend 'ray' needs Ray, which is not installed (it has no wheel for Intel Macs);"
            " the backend 'local' gives the same results"
        )
    if workers is not None and (not isinstance(workers, int) or workers < 1):
        raise InputError(f"workers must be a whole number of at least 1, not {workers!r}")
    return name


def open_backend(backend: str | None, address: str | None, workers: int | None) -> Backend:
    if chosen(backend, address, workers) == "ray":
        from .ray import RayBackend

        return RayBackend(address=address, workers=workers)
    from .local import LocalBackend

    return LocalBackend(workers=workers)
