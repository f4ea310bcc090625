"""What the chain draws, and how a column's values are made of it. Constants here decide a seed's rows.

A variable is a column, or a part of one: its difference from an anchor, or a time's day, weekday, clock or offset.
In reading order:

- `rulers` ties a variable's levels to its values, and `persons` holds both for some rows.
- `tails` says how far the last bands reach, and `filling` draws values that keep each band's mean.
- `anchors` works out what a column follows, and `bounds` what the rules between columns leave of its range.
- `compounds` takes a column apart and puts it together again, and `parting` chooses its parts.
"""
