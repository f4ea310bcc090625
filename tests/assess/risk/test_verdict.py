"""The verdict, and its words."""

import pytest

from sparksynth.assess.risk.verdict import verdict_of
from sparksynth.model.figures.excess import Copying
from sparksynth.report.verdict_words import Verdict


def view(uniques, copied, chance, persons=100_000):
    return {
        **Copying(persons, uniques, copied, chance, uniques).describe(),
        "columns": ["a"],
        "cells": 99,
        "unchanged": 0,
    }


def figures(whole, attached=True, exposed=0.5, **others):
    views = {"whole": whole, **others.pop("views", {})}
    about = {"attached": {}, "core": ["a"]} if attached else {}
    given = {"findings": [], "disclosure": [], "rows": {"original": 100_000}, "mechanism": {"model": "nbi"}}
    return {**given, **about, "views": views, "observed": [{"exposed": exposed}], **others}


QUIET = view(90_000, 0.001, 0)
ILL = {"keys": ["village"], "target": "ill", "DiSCO": 2.0}


@pytest.mark.parametrize(
    ("given", "grade", "words"),
    [
        (figures(QUIET, exposed=1), "low", "cannot be recognised"),
        (figures(view(1, 1, 0), attached=False, exposed=1), "low", "cannot be recognised"),
        (figures(view(30, 0.2, 0.05, persons=30)), "low", "cannot be recognised"),
        (figures(view(90_000, 0.06, 0.01), core=[]), "raised", "by their whole record. Raise"),
        (figures(QUIET, views={"core": view(30_000, 0.9, 0.2)}), "high", "the core. Choose a smaller --core"),
        (figures(QUIET, views={"keys a": view(30_000, 0.9, 0.2)}, mechanism=None), "high", "the keys a. Ask its"),
        (figures(view(1000, 0.95, 0.5), attached=False), "high", "most unique persons"),
        (figures(view(1000, 0.65, 0.5), attached=False), "raised", "than chance would copy. Raise --sigma"),
        (figures(view(1000, 0.5, 0.5), attached=False, exposed=0.9), "raised", "stand out"),
        (figures(QUIET, findings=[{"kind": "identifier", "columns": ["x"]}]), "high", "identifiers are in 'x'"),
        (figures(QUIET, findings=[{"kind": "rare labels", "columns": ["x"]}]), "raised", "--min-holders"),
        (figures(QUIET, findings=[{"kind": "recurring rows", "columns": []}]), "raised", "not separate persons"),
        (figures(QUIET, disclosure=[ILL]), "raised", "village can, for some, read their ill"),
        (figures(QUIET, weights={}), "unknown", "void"),
    ],
)
def test_the_worst_view_or_finding_decides_and_noise_does_not(given, grade, words):
    verdict = Verdict.of({**given, "verdict": verdict_of(given)})
    assert verdict.grade == grade and words in f"{verdict.sentence} {verdict.advice}"
