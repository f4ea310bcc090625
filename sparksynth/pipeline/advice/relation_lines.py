"""The part of `init`'s configuration that keeps the relations between columns."""

from collections.abc import Iterator

from sparksynth.extract.profile import Profile
from sparksynth.extract.relations.tallies import Tallied
from sparksynth.pipeline.advice.relations import Advice
from sparksynth.settings.toml_text import toml


def relation_lines(profile: Profile, advice: Advice) -> Iterator[str]:
    """They end in a table, so no other key may come after them."""
    if advice.structural_zeros:
        yield "\n# Impossible cells, as Spark SQL. No real row is in these, and the release will show as much."
        yield "structural_zeros = ["
        for rule, each in {**advice.orders, **advice.gaps}.items():
            yield f"  {toml(rule)},  # {_comment(each)}"
        yield "]"
    else:
        yield "\n# Impossible cells, as Spark SQL:"
        yield "# structural_zeros = [\"int(age) < 16 AND marital_status <> 'single'\"]"
    if profile.determinations or advice.flags:
        yield "\n# These columns come back only in the combinations that the data has.\nobserved_combinations = ["
        for pair in profile.determinations:
            yield f"  {toml(list(pair))},  # the first determines the second"
        for each in advice.flags:
            yield f"  {toml(each.relation.names)},  # {_comment(each)}"
        yield "]"
    for each in advice.left_to_trees:
        yield f"\n# No rule can say that {_comment(each)}. The trees will keep it nearly."
    if advice.cuts or advice.follows:
        yield "\n# Any other key must go above this line."
    if advice.cuts:
        yield "\n# The bands of these end where the ranges do.\n[prepare]"
        for name, (cuts, each) in advice.cuts.items():
            yield f"{toml(name)} = {{ cuts = {toml(cuts)} }}  # {_comment(each)}"
    if advice.follows:
        yield "\n# Each of these is drawn as its difference from the expression."
        yield "[follows]"
        for name, (expression, each) in advice.follows.items():
            yield f"{toml(name)} = {toml(str(expression))}  # {_comment(each)}"


def _comment(each: Tallied) -> str:
    rows = f"all but {each.broken:,} of" if each.broken else "all"
    # A name may have a line break, or anything else that a comment cannot hold.
    sentence = "".join(character if character.isprintable() else " " for character in each.relation.sentence)
    return f"{sentence}, in {rows} {each.judged:,} rows"
