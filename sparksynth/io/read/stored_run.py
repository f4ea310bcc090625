"""A run folder of ours, opened to be evaluated."""

from collections.abc import Iterator
from typing import Any

from pyspark.sql import DataFrame, SparkSession

from sparksynth.io.read.desktop.statistical import stated_rows
from sparksynth.io.read.signatures import PACKAGE_OF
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
        self.release = release
        self.manifest = read_json(release / "manifest.json")
        if not private and (release.parent / "private/domain.json").exists():
            private = release.parent / "private"
        self.domain = read_json(private / "domain.json") if private else {}
        self.metrics = read_json(private / "metrics.json") if private else {}
        self.mechanism = Mechanism.from_description((self.metrics or self.manifest)["mechanism"])

    def restore(self, label: str) -> str:
        """A released label, less the apostrophe that kept a spreadsheet from running it."""
        is_escaped = self.manifest.get("csv", {}).get("escape_formulas")
        return unescaped(label) if is_escaped else label

    def declarations(self) -> tuple[Declarations, dict[str, Steps]]:
        """What the run declared of its domain, and the steps by which it prepared each column."""
        domain = self.domain
        permitted = [PublicTable(**table) for table in domain["permitted_combinations"]]
        steps = {name: Steps(**settings) for name, settings in domain["prepare"].items()}
        declared = Declarations(
            domain["levels"], domain["structural_zeros"], domain["observed_combinations"], permitted
        )
        return declared, steps

    def scales(self) -> dict[str, Scale]:
        descriptions = self.domain.get("continuous", {})
        return {name: Scale.from_description(description) for name, description in descriptions.items()}

    def counts(self, spark: SparkSession) -> Iterator[Counts]:
        """Each replicate's rows, counted."""
        replicates = self.manifest["replicates"]
        for replicate in range(1, replicates + 1):
            folder = data_folder(self.release, replicate, replicates)
            if self._is_empty(folder):
                yield count(self._no_rows(spark))
            else:
                yield read_counts(spark, self._source(folder), allow_empty=True).counts

    def _no_rows(self, spark: SparkSession) -> DataFrame:
        columns = self.manifest["columns"]
        empty_texts = ["''" for _ in columns]
        return spark.range(0).selectExpr(*empty_texts).toDF(*columns)

    def _source(self, folder: Place) -> Source:
        """A replicate's folder, with all that is known of its files, so that nothing is guessed."""
        marker = self.manifest.get("csv", {}).get("null_marker")
        text = TextOptions(
            delimiter=",", encoding="utf-8", skip_lines=0, header_rows=1, footer_rows=0, null_marker=marker
        )
        written = self.manifest if "stored" in self.manifest else None
        return Source(data=folder.path, format=self.manifest["format"], text=text, written=written)

    def _is_empty(self, folder: Place) -> bool:
        """Whether a replicate has no rows, in a layout that then tells nothing of its columns."""
        if "stored" in self.manifest:  # as an SPSS or Stata file
            kind = self.manifest["format"]
            file = folder / f"synthetic.{kind}"
            if file.exists():
                return stated_rows(file, PACKAGE_OF[kind]) == 0
        # An object store keeps no empty folder.
        may_be_absent = folder.is_object and bool(self.manifest["partition_by"])
        if not folder.exists() and not may_be_absent:
            return False
        return all(name.startswith(".") for name in folder.names())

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
