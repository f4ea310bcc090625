"""A user's program. Run in this folder, `main` returns what program.json holds."""

import dataclasses
import hashlib
import json
from pathlib import Path

import sparksynth


def main(spark):
    rows, said = spark.read.csv(str(Path("census.csv").resolve()), header=True), {}
    with sparksynth.tabulate(rows, ["ethnicity", "age", "language"], prepare={"age": {"quantiles": 4}}) as table:
        mechanism = sparksynth.tune(table, "nbi", target_tau4=0.2, sigma_decay=1)
        said["columns"], said["nonzero"], said["warnings"] = table.columns, table.histogram.nonzero, table.warnings
        said["mechanism"] = mechanism.describe(public=True)
        said["doubled"] = dataclasses.replace(mechanism, scale=2).describe(public=True)
        said["expected_tau3"] = round(sparksynth.plan(table, mechanism, max_k=3)["expected"]["tau3"][1], 6)
        with sparksynth.synthesize(table, mechanism, seed=7, max_tau4=0.9) as synthesis:
            released = sorted(map(tuple, synthesis.rows(shuffle=True).collect()))
            said["digest"] = hashlib.sha256(json.dumps(released).encode()).hexdigest()
            said["seed"], said["replicates"] = synthesis.seed, synthesis.replicates
            said["observed_tau4"] = round(synthesis.metrics["observed"][0]["tau4"][1], 6)
            figures = sparksynth.evaluate(table, synthesis, margins=[["age"]], keys=["age"], sensitive="language")
            said["S_pMSE"] = round(figures["utility"][0]["S_pMSE"], 6)
            said["DCAP"] = round(figures["disclosure"][0]["DCAP"], 6)
        try:
            sparksynth.synthesize(
                table, sparksynth.Mechanism(model="poisson", sigma=0, alpha=0), seed=7, max_tau4=0.1
            )
        except sparksynth.GateError:
            said["gate"] = "closed"
    histogram = sparksynth.Histogram.from_csv(Path("run/private/histogram.csv").read_text())
    said["alpha"] = round(sparksynth.tune(histogram, "pig", sigma=1).alpha, 6)
    said["totals"] = list(sparksynth.Release("run/release").totals(["language"]).index)
    return said
