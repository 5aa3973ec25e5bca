import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

BESIDE = Path(__file__).resolve().parents[2] / "shared" / "data"
PUBLIC_DATA = Path(os.environ.get("PMSWEEP_DATA") or BESIDE).resolve()


@pytest.fixture(scope="session")
def data():
    """The folder of public instances and reference values."""
    if not PUBLIC_DATA.is_dir():
        pytest.skip("needs the public instances; set PMSWEEP_DATA to their folder")
    return PUBLIC_DATA


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_works():
    """A shell starts a background job with Ctrl-C ignored, and the job's children inherit that."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def output_is_not_wrapped(monkeypatch):
    """pytest's workers inherit a terminal's width, to which the commands would fit their lines."""
    monkeypatch.delenv("COLUMNS", raising=False)
