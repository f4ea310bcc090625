"""The paper's tau and within-p% tables, beside the expected values of `plan`.

    python benchmarks/paper_tables.py FOLDER

FOLDER holds esc_cell_sizes.csv, paper_tau.csv and paper_within.csv.
The exit status is 1 if a difference is above 0.01.
"""

import csv
import sys
from functools import cache
from pathlib import Path

import sparksynth


def main(folder: Path) -> int:
    histogram = sparksynth.Histogram.from_csv((folder / "esc_cell_sizes.csv").read_text())

    @cache
    def expected(model: str, sigma: str, alpha: str) -> dict:
        return sparksynth.plan(
            histogram, sparksynth.Mechanism(model=model, sigma=float(sigma), alpha=float(alpha))
        )["expected"]

    worst = {}
    for name in ("paper_tau.csv", "paper_within.csv"):
        header, *rows = csv.reader((folder / name).read_text().splitlines())
        print(
            "\n"
            + "".join(f"{word:9}" for word in header[:4])
            + "".join(f"{word + ': paper, ours':>20}" for word in header[4:])
        )
        differences = []
        for kind, *setting in rows:
            figures = expected(*setting[:3])
            ours = figures[kind][:4] if kind in figures else [figures["within"][kind][p[1:]] for p in header[4:]]
            pairs = list(zip(map(float, setting[3:]), ours, strict=True))
            print(
                "".join(f"{word:9}" for word in (kind, *setting[:3]))
                + "".join(f"{theirs:13.4f} {planned:.4f}" for theirs, planned in pairs)
            )
            differences += [abs(theirs - planned) for theirs, planned in pairs]
        worst[name] = max(differences)
    print(
        "\n" + "\n".join(f"Largest difference from {name}: {difference:.4f}" for name, difference in worst.items())
    )
    return int(max(worst.values()) > 0.01)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])) if len(sys.argv) == 2 else __doc__)
