"""Fresh keys, from tallies that are made here without an engine."""

import re
import uuid
from collections import Counter, defaultdict

import numpy as np
import pytest

from sparksynth.model.persons.fresh_keys import Patterned, supplies_for
from sparksynth.model.persons.key_patterns import Outline
from tests.support import rng


def fresh(real, largest=None, secret=b"secret"):
    by_outline = defaultdict(list)
    for key in real:
        by_outline[re.sub("[0-9A-Za-z]", "x", key)].append(key)
    outlines = [
        Outline(text, len(keys), list(map(Counter, zip(*keys, strict=True))))
        for text, keys in sorted(by_outline.items(), key=lambda item: -len(item[1]))
        if len(keys) >= 10
    ]
    rows = len(real)
    supplies = supplies_for(outlines, rows, rows, 10, largest, secret)
    identifiers = Patterned.avoiding(supplies, [supply.taken(real, rows) for supply in supplies], rows)
    return identifiers and identifiers.spell(np.arange(rows))


def spelt(template, numbers):
    return [template.format(number) for number in numbers]


@pytest.mark.parametrize(
    ("real", "largest", "pattern"),
    [
        (spelt("{}", range(1, 2501)), None, r"[1-9]\d{3}"),
        (spelt("{}", range(1, 9001)), None, r"[1-9]\d{4}"),
        (spelt("{}", range(1, 5001)), 2**15 - 1, r"[123]\d{4}"),
        (spelt("P{:03}", range(900)), None, r"P\d{4}"),
        (spelt("2021/{:05}", range(3000)), None, r"2021/\d{5}"),
        ([f"INV/{2020 + i % 3}/{i // 3:04}" for i in range(1500)], None, r"INV/202[012]/\d{4}"),
        (spelt("{:04}.0", rng().choice(10_000, 2000, replace=False)), None, r"\d{4}\.0"),
        (spelt("K{}", rng().choice(900, 60, replace=False) + 100), None, r"K[1-9]\d\d"),
        (spelt("{}", rng().integers(10**18, 2**61, 500)), 2**63 - 1, r"[12]\d{18}"),
        (spelt("№ {:012X}", rng().integers(16**12, size=500)), None, "№ [0-9A-F]{12}"),
        (
            [str(uuid.UUID(bytes=rng(i).bytes(16), version=4)) for i in range(500)],
            None,
            "[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}",
        ),
    ],
)
def test_they_are_unique_have_the_pattern_and_are_not_real(real, largest, pattern):
    keys = fresh(real, largest)
    assert all(re.fullmatch(pattern, key) for key in keys)
    assert len(set(keys)) == len(real) and set(keys).isdisjoint(real)
    assert largest is None or max(map(int, keys)) <= largest


def test_common_patterns_keep_their_shares_and_nothing_that_few_hold_shows():
    real = [*spelt("A-{:05}", range(741)), *spelt("BB/{:05}", range(250)), *spelt("Z-{:05}", range(9))]
    assert Counter(key[:2] for key in fresh(real)) == {"A-": 750, "BB": 250}


def test_keys_with_no_common_pattern_or_no_room_get_none():
    assert fresh(["x" * length for length in range(1, 90)]) is None
    assert fresh(spelt("{}", range(1, 120)), largest=127) is None


def test_fresh_keys_do_not_show_where_the_real_ones_lie():
    numbers = rng().choice(100_000, 6000, replace=False)
    real, outsiders = numbers[:3000], numbers[3000:]
    keys = np.array(fresh(spelt("{:05}", real)), dtype=int)
    near_real, near_outsiders = (
        np.isin(some[:, None] + [-2, -1, 1, 2], keys).mean() for some in (real, outsiders)
    )
    assert near_real == pytest.approx(near_outsiders, abs=0.008)
    assert len(set(keys) & set(map(int, fresh(spelt("{:05}", real), secret=b"other")))) < 200
