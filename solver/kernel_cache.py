"""Compiled kernels on disk, safe for many processes, a full disk and files that are cut off.

numba's own cache numbers a kernel's variants in an index, on which two processes can disagree.
Here each variant is one file, named after what it is and checked against a hash.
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
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, compiler, serialize

_HASH_BYTES = hashlib.sha256().digest_size


class KernelCache(caching.NullCache):
    """Takes the place of a dispatcher's cache. `folder` is named after the kernels' source."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        self._function, self._folder = function, folder

    @property
    def cache_path(self) -> str:
        return str(self._folder)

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
        return compiler.CompileResult._rebuild(context, *pickle.loads(packed))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        path, packed = self._path(signature, compiled.codegen), serialize.dumps(compiled._reduce())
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
        return self._folder / f"{name}.kernel"


@cache
def _say(notice: str) -> None:
    logging.getLogger("pmsweep").warning(notice)
