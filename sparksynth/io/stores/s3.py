"""What the environment says about S3, in the variables that Amazon's own tools read."""

import os

DEFAULT_REGION = "us-east-1"


def endpoint() -> str | None:
    """The URL of the store, if it is not Amazon's usual one."""
    return os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL") or None
