"""Compiled kernels on disk, safe for many processes, a full disk and files that are cut off.

numba's own cache numbers a kernel's variants in an index, on which two processes can disagree.
Here each variant is one file, named after what it is and checked against a hash. That takes
some of numba's private calls. Under a numba that lacks them, its own cache is used after all.
"""

import hashlib
import logging
import os
import pickle
import secrets
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from operator import attrgetter
from pathlib import Path
from typing import Any

import numba

_HASH_BYTES = hashlib.sha256().digest_size
_SUFFIX, _NUMBAS_SUFFIX = ".kernel", ".nbc"

# What `KernelCache` calls, by module of `numba.core`.
_PRIVATE_CALLS = {
    "compiler": ("CompileResult._rebuild", "CompileResult._reduce"),
    "serialize": ("dumps",),
    "codegen": ("JITCPUCodegen.magic_tuple",),
    "base": ("BaseContext.refresh",),
}


def attach(dispatcher: Any, folder: Path) -> None:
    """Make a jitted function keep its compiled variants in `folder`."""
    if hasattr(dispatcher, "_cache") and _has_private_calls():
        dispatcher._cache = KernelCache(dispatcher.py_func, folder)
        return
    # numba reads this setting once for each function, so other people's keep their own folder.
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        dispatcher.enable_caching()
    except RuntimeError:  # it found no folder to write to
        _say(f"numba cannot use the kernel cache {folder}, so each process compiles for itself")
    finally:
        numba.config.CACHE_DIR = usual


def count(folder: Path) -> int:
    """How many compiled variants lie in or beneath a folder."""
    return sum(path.suffix in (_SUFFIX, _NUMBAS_SUFFIX) for path in folder.rglob("*"))


@cache
def _has_private_calls() -> bool:
    try:
        for module, names in _PRIVATE_CALLS.items():
            attrgetter(*names)(import_module(f"numba.core.{module}"))
    except (ImportError, AttributeError):
        return False
    return True


class KernelCache:
    """Takes the place of a dispatcher's cache. `folder` is named after the kernels' source."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        self._function, self._folder = function, folder

    @property
    def cache_path(self) -> str:
        return str(self._folder)

    def flush(self) -> None:
        """numba calls this before it recompiles. The files stay right, so they stay."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        try:
            content = self._path(signature, context.codegen()).read_bytes()
        except OSError:
            return None
        digest, packed = content[:_HASH_BYTES], content[_HASH_BYTES:]
        if hashlib.sha256(packed).digest() != digest:
            _say(f"the kernel cache {self._folder} has damaged files, which are compiled again")
            return None
        return numba.core.compiler.CompileResult._rebuild(context, *pickle.loads(packed))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        path = self._path(signature, compiled.codegen)
        packed = numba.core.serialize.dumps(compiled._reduce())
        draft = path.with_suffix(f".{secrets.token_hex(8)}")
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(hashlib.sha256(packed).digest() + packed)
            os.replace(draft, path)
        except OSError as error:
            with suppress(OSError):
                draft.unlink()
            _say(
                f"cannot write to the kernel cache {self._folder} ({error.strerror}), so each"
                " process compiles for itself; PMSWEEP_CACHE_DIR names another folder"
            )

    def _path(self, signature: Any, codegen: Any) -> Path:
        function, versions = self._function, (sys.implementation.cache_tag, numba.__version__)
        key = repr((function.__module__, str(signature), codegen.magic_tuple(), versions))
        name = f"{function.__name__}-{hashlib.sha256(key.encode()).hexdigest()[:24]}"
        return self._folder / f"{name}{_SUFFIX}"


@cache
def _say(notice: str) -> None:
    logging.getLogger("pmsweep").warning(notice)
