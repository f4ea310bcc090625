"""A store's failures are told apart by their causes, whatever their messages say. No server is needed."""

import pickle
from unittest.mock import Mock

import pytest

from sparksynth.errors import StoreCause, StoreError
from sparksynth.io.stores.faults import store_fault, unless_closed, unreachable
from sparksynth.io.stores.hadoop_place import on_hadoop

CLIENTS_WORDS = {
    StoreCause.NO_CONNECTOR: 'No FileSystem for scheme "s3"',
    StoreCause.NO_CATALOG_CONNECTOR: "Cannot find catalog plugin class for catalog 'ice'",
    StoreCause.NO_CREDENTIALS: "Unable to load AWS credentials",
    StoreCause.NO_BUCKET: "AWS Error NO_SUCH_BUCKET",
    StoreCause.DENIED: "AWS Error ACCESS_DENIED",
    StoreCause.NO_ANSWER: "AWS Error NETWORK_CONNECTION",
}


@pytest.mark.parametrize("cause", StoreCause)
def test_the_cause_is_found_and_survives_a_pickle_and_a_task(cause):
    fault = store_fault(OSError(CLIENTS_WORDS[cause]), "s3://lake/x")
    assert fault.cause is cause

    unpickled = pickle.loads(pickle.dumps(fault))
    assert unpickled.cause is cause and str(unpickled) == str(fault)

    passed_on = RuntimeError(f"a task failed with StoreError: {fault}")
    assert store_fault(passed_on, "s3://lake").cause is cause


def test_an_error_needs_no_cause():
    error = pickle.loads(pickle.dumps(StoreError("it failed.")))
    assert error.cause is None and str(error) == "it failed."


def test_only_a_denial_counts_as_closed():
    with unless_closed():
        raise StoreError("in any words", StoreCause.DENIED)
    with pytest.raises(StoreError), unless_closed():
        raise unreachable("s3://lake/access is denied", StoreCause.NO_ANSWER)


def session_whose_s3_fails(cause):
    """A stand-in for a session in which s3:// fails with this cause, and s3a:// works."""

    def hadoop_path(path):
        if path.startswith("s3:"):
            raise OSError(CLIENTS_WORDS[cause])
        java_path = Mock()
        java_path.getFileSystem.return_value.makeQualified.return_value.toString.return_value = path
        return java_path

    spark = Mock()
    spark._jvm.org.apache.hadoop.fs.Path = hadoop_path
    return spark


def test_s3a_stands_in_only_where_s3_has_no_connector():
    assert on_hadoop("s3://lake/x", session_whose_s3_fails(StoreCause.NO_CONNECTOR)).path == "s3a://lake/x"
    with pytest.raises(StoreError, match="access is denied"):
        on_hadoop("s3://lake/no connector", session_whose_s3_fails(StoreCause.DENIED))
