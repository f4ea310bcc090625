"""`sweep` from end to end."""

import os

import pytest

from tests.support import read_json, read_rows

pytestmark = pytest.mark.usefixtures("spark")


def test_a_sweep_maps_the_grid_and_names_the_best(command, pupils, tmp_path):
    grid = ["--model", "poisson,nbi", "--sigma", "4", "--alpha", "0", "--replicates", "1,3", "--max-tau4", "0.9"]
    outcome = command(
        "sweep",
        "--input",
        pupils[0],
        "--output",
        tmp_path,
        *grid,
        "--loglinear",
        "age,meals",
        "--margin",
        "area,age",
        "--seed",
        "1",
    ).done()
    result = read_json(tmp_path / "sweep.json")
    poisson, poisson3, nbi, nbi3 = points = result["settings"]
    assert poisson["mean_overlap"] > nbi["mean_overlap"] and poisson["tau4"] > nbi["tau4"]
    assert poisson3["l1_error"] < poisson["l1_error"] < nbi["l1_error"] > nbi3["l1_error"]
    assert poisson3["risk"] == poisson3["tau4_together"] > poisson["risk"]
    assert (
        points[result["best"]]["mean_overlap"] == max(point["mean_overlap"] for point in points)
        and "The best setting" in outcome.out
    )
    assert nbi["copied"] < poisson["copied"] < poisson3["copied"] and 0 < result["copied_by_chance"] < 1
    assert float(read_rows(tmp_path / "sweep.csv")[0]["exposed"]) == poisson["exposed"]
    assert sorted(os.listdir(tmp_path)) == [
        "_SUCCESS",
        "map.png",
        "overlap.png",
        "report.html",
        "sweep.csv",
        "sweep.json",
    ]
    assert len(read_rows(tmp_path / "sweep.csv")) == 4
