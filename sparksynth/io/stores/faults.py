"""Why a store or a catalog failed, in words of our own. A client's message can hold keys and signatures."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from sparksynth.errors import InputError, StoreError, text_of

DENIED = "access is denied"
# How the clients say it; the cause; and the way out. The first that fits is told.
_FAULTS = [
    (
        r"No FileSystem for scheme|UnsupportedFileSystem|Class org\.apache\.hadoop\.fs\.\S+ not found|"
        r"(NoClassDefFoundError|ClassNotFoundException):? (com.amazonaws|software.amazon|org.apache.hadoop.fs)",
        "Spark has no connector for it",
        "Add the connector's jars with --jars or --packages; for S3, the hadoop-aws of Spark's Hadoop version and "
        "its AWS bundle. On one machine, s3:// needs none on the embedded engine",
    ),
    (
        r"Cannot find catalog plugin class|CATALOG_PLUGIN|Cannot find catalog|PLUGIN_CLASS",
        "Spark has no connector for that catalog",
        "Add its jar, such as iceberg-spark-runtime, with --jars or --packages",
    ),
    (
        r"NoAuthWithAWS|NoAwsCredentials|No AWS [Cc]redentials|Unable to load (AWS )?credentials|"
        "credential provider",
        "no credentials were found",
        "Give the job a role, or set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or Spark's settings for the "
        "store",
    ),
    (
        r"NoSuchBucket|NO_SUCH_BUCKET|UnknownStoreException|Bucket \S+ does not exist|ContainerNotFound",
        "there is no such bucket",
        "Check its name, and the endpoint",
    ),
    (
        r"AccessDenied|ACCESS_DENIED|AccessControlException|InvalidAccessKeyId|INVALID_ACCESS_KEY|ExpiredToken|"
        r"SignatureDoesNotMatch|SIGNATURE_DOES_NOT|403 Forbidden|HTTP status 403|AuthorizationPermissionMismatch",
        DENIED,
        "Check that the job has credentials, such as a role or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, and "
        "that they allow this path",
    ),
    (
        r"NETWORK_CONNECTION|curlCode|Unable to execute HTTP request|ConnectTimeoutException|UnknownHostException|"
        r"(getFileStatus|listStatus|open|read) on \S+.*(timed out|Timeout)|failed on (connection|socket timeout) "
        r"exception|End of File Exception between|error sending request|SERVICE_UNAVAILABLE|SLOW_DOWN",
        "the store does not answer",
        "Check its address and the network. Then run the job again, which first restores any earlier run",
    ),
]


def store_fault(error: BaseException, path: str) -> StoreError | None:
    """The error to show, if this one came from a store. Our own are known again after a task passed them on."""
    if isinstance(error, InputError):
        return error if isinstance(error, StoreError) else None
    text = text_of(error)
    if re.search("CAST_INVALID_INPUT|Cannot cast|USER_RAISED", text):  # it quotes a value, which may say anything
        return None
    for pattern, cause, way_out in _FAULTS:
        if re.search(pattern, text) or f": {cause}. " in text:
            return StoreError(f"{path} cannot be reached: {cause}. {way_out}.")
    return None


@contextmanager
def reaching(path: str) -> Iterator[None]:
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
        if DENIED not in str(error):
            raise
    except Exception:  # each file system has errors of its own
        return


def check_no_keys(path: str, setting: str) -> None:
    """Paths are printed and recorded."""
    if re.match(
        r"\w+://[^/@:]*:(?!\d*(/|$))[^@]*@|\w+://[^?]*\?.*\b(sig|signature|\w*key\w*|\w*token)=", path, re.I
    ):
        raise InputError(f"{setting} has a key in its URI. Give keys in the environment, or in Spark's settings.")
