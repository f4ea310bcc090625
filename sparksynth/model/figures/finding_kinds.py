"""The kinds of finding, as `findings` and the verdict's `cause` name them."""

IDENTIFIER = "identifier"
RARE_LABELS = "rare labels"
RECURRING_ROWS = "recurring rows"
UNMATCHED_LABELS = "unmatched labels"
