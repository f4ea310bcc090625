"""Figures in plain words, for the terminal and the report alike."""

from typing import Any


def number(value: float | None, digits: int = 3) -> str:
    """A figure for a table; a dash where it is undefined."""
    if value is None:
        return "–"
    if abs(value) >= 1e15 or 0 < abs(value) < 10.0**-digits:
        return f"{value:.2g}"
    return f"{value:,.0f}" if abs(value) >= 1000 or digits == 0 else f"{value:.{digits}f}"


def mechanism_name(described: dict[str, Any]) -> str:
    """For example `nbi, σ = 0.5, α = 0.02`."""
    symbols = {"sigma": "σ", "alpha": "α", "nu": "ν", "sigma_decay": "decay", "scale": "scale", "shrink": "shrink"}
    shown = [f"{symbol} = {described[key]:.4g}" for key, symbol in symbols.items() if key in described]
    if "fix_totals" in described:
        shown.append(f"fixed totals of {' × '.join(described['fix_totals'])}" if described["fix_totals"] else "fixed total")
    shown += [f"prior from {described['prior']}"] if "prior" in described else []
    shown += ["parts with their own σ or α"] if "parts" in described else []
    shown += ["means from a log-linear fit"] if "ipf_margins" in described else []
    return ", ".join([described["model"], *shown])


def tau4_meaning(tau4: float | None) -> str:
    if tau4 is None:
        return "No combination appears just once in the release, so τ4(1) is undefined."
    return (
        f"Of every 100 combinations that appear just once in the release, about {100 * tau4:.0f} belong to exactly "
        "one real person."
    )


def closing_summary(metrics: dict[str, Any], release: str, private: str) -> str:
    synthetic = metrics["rows"]["synthetic"]
    rows = f"{synthetic[0]:,} rows" if len(synthetic) == 1 else f"{len(synthetic)} replicates of {min(synthetic):,} to {max(synthetic):,} rows"
    worst = max((figures["tau4"][1] for figures in metrics["observed"] if figures["tau4"][1] is not None), default=None)
    lines = [
        f"Synthesized {rows} from {metrics['rows']['original']:,}, with {mechanism_name(metrics['mechanism'])}.",
        f"Risk: τ4(1) = {number(worst)}{' at most' * (len(synthetic) > 1)} (expected {number(metrics['expected']['tau4'][1])}). {tau4_meaning(worst)}",
        *(["These figures hold only if the weights are true counts, not survey weights."] * ("weights" in metrics)),
        f"May be shared:  {release}",
        f"Keep private:   {private}",
    ]
    return "\n".join(lines)
