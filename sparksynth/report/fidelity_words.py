"""How like the original a release is, in words. They name columns, but no label or value, as logs travel."""

from collections.abc import Iterator, Sequence
from typing import Any

from sparksynth.assess.fidelity.levels import OTHERS
from sparksynth.errors import plural

_MOST_NAMED = 3
_BEYOND = "far beyond sampling noise"
_OTHER_TOOL = "Tell its maker, or warn its users."
_NEWER_EDITION = "--edition 2 keeps more of this."
_RELATION_MEND = "Keep each with `follows` or a structural zero."
_LESS_NOISE = "Lower --sigma or --alpha, or give --sigma-decay 1, if the risk allows."

Entries = Sequence[dict[str, Any]]


def fidelity_sentence(figures: dict[str, Any]) -> str:
    """The one line of a summary."""
    fidelity = figures["fidelity"]
    if not fidelity["columns"]:
        return "Fidelity: there are no synthetic rows to compare."
    counts = {
        "column": len(_far(fidelity["columns"])),
        "pair": fidelity["pairs"]["far"] if fidelity["pairs"] else 0,
        "relation": len(_far(fidelity["relations"])),
    }
    far = [plural(count, noun) for noun, count in counts.items() if count]
    if fidelity["effects"] and fidelity["effects"]["far"]:
        far.insert(0, "those effects")
    found = f"{_BEYOND} in {_joined(far)}" if far else f"no column or pair is {_BEYOND}"
    if far and _is_drawn_whole(figures):
        found = f"the noise that was asked for shows in {_joined(far)}"
    return f"Fidelity: {'; '.join([*_about_effects(fidelity['effects']), found])}."


def regression_sentences(figures: dict[str, Any]) -> Iterator[str]:
    """On the regression of `--outcome`, if there is one."""
    model = figures.get("regression")
    if not model or model["mean_overlap"] is None:
        return
    sentence = (
        f"In the {model['family']} regression of {model['outcome']} on {', '.join(model['predictors'])}, the 95% "
        f"intervals from the release overlap the original's by {model['mean_overlap']:.2f} on average."
    )
    original, synthetic = model["explained"].values()
    if None not in (original, synthetic):
        name = "R²" if model["family"] == "linear" else "Pseudo-R²"
        sentence += f" {name} is {synthetic:.3f}, against {original:.3f}."
    yield sentence


def fidelity_warnings(figures: dict[str, Any], is_old_edition: bool = False) -> Iterator[str]:
    """At most one for each kind of fault.

    A table that is drawn whole has just the noise that was asked for and forecast, so that is no fault.
    """
    fidelity = figures["fidelity"]
    is_ours = bool(figures["mechanism"])
    is_drawn_whole = _is_drawn_whole(figures)

    def mend(advice: str) -> str:
        if not is_ours:
            return _OTHER_TOOL
        return _NEWER_EDITION if is_old_edition else advice

    if broken := _far(fidelity["relations"]):
        yield f"{_about_relations(broken)} {_RELATION_MEND if is_ours else _OTHER_TOOL}"
    columns = [entry for entry in _far(fidelity["columns"]) if entry["continuous"] or not is_drawn_whole]
    if columns:
        named = _some([f"in {entry['column']!r}, {column_gap(entry)}" for entry in columns])
        yield f"{plural(len(columns), 'column')} moved {_BEYOND}: {named}. {mend(_column_mend(columns, figures))}"
    if is_drawn_whole:
        return
    if pairs := _pairs_of_sound_columns(fidelity):
        named = ", ".join(map(_pair_gap, pairs))
        yield f"two-way tables moved {_BEYOND}: {named}. {mend(_pair_mend(pairs, figures))}"
    effects = fidelity["effects"]
    if effects and effects["far"]:
        advice = "Put the columns that matter most in --core, or lower --min-group or --sigma, if the risk allows."
        yield (
            f"regressions on the release find {effects['kept']:.0%} of the size of a clear effect, which is "
            f"{_BEYOND}. {mend(advice)}"
        )


def column_gap(entry: dict[str, Any]) -> str:
    """What is worst about a column."""
    gap = entry[entry["worst"]]
    original = gap["original"]
    synthetic = gap["synthetic"]
    match entry["worst"]:
        case "worst_level":
            subject = _level_has(gap, entry["continuous"])
            return f"{subject} {share(synthetic)} of the rows, against {share(original)} in the original"
        case "shape":
            return f"the shape differs, by {share(abs(synthetic - original))} of the values"
        case "sd":
            return f"the spread is {_change(original, synthetic)}"
    name = "the mean" if entry["worst"] == "mean" else "the 99th percentile"
    if entry["kind"] == "numbers" and original > 0:
        return f"{name} is {_change(original, synthetic)}"
    return f"{name} is too {'high' if synthetic > original else 'low'}"


def share(value: float) -> str:
    """With the digits that a small share needs."""
    return f"{value:.0%}" if value >= 0.095 or value == 0 else f"{100 * value:.2g}%"


def _level_has(gap: dict[str, Any], is_continuous: bool) -> str:
    """The kind of level, with its verb."""
    if part := gap.get("part"):
        return "a weekday has" if part == "weekday" else "an hour of the day has"
    if gap["level"] is None:
        return "the missing values have"
    if gap["level"] == OTHERS:
        return "the ordinary values (neither common nor missing) have" if is_continuous else "the rare levels have"
    return "a common value has" if is_continuous else "a level has"


def _is_drawn_whole(figures: dict[str, Any]) -> bool:
    return bool(figures.get("mechanism")) and "attached" not in figures


def _change(original: float, synthetic: float) -> str:
    if not original:
        return "too high"
    return f"{abs(synthetic / original - 1):.0%} too {'high' if synthetic > original else 'low'}"


def _about_effects(effects: dict[str, Any] | None) -> Iterator[str]:
    if not effects:
        return
    overlap = f"by {effects['overlap']:.2f} (a fresh sample: about {effects['overlap_by_chance']:.2f})"
    if effects["kept"] is None:
        yield f"regressions overlap the real ones {overlap}"
    else:
        yield f"regressions keep {effects['kept']:.0%} of a clear effect, and overlap the real ones {overlap}"


def _about_relations(broken: Entries) -> str:
    named = _some([f"{entry['relation']} (broken in {share(entry['synthetic'])})" for entry in broken])
    return f"synthetic rows break {plural(len(broken), 'relation')} that the real rows keep: {named}."


def _pair_gap(pair: dict[str, Any]) -> str:
    first, second = pair["columns"]
    return f"{pair['to_move']:.0%} of the rows of {first!r} by {second!r}"


def _column_mend(columns: Entries, figures: dict[str, Any]) -> str:
    advice = []
    for entry in columns[:_MOST_NAMED]:
        if entry["column"] in figures.get("core", ()):
            advice.append(_LESS_NOISE)
        elif entry["continuous"]:
            advice.append("List an amount's special values under `keep`, or lower --min-group.")
        else:
            advice.append("Recode a category into fewer levels, or put it in --core and out of `follows`.")
    return " ".join(dict.fromkeys(advice))


def _pair_mend(pairs: Entries, figures: dict[str, Any]) -> str:
    if set(pairs[0]["columns"]) <= set(figures.get("core", ())):
        return _LESS_NOISE
    return "Put both columns in --core, or tie them with `follows`, a structural zero or --observed-combinations."


def _pairs_of_sound_columns(fidelity: dict[str, Any]) -> Entries:
    """A column that has moved takes all its pairs with it, and has been told of."""
    moved = {entry["column"] for entry in _far(fidelity["columns"])}
    pairs = _far(fidelity["pairs"]["worst"]) if fidelity["pairs"] else []
    return [pair for pair in pairs if moved.isdisjoint(pair["columns"])][:_MOST_NAMED]


def _far(entries: Entries) -> Entries:
    return [entry for entry in entries if entry["far"]]


def _some(phrases: Sequence[str]) -> str:
    unnamed = len(phrases) - _MOST_NAMED
    more = [f"and {unnamed:,} more in the report"] if unnamed > 0 else []
    return "; ".join([*phrases[:_MOST_NAMED], *more])


def _joined(phrases: Sequence[str]) -> str:
    *first, last = phrases
    return f"{', '.join(first)} and {last}" if first else last
