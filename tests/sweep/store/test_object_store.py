"""A store under a URI, on an S3 server of our own on loopback."""

import logging
from urllib.parse import urlencode

import pandas as pd
import pytest
from pyarrow import fs
from sweeping import inline, write_spec  # noqa: F401

from pmsweep.cli import main
from pmsweep.store import Store, link

SECRET = "not-a-real-secret"


@pytest.fixture
def away():
    """While its function gives true, the server answers 503."""
    return [lambda: False]


@pytest.fixture
def s3(monkeypatch, tmp_path, away):
    """The URI of a bucket, and a file system over the same server."""
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE"):
        monkeypatch.setenv(name, str(tmp_path / "absent"))
    server = pytest.importorskip("moto.server").ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server.start()
    serve = server._server.app

    def flaky(environ, respond):
        if not away[0]():
            return serve(environ, respond)
        respond("503 Service Unavailable", [("Content-Length", "0")])
        return []

    server._server.app = flaky
    endpoint = f"127.0.0.1:{server._server.server_port}"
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


def leave_in_mid_sweep(backend, away, is_back):
    submit = backend.submit

    def submit_and_leave(worker, batch):
        if not batch.warm_up and not backend.solved():
            away[0] = lambda: not is_back()
        submit(worker, batch)

    backend.submit = submit_and_leave


def test_a_server_that_is_away_for_a_while_costs_no_run(s3, away, inline, tmp_path, caplog):  # noqa: F811
    out = s3[0]("bucket/brief")
    leave_in_mid_sweep(inline, away, lambda: "is away" in caplog.text)
    assert main(["run", write_spec(tmp_path, 30), "--out", out]) == 0
    assert "is away; trying for up to 120 s" in caplog.text
    assert Store(out).status() == (30, 0, 0, 0)


def test_past_its_patience_the_rows_wait_here_for_the_next_start(
    s3,
    away,
    inline,  # noqa: F811
    tmp_path,
    capsys,
    monkeypatch,
):
    monkeypatch.setattr(link, "PATIENCE_SECONDS", 0.3)
    monkeypatch.setattr(link, "_FIRST_PAUSE", 0.05)
    monkeypatch.setattr("pmsweep.solver.machine.cache_root", lambda: tmp_path / "cache")
    command = ["run", write_spec(tmp_path, 30), "--out", out := s3[0]("bucket/long")]
    leave_in_mid_sweep(inline, away, lambda: False)
    assert main(command) == 2
    error = capsys.readouterr().err
    assert f"finished runs are kept in {tmp_path}/cache/rescued" in error and SECRET not in error
    del inline.submit
    first, away[0] = inline.solved(), lambda: False
    inline.batches.clear()
    assert main(command) == 0
    assert len(first) == 30 and not inline.solved()
    assert main(["verify", out]) == 0 and Store(out).status() == (30, 0, 0, 0)
    assert not any(tmp_path.glob("cache/rescued/*/*"))
