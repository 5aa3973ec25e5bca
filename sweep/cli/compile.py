"""`pmsweep compile`."""

from pmsweep.solver.errors import InputError


def compile() -> None:
    """Compile the kernels now, so that the jobs of an array or a container image need not."""
    from pmsweep.solver import jit, kernel_cache, warm_up

    if (folder := jit.cache_folder()) is not None:
        warm_up.everything()
    if folder is None or not (kernels := kernel_cache.count(folder)):
        raise InputError("no kernel could be kept; set PMSWEEP_CACHE_DIR to a folder with room")
    print(f"{kernels} kernels for this processor are in {folder}")
