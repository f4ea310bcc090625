"""Why a store or a catalog failed, in words of our own. A client's message can hold keys and signatures."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from sparksynth.errors import InputError, StoreCause, StoreError, text_of


class _Fault(NamedTuple):
    signs: str  # how the clients say it, as a regular expression
    way_out: str


# The first that fits is told.
_FAULTS = {
    StoreCause.NO_CONNECTOR: _Fault(
        r"No FileSystem for scheme|UnsupportedFileSystem|Class org\.apache\.hadoop\.fs\.\S+ not found|"
        r"(NoClassDefFoundError|ClassNotFoundException):? (com.amazonaws|software.amazon|org.apache.hadoop.fs)",
        "Add the connector's jars with --jars or --packages; for S3, the hadoop-aws of Spark's Hadoop version and "
        "its AWS bundle. On one machine, s3:// needs none on the embedded engine",
    ),
    StoreCause.NO_CATALOG_CONNECTOR: _Fault(
        r"Cannot find catalog plugin class|CATALOG_PLUGIN|Cannot find catalog|PLUGIN_CLASS",
        "Add its jar, such as iceberg-spark-runtime, with --jars or --packages",
    ),
    StoreCause.NO_CREDENTIALS: _Fault(
        r"NoAuthWithAWS|NoAwsCredentials|No AWS [Cc]redentials|Unable to load (AWS )?credentials|"
        "credential provider",
        "Give the job a role, or set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or Spark's settings for the "
        "store",
    ),
    StoreCause.NO_BUCKET: _Fault(
        r"NoSuchBucket|NO_SUCH_BUCKET|UnknownStoreException|Bucket \S+ does not exist|ContainerNotFound",
        "Check its name, and the endpoint",
    ),
    StoreCause.DENIED: _Fault(
        r"AccessDenied|ACCESS_DENIED|AccessControlException|InvalidAccessKeyId|INVALID_ACCESS_KEY|ExpiredToken|"
        r"SignatureDoesNotMatch|SIGNATURE_DOES_NOT|403 Forbidden|HTTP status 403|AuthorizationPermissionMismatch",
        "Check that the job has credentials, such as a role or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, and "
        "that they allow this path",
    ),
    StoreCause.NO_ANSWER: _Fault(
        r"NETWORK_CONNECTION|curlCode|Unable to execute HTTP request|ConnectTimeoutException|UnknownHostException|"
        r"(getFileStatus|listStatus|open|read) on \S+.*(timed out|Timeout)|failed on (connection|socket timeout) "
        r"exception|End of File Exception between|error sending request|SERVICE_UNAVAILABLE|SLOW_DOWN",
        "Check its address and the network. Then run the job again, which first restores any earlier run",
    ),
}
_ABOUT_A_VALUE = "CAST_INVALID_INPUT|Cannot cast|USER_RAISED"  # these quote a value, which may say anything
_PASSWORD_IN_URI = r"\w+://[^/@:]*:(?!\d*(/|$))[^@]*@"  # user:secret@, but not host:port
_KEY_IN_QUERY = r"\w+://[^?]*\?.*\b(sig|signature|\w*key\w*|\w*token)="


def unreachable(path: str, cause: StoreCause) -> StoreError:
    """The error that tells this cause and its way out."""
    return StoreError(f"{path} cannot be reached: {cause.value}. {_FAULTS[cause].way_out}.", cause)


def store_fault(error: BaseException, path: str) -> StoreError | None:
    """The error to show, if this one came from a store."""
    if isinstance(error, InputError):
        return error if isinstance(error, StoreError) else None
    text = text_of(error)
    if re.search(_ABOUT_A_VALUE, text):
        return None
    for cause, fault in _FAULTS.items():
        # Of a StoreError that a task raised, the engine passes on nothing but the text.
        is_passed_on = f": {cause.value}. " in text
        if is_passed_on or re.search(fault.signs, text):
            return unreachable(path, cause)
    return None


@contextmanager
def reaching(path: str) -> Iterator[None]:
    """Turn a store's failure in this block into a StoreError about the path."""
    try:
        yield
    except Exception as error:  # py4j's and pyspark's wrappers of any Java error, and Arrow's OSError
        if fault := store_fault(error, path):
            raise fault from None
        raise


@contextmanager
def unless_closed() -> Iterator[None]:
    """For a look at something that may be closed to us, or not what we hope. A failing store is still told."""
    try:
        yield
    except StoreError as error:
        if error.cause is not StoreCause.DENIED:
            raise
    except Exception:  # each file system has errors of its own
        return


def check_no_keys(path: str, setting: str) -> None:
    """Refuse a URI that holds a secret, as paths are printed and recorded."""
    if re.match(f"{_PASSWORD_IN_URI}|{_KEY_IN_QUERY}", path, re.IGNORECASE):
        raise InputError(f"{setting} has a key in its URI. Give keys in the environment, or in Spark's settings.")
