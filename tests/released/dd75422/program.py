"""A user's program. Run in this folder, `main` returns what program.json holds."""

import hashlib
import json
import tempfile
import tomllib
from pathlib import Path

import sparksynth


def main(spark):
    said = {}
    rows = spark.read.csv(str(Path("census.csv").resolve()), header=True)
    with sparksynth.tabulate(rows, ["ethnicity", "sex", "language"]) as table:
        mechanism = sparksynth.tune(table, "geometric", epsilon=1.0, delta=1e-6)
        said["mechanism"] = mechanism.describe(public=True)
        with sparksynth.synthesize(table, mechanism, seed="a seed that is no secret") as synthesis:
            released = sorted(map(tuple, synthesis.rows().collect()))
            said["digest"] = hashlib.sha256(json.dumps(released).encode()).hexdigest()
        said["sigma"] = round(sparksynth.tune(table, target_copied=0.3, sigma_decay=1).sigma, 6)
    with tempfile.TemporaryDirectory() as folder:
        job = {"config": "job.toml", "no_report": True}
        metrics = sparksynth.run("synthesize", spark, **job, output=f"{folder}/run", replicates=1)
        said["core"] = metrics["core"]
        said["attached"] = metrics["attached"]["columns"]
        said["rows"] = metrics["rows"]
        figures = sparksynth.run("evaluate", spark, **job, synthetic="run", output=f"{folder}/check")
        said["k_marginal"] = round(figures["k_marginal"], 6)
        try:
            sparksynth.run("synthesize", spark, input=rows, output=f"{folder}/shut", sigma=0.1, max_copied=0.1)
        except sparksynth.GateError:
            said["gate"] = "closed"
    said["init"] = tomllib.loads(sparksynth.run("init", spark, input=rows, columns=["sex", "age"]))["columns"]
    totals = sparksynth.Release("run/release").totals(["activity"])
    said["totals"] = {label: round(float(estimate)) for label, estimate in totals["estimate"].items()}
    said["method"] = sorted(set(totals["method"]))
    return said
