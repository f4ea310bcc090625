"""The spellings of one place, and the address of S3."""

from sparksynth.io.stores import s3
from sparksynth.io.stores.place import canonical


def test_the_spellings_of_one_place_compare_equal():
    assert canonical("s3a://lake/x") == canonical("s3n://lake/x") == canonical("s3://lake/x")
    assert canonical("file:/x") == canonical("file:///x") == canonical("/x")
    assert canonical("/runs/s3a:x") != canonical("/runs/s3:x")


def test_the_endpoint_for_s3_wins_over_that_for_all_services(monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL_S3", "")
    monkeypatch.setenv("AWS_ENDPOINT_URL", "")
    assert s3.endpoint() is None
    monkeypatch.setenv("AWS_ENDPOINT_URL", "for all")
    assert s3.endpoint() == "for all"
    monkeypatch.setenv("AWS_ENDPOINT_URL_S3", "for S3")
    assert s3.endpoint() == "for S3"
