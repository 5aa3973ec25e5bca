"""A store under a URI, on an S3 server of our own on loopback."""

import logging
from urllib.parse import urlencode

import pandas as pd
import pytest
from pyarrow import fs
from sweeping import inline, write_spec  # noqa: F401

from pmsweep.cli import main
from pmsweep.store import Store

SECRET = "not-a-real-secret"


@pytest.fixture
def s3(monkeypatch, tmp_path):
    """The URI of a bucket, and a file system over the same server."""
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE"):
        monkeypatch.setenv(name, str(tmp_path / "absent"))
    server = pytest.importorskip("moto.server").ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server.start()
    endpoint = f"127.0.0.1:{server.get_host_and_port()[1]}"
    options = {"endpoint_override": endpoint, "region": "us-east-1", "scheme": "http"}
    files = fs.S3FileSystem(
        access_key="k", secret_key=SECRET, allow_bucket_creation=True, **options
    )
    files.create_dir("bucket")
    yield lambda path: f"s3://k:{SECRET}@{path}?{urlencode(options)}", files
    server.stop()


@pytest.mark.usefixtures("inline")
def test_a_sweep_streams_to_s3_resumes_and_mends(s3, tmp_path, capsys):
    uri, files = s3
    out = uri("bucket/sweep")
    for seeds in (2, 4):
        assert main(["run", write_spec(tmp_path, seeds), "--out", out]) == 0
    assert "4 runs: 2 stored, 2 to do" in capsys.readouterr().err

    part = Store(out).folder.parts("runs")[-1]
    with files.open_output_stream(f"bucket/sweep/{part}") as stream:
        stream.write(b"PAR1 and no more")
    assert main(["run", write_spec(tmp_path, 4), "--out", out]) == 0
    assert files.get_file_info(f"bucket/sweep/damaged/{part}").size == 16
    runs = pd.read_parquet("bucket/sweep/runs", filesystem=files)
    assert sorted(runs["seed"]) == [0, 1, 2, 3]
    assert Store(out).instance(runs["fingerprint"][0]).n_clients == 24

    assert main(["status", out]) == 0
    assert main(["run", write_spec(tmp_path), "--out", uri("no-bucket/sweep")]) == 2
    printed = capsys.readouterr()
    assert "4 done, 0 failed, 0 pending" in printed.out
    assert "s3://no-bucket/sweep" in printed.err
    assert SECRET not in printed.out + printed.err


def test_an_unknown_scheme_is_refused_without_showing_keys(tmp_path, capsys):
    assert main(["run", write_spec(tmp_path), "--out", f"nosuch://k:{SECRET}@b/out"]) == 2
    error = capsys.readouterr().err
    assert "cannot open nosuch://b/out" in error and SECRET not in error
