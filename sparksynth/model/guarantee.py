"""The terms of the guarantee: epsilon, and a threshold or a delta."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal, localcontext
from fractions import Fraction
from typing import Any

from sparksynth.errors import out_of_range

GEOMETRIC = "geometric"
EPSILONS = (0.01, 50.0)
MOST_THRESHOLD = 1_000_000
ONE_OF_TWO = (
    "--model geometric takes one of --threshold, for pure epsilon on declared levels, and --delta, where levels "
    "are not declared. Give exactly one."
)
_DECIMALS = 10**9


@dataclass(frozen=True)
class Privacy:
    """Under a `delta` nothing is born, and the threshold follows from it."""

    epsilon: float | None
    threshold: int | None
    delta: float | None

    @property
    def rate(self) -> Fraction:
        """Epsilon as it is drawn with: cut to nine decimals, which can only add noise."""
        return Fraction(math.floor(Fraction(str(self.epsilon)) * _DECIMALS), _DECIMALS)

    @property
    def is_pure(self) -> bool:
        return self.epsilon is not None and self.delta is None

    def q(self) -> Decimal:
        """exp(-epsilon), to the precision of the current context."""
        return (-Decimal(self.rate.numerator) / self.rate.denominator).exp()

    def least_threshold(self) -> int:
        """The least T at which a person alone in a new cell shows with chance delta or less."""
        with localcontext(prec=60):
            q = self.q()
            # That chance is q^(T - 1) / (1 + q).
            exponent = (Decimal(str(self.delta)) * (1 + q)).ln() / q.ln()
            return max(1 + math.ceil(exponent), 1)

    def faults(self, model: str) -> Iterator[str]:
        if model != GEOMETRIC:
            for name, value in vars(self).items():
                if value is not None:
                    yield f"{model} does not use {name}, and is not differentially private. Use --model geometric."
            return
        if self.epsilon is None:
            yield (
                "--model geometric needs --epsilon, which has no default: the amount of protection is your "
                "decision."
            )
        elif faults := out_of_range("epsilon", self.epsilon, *EPSILONS):
            yield from faults
        elif not self._delta_is_sound():
            yield f"delta must be a number above 0 and below 1, such as 1e-8, not {self.delta!r}."
        elif not self._has_one_of_two():
            yield ONE_OF_TWO
        elif not self._threshold_is_sound():
            yield f"threshold must be a whole number from 1 to {MOST_THRESHOLD:,}, not {self.threshold!r}."

    def _delta_is_sound(self) -> bool:
        if self.delta is None:
            return True
        return not out_of_range("delta", self.delta, 0, 1) and self.delta not in (0, 1)

    def _has_one_of_two(self) -> bool:
        """Whether there is a threshold or a delta. A delta may come with the threshold that follows from it."""
        if self.delta is None:
            return self.threshold is not None
        return self.threshold in (None, self.least_threshold())

    def _threshold_is_sound(self) -> bool:
        if self.threshold is None:
            return True
        return type(self.threshold) is int and 1 <= self.threshold <= MOST_THRESHOLD

    def describe(self, replicates: int, weighted: bool) -> dict[str, Any]:
        """For the manifest. Each replicate spends the budget again."""
        epsilon = Decimal(repr(self.epsilon))
        delta = Decimal(repr(self.delta or 0))
        return {
            "epsilon": self.epsilon,
            "delta": float(delta),
            "threshold": self.threshold,
            "unit": "one unit of the weight" if weighted else "one person, who is one row of the input",
            "total_epsilon": float(replicates * epsilon),
            "total_delta": min(float(replicates * delta), 1.0),
        }
