"""A time's offset from UTC, as its label spells it. Its value is that of its own clock, whatever the offset."""

import pyarrow as pa
import pyarrow.compute as pc

from sparksynth.model.columns.times import ANY_ZONE

_CLOCK_END = r":[0-9]{2}(?:\.[0-9]+)?(?: ?[AaPp][Mm])?"


def offsets_in(labels: pa.Array) -> pa.Array:
    """Null for a label that has none."""
    return pc.extract_regex(labels, f"{_CLOCK_END}(?P<offset>{ANY_ZONE})$").flatten()[0]


def with_offsets(labels: pa.Array, offsets: pa.Array) -> pa.Array:
    """Each label with this offset in place of its own, where both have one."""
    bare = pc.replace_substring_regex(labels, f"({_CLOCK_END})(?:{ANY_ZONE})$", r"\1")
    changes = pc.and_(offsets.is_valid(), offsets_in(labels).is_valid())
    return pc.if_else(changes, pc.binary_join_element_wise(bare, offsets, ""), labels)
