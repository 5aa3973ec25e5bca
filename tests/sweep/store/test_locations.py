"""How a URI is shown, and which URIs name the same store. Nothing here connects anywhere."""

import hashlib

import pytest

from pmsweep import InputError
from pmsweep.store.locations import Uri, without_secrets
from pmsweep.store.rescue import Rescue


@pytest.mark.parametrize(
    ("location", "shown"),
    [
        ("s3://bucket/runs@2026", "s3://bucket/runs@2026"),
        ("s3://key:secret@bucket/a@b?region=x", "s3://bucket/a@b"),
        ("s3://key:se@cret@bucket/a", "s3://bucket/a"),
        ("s3://key:12/34@bucket/a", "s3://bucket/a"),
        ("s3://bucket?endpoint_override=me@host", "s3://bucket"),
        ("hdfs://host:8020/a@b", "hdfs://host:8020/a@b"),
        ("hdfs://[::1]/a@b", "hdfs://[::1]/a@b"),
        ("abfs://box:secret@account.example/a?sig=secret", "abfs://box@account.example/a"),
        ("file:///data/a@b", "file:///data/a@b"),
        ("results/a@b?c", "results/a@b?c"),
    ],
)
def test_a_location_is_shown_whole_but_for_its_keys(location, shown):
    assert without_secrets(location) == shown


@pytest.mark.parametrize(
    ("location", "message"),
    [
        ("s3://", "names no bucket"),
        ("s3:///folder", "names no bucket"),
        ("gs://key:secret@?a=b", "names no bucket"),
        ("s3://key:sec/ret@bucket/a", "write / as %2F"),
    ],
)
def test_a_malformed_uri_is_refused_without_its_keys(location, message):
    with pytest.raises(InputError, match=message) as refusal:
        Uri.of(location).check()
    assert "sec" not in str(refusal.value)


def test_each_store_has_its_own_rescued_rows(monkeypatch):
    stores = ["s3://alice/a@v1", "s3://bob/b@v1", "s3://v1", "abfs://a@x/s", "abfs://b@x/s"]
    stores += ["s3://v1?endpoint_override=127.0.0.1:1", "s3://v1?endpoint_override=127.0.0.1:2"]
    paths = [Rescue(store).path for store in stores]
    monkeypatch.setenv("AWS_ENDPOINT_URL", "http://127.0.0.1:3")
    assert len({*paths, Rescue("s3://v1").path}) == len(stores) + 1


def test_rescued_rows_are_found_under_other_keys_and_where_earlier_releases_left_them():
    key = hashlib.sha256(b"('s3://b/out', ['endpoint_override=here'])").hexdigest()[:16]
    for store in ("s3://b/out/?", "s3://key:secret@b/out?region=x&"):
        assert Rescue(f"{store}endpoint_override=here").path.name == key
