"""A run folder of ours, opened to be evaluated."""

from collections.abc import Iterator
from typing import Any

from pyspark.sql import SparkSession

from sparksynth.io.read.release import read_written
from sparksynth.io.read.sources import Source, read_counts
from sparksynth.io.read.text.dialect import TextOptions
from sparksynth.io.run_folder import data_folder, read_json, unescaped
from sparksynth.io.stores.place import Place
from sparksynth.model.columns.scale import Scale
from sparksynth.model.mechanism import Mechanism
from sparksynth.preparation import Steps
from sparksynth.table.counting import Counts, count
from sparksynth.table.domain import Declarations, PublicTable


class StoredRun:
    """`domain` and `metrics` are empty unless the private folder is given, or lies beside the release."""

    def __init__(self, release: Place, private: Place | None) -> None:
        self.release, self.manifest = release, read_json(release / "manifest.json")
        if not private and (release.parent / "private/domain.json").exists():
            private = release.parent / "private"
        self.domain = read_json(private / "domain.json") if private else {}
        self.metrics = read_json(private / "metrics.json") if private else {}
        self.mechanism = Mechanism.from_description((self.metrics or self.manifest)["mechanism"])

    def restore(self, label: str) -> str:
        return unescaped(label) if self.manifest.get("csv", {}).get("escape_formulas") else label

    def declarations(self) -> tuple[Declarations, dict[str, Steps]]:
        domain = self.domain
        permitted = [PublicTable(**known) for known in domain["permitted_combinations"]]
        steps = {name: Steps(**own) for name, own in domain["prepare"].items()}
        return Declarations(
            domain["levels"], domain["structural_zeros"], domain["observed_combinations"], permitted
        ), steps

    def scales(self) -> dict[str, Scale]:
        return {name: Scale.from_description(own) for name, own in self.domain.get("continuous", {}).items()}

    def counts(self, spark: SparkSession) -> Iterator[Counts]:
        """Each replicate's rows, counted."""
        columns, replicates = self.manifest["columns"], self.manifest["replicates"]
        marker = self.manifest.get("csv", {}).get("null_marker")
        text = TextOptions(
            delimiter=",", encoding="utf-8", skip_lines=0, header_rows=1, footer_rows=0, null_marker=marker
        )
        written = self.manifest if "stored" in self.manifest else None
        for m in range(1, replicates + 1):
            folder = data_folder(self.release, m, replicates)
            if self._is_empty(folder):
                yield count(spark.range(0).selectExpr(*["''"] * len(columns)).toDF(*columns))
            else:
                source = Source(data=folder.path, format=self.manifest["format"], text=text, written=written)
                yield read_counts(spark, source, allow_empty=True).counts

    def _is_empty(self, folder: Place) -> bool:
        """A replicate without rows, in a layout that then tells nothing of its columns."""
        if "stored" in self.manifest and (file := folder / f"synthetic.{self.manifest['format']}").exists():
            return not len(read_written(file, self.manifest).copies)
        # An object store keeps no empty folder.
        return (folder.exists() or (folder.is_object and bool(self.manifest["partition_by"]))) and all(
            name[0] == "." for name in folder.names()
        )

    def add_expected(self, figures: dict[str, Any], fingerprint: str) -> list[str]:
        """Put the run's expected figures among an evaluation's, if they are of that table. Returns warnings."""
        if not self.domain:
            return []
        if self.domain["fingerprint"] != fingerprint:
            return [
                "the input is not the table that this run was drawn from, so its expected figures are left out."
            ]
        figures["expected"] = self.metrics["expected"]
        if "together" in self.metrics:
            figures["together"]["expected"] = self.metrics["together"]["expected"]
        if self.metrics["rows"]["synthetic"] != figures["rows"]["synthetic"]:
            return ["the release has another number of rows than its run recorded: it was altered, or mixed up."]
        return []
