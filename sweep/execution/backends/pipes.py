"""A child process with a pipe of its own for replies, as anything may write to standard output."""

import os
import subprocess
import sys
from collections.abc import Mapping, Sequence
from typing import IO, Any

_VARIABLE = "PMSWEEP_REPLY_PIPE"
_STANDARD_ERROR = 2


def start(
    command: Sequence[str], environment: Mapping[str, str]
) -> tuple[subprocess.Popen[bytes], IO[bytes]]:
    """The child, which Ctrl-C does not reach, and the pipe from which its replies are read."""
    reading, writing = os.pipe()
    try:
        number, options = _handed_down(writing)
        process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=_STANDARD_ERROR,
            env={**environment, _VARIABLE: str(number)},
            **options,
        )
    except BaseException:
        os.close(reading)
        raise
    finally:
        os.close(writing)
    return process, os.fdopen(reading, "rb")


def replies() -> IO[bytes]:
    """In the child, its end of the pipe."""
    number = int(os.environ.pop(_VARIABLE))
    if sys.platform == "win32":
        import msvcrt

        number = msvcrt.open_osfhandle(number, os.O_WRONLY)
    os.set_inheritable(number, False)
    return os.fdopen(number, "wb")


def _handed_down(descriptor: int) -> tuple[int, dict[str, Any]]:
    if sys.platform == "win32":
        import msvcrt

        handle = msvcrt.get_osfhandle(descriptor)
        os.set_handle_inheritable(handle, True)
        startup = subprocess.STARTUPINFO(lpAttributeList={"handle_list": [handle]})
        return handle, {
            "startupinfo": startup,
            "creationflags": subprocess.CREATE_NEW_PROCESS_GROUP,
        }
    return descriptor, {"pass_fds": [descriptor], "start_new_session": True}
