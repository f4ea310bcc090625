"""What every release is held to, whoever made it: its excess, what it discloses, its findings and its verdict."""

from collections.abc import Sequence
from typing import Any

from sparksynth.assess.measures import Measures
from sparksynth.assess.risk.disclosure import disclosure
from sparksynth.assess.risk.findings import findings_of, unanimous_groups, unmatched_findings
from sparksynth.assess.risk.sides import Real, Released
from sparksynth.assess.risk.verdict import verdict_of
from sparksynth.assess.risk.views import excess_figures
from sparksynth.assess.utility.margins import averaged
from sparksynth.errors import plural
from sparksynth.names import positions


def scrutinised(
    figures: dict[str, Any],
    real: Real,
    released: Released,
    measures: Measures,
    in_detail: Sequence[tuple[Real, Released]] = (),
) -> dict[str, Any]:
    """The figures of `metrics.json` or `evaluation.json`, with these added. `in_detail` is as for the views."""
    findings = findings_of(real, released)
    findings += unmatched_findings(real, released, figures.get("unmatched_levels", ()))
    attacks = _asked_attacks(real, released, measures)
    found_attacks, warnings = _found_attacks(real, released, attacks)
    figures = {
        **figures,
        **excess_figures(real, released, measures.keys, in_detail, is_ours=bool(figures["mechanism"])),
        "disclosure": [*attacks, *found_attacks],
        "findings": [{"kind": finding.kind, "columns": finding.columns} for finding in findings],
        "warnings": [*(finding.warning for finding in findings), *warnings, *figures["warnings"]],
    }
    return {**figures, "verdict": verdict_of(figures)}


def _asked_attacks(real: Real, released: Released, measures: Measures) -> list[dict[str, Any]]:
    """One for each set of keys with each sensitive column, or with none."""
    names = real.original.coding.names
    targets: list[int | None] = [*positions(measures.sensitive, names, "sensitive")] or [None]
    return [
        _attack(real, released, positions(key_names, names, "keys"), target)
        for key_names in measures.keys
        for target in targets
    ]


def _found_attacks(
    real: Real, released: Released, asked: list[dict[str, Any]]
) -> tuple[list[dict[str, Any]], list[str]]:
    """The attack on small groups whose members all agree, if the release lets it succeed; and its warning."""
    groups = unanimous_groups(real)
    if not groups:
        return [], []
    attack = _attack(real, released, (groups.key,), groups.target)
    is_asked = any((other["keys"], other["target"]) == (attack["keys"], attack["target"]) for other in asked)
    if is_asked or not attack["DiSCO"]:
        return [], []
    warning = (
        f"in {plural(groups.groups, 'small group')} of {attack['keys'][0]!r}, with {groups.persons:,} persons, "
        f"everyone has the same {attack['target']!r}, and the release shows that. If it is sensitive, make the "
        "groups larger with a `recode`, and gate it with --keys, --sensitive and --max-disclosed."
    )
    return [{**attack, "found": True}], [warning]


def _attack(real: Real, released: Released, known: tuple[int, ...], target: int | None) -> dict[str, Any]:
    coding = released.coding
    known_columns = [coding.keys[i] for i in known]
    heading = {
        "keys": [coding.names[i] for i in known],
        "target": None if target is None else coding.names[target],
    }
    if target is None:
        return heading | averaged(disclosure(released.pairs, known_columns, None, []))
    margin = real.original.persons[target].values()
    return heading | averaged(disclosure(released.pairs, known_columns, coding.keys[target], margin))
