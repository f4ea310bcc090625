"""What stands in the way of `--engine embedded`, before its session has started and after."""

from contextlib import nullcontext
from unittest.mock import Mock

import pytest

from sparksynth.engine import engine as engine_module
from sparksynth.errors import InputError
from sparksynth.progress import Progress


@pytest.fixture
def started(monkeypatch):
    """An engine that has started a stand-in for the embedded session."""
    monkeypatch.setattr(engine_module, "active_session", lambda: None)
    monkeypatch.setattr(engine_module, "embedded_session", lambda warn: nullcontext(Mock()))
    monkeypatch.setattr(engine_module, "bare_paths_are_local", Mock(return_value=True))
    monkeypatch.setattr(engine_module, "why_absent", Mock(return_value=None))
    monkeypatch.delenv("SPARK_REMOTE", raising=False)
    with engine_module.Engine(Progress()) as engine:
        engine.wanted = "embedded"
        assert engine.spark
        yield engine


def test_the_installation_and_the_environment_are_looked_at_once(started):
    assert started.spark is started.spark
    assert engine_module.why_absent.call_count == 1
    assert engine_module.bare_paths_are_local.call_count == 1


def test_a_later_path_that_only_spark_can_reach_is_refused(started):
    started.will_reach("viewfs://lake/book.csv")
    with pytest.raises(InputError, match="only Spark can reach"):
        _ = started.spark


@pytest.mark.parametrize(
    ("setting", "value", "words"),
    [
        ("spark_only", "--output-table needs Spark", "--output-table needs Spark"),
        ("master", "local[1]", "--master and --conf are Spark's"),
        ("conf", {"spark.app.name": "x"}, "--master and --conf are Spark's"),
    ],
)
def test_a_later_setting_that_needs_spark_is_refused(started, setting, value, words):
    setattr(started, setting, value)
    with pytest.raises(InputError, match=words):
        _ = started.spark
