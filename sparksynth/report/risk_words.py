"""The risk of a release in words that a board member understands, for the terminal and the report alike."""

from dataclasses import dataclass
from typing import Any

from sparksynth.errors import plural
from sparksynth.model.figures.copied import NEAR_COPY, worst
from sparksynth.model.figures.views import WHOLE


@dataclass(frozen=True)
class Headline:
    copied: float | None
    exposed: float | None
    chance: float
    replicates: int = 1
    weighted: bool = False

    @classmethod
    def of(cls, figures: dict[str, Any]) -> "Headline":
        """Of `metrics.json` or `evaluation.json`: the worst observed figures or, before a draw, the expected."""
        together = figures.get("together", {"replicates": 1, "expected": figures.get("expected")})
        chance = figures["copied_by_chance"]
        if figures["observed"]:
            chance = figures["views"][WHOLE]["chance"] or 0
            copied = worst(figures, "copied")
            exposed = worst(figures, "exposed")
        else:
            copied = together["expected"]["copied"]
            of_one_and_all = (figures["expected"]["exposed"], together["expected"]["exposed"])
            exposed = max((share for share in of_one_and_all if share is not None), default=None)
        return cls(copied, exposed, chance, together["replicates"], "weights" in figures)

    def forecast(self) -> str:
        """What is expected of a table that is drawn whole. The verdict comes only with the rows."""
        if (self.copied or 0) >= NEAR_COPY:
            return "Close to a copy of the real records."
        if self.weighted:
            return "The input was weighted: unless the weights are true counts, these figures are void."
        if self.copied is None:
            return "Nobody is unique in the original, so these figures cannot judge the release."
        leeway = min(0.03, max(self.chance / 10, 0.001))
        if self.copied > self.chance + leeway:
            return "More unique persons are copied than chance would copy."
        if (self.exposed or 0) >= NEAR_COPY:
            return "About as few are copied as by chance, but those who are stand out as unique."
        return "Unique persons are copied about as seldom as by chance, or less."

    def sentences(self) -> list[str]:
        where = "the release" if self.replicates == 1 else f"at least one of the {self.replicates} data sets"
        said = []
        if self.copied is not None:
            said.append(
                f"Copied: {percent(self.copied)} of the people who are unique in the original have their whole "
                f"record in {where}. Chance alone would copy {percent(self.chance)}."
            )
        if self.exposed is None:
            said.append("Exposed: undefined, as no real record is released just a few times.")
        else:
            said.append(
                "Exposed: a reader who looks up a person they know, and finds that record, can be up to "
                f"{percent(self.exposed)} sure that nobody else shares it."
            )
        return said


def percent(share: float | None) -> str:
    """Never 0% or 100% for a share that is neither."""
    if share is None:
        return "–"
    all_but_rounding = 1 - 1e-9
    if 0 < share < 0.001:
        return "under 0.1%"
    if 0.999 < share < all_but_rounding:
        return "over 99.9%"
    if 0 < share < 0.1 or 0.99 < share < all_but_rounding:
        return f"{share:.1%}"
    return f"{share:.0%}"


def about_the_core(figures: dict[str, Any]) -> list[str]:
    """What the tau figures speak of, if that is not the whole record."""
    if "attached" not in figures:
        return []
    return [
        f"The τ figures and the counts of cells are of the core alone ({', '.join(figures['core'])}). Copied and "
        f"exposed are of whole records, with the {plural(len(figures['attached']['columns']), 'attached column')}."
    ]


def unforeseen(chance: float) -> str:
    return (
        "Copied and exposed cannot be forecast with attached columns: synthesize measures and gates them. "
        f"Chance alone would copy {percent(chance)} of the unique persons."
    )


def tau4_meaning(tau4: float | None, core: bool = False) -> str:
    if core:
        value = "undefined" if tau4 is None else f"{tau4:.3f}"
        return f"τ4(1) of the core is {value}."
    if tau4 is None:
        return "No combination appears just once in the release, so τ4(1) is undefined."
    return (
        f"τ4(1) = {tau4:.3f}: of every 100 combinations that appear just once in the release, about "
        f"{100 * tau4:.0f} belong to exactly one real person. Invented rows lower it, yet hide no known person."
    )
