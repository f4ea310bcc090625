"""What a failed run clears away where it publishes by copying. The local disk stands in for the store."""

from pathlib import Path

import pytest

from sparksynth.errors import StoreCause, StoreError
from sparksynth.io.stores.locating import locate
from sparksynth.io.write.by_copy import Copying
from sparksynth.io.write.staging import Target


@pytest.mark.parametrize(
    ("error", "is_left_alone"),
    [
        (StoreError("in any words", StoreCause.NO_ANSWER), True),
        (OSError("AWS Error NETWORK_CONNECTION"), True),
        (StoreError("a path named 'does not answer'", StoreCause.DENIED), False),
        (StoreError("of no known cause"), False),
    ],
)
def test_a_store_that_does_not_answer_is_asked_nothing_more(tmp_path, error, is_left_alone):
    target = Target(locate(f"{tmp_path}/run"), None, False, locate, check_free=lambda: None)
    with pytest.raises(type(error)), Copying(target).staged("abc") as staging:
        (staging.folder / "part").write(b"rows")
        raise error
    assert Path(staging.folder.path).exists() == is_left_alone
