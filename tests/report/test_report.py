"""A run with hostile labels, evaluated, and its report opened in a real browser."""

import csv
import json
import shutil

import pytest

from sparksynth import Release
from sparksynth.cli.main import main
from tests.support import read_json, rng

MARKUP, DOLLARS = "<img src=x onerror=f()>", r"$\oops{ &amp; $"


@pytest.fixture(scope="module")
def folder(spark, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    random = rng()
    columns = {
        MARKUP: random.choice(["</svg><script>", "{{ 7 * 7 }}", "李"], 4000),
        DOLLARS: random.choice([DOLLARS, "b"], 4000),
    }
    columns |= {"age": random.integers(4, 60, 4000), "town": random.geometric(0.1, 4000)}
    with (folder / "people.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([columns, *zip(*columns.values(), strict=True)])
    (folder / "job.toml").write_text(
        'sigma = 0.2\nalpha = 0.1\nreplicates = 2\nwhere = "int(age) > 4"\n[prepare.age]\nquantiles = 5\n'
        "[prepare.town]\npool = 30\n"
        "[[parts]]\nwhere = \"town = '1'\"\nsigma = 3\n"
    )
    source = ["--input", str(folder / "people.csv")]
    run = str(folder / "run")
    assert main(["synthesize", *source, "--config", str(folder / "job.toml"), "--output", run, "--no-report"]) == 0
    measures = ["--keys", f"age,town,{DOLLARS}", "--sensitive", MARKUP, "--loglinear", f"{MARKUP},{DOLLARS},age"]
    measures += ["--outcome", DOLLARS, "--predictors", f"{MARKUP},age"]
    assert main(["evaluate", *source, "--synthetic", run, "--output", str(folder / "evaluation"), *measures]) == 0
    return folder


def test_evaluate_reuses_the_runs_domain_and_preparation(folder):
    metrics = read_json(folder / "run/private/metrics.json")
    evaluation = read_json(folder / "evaluation/evaluation.json")
    for key in ("cells", "expected", "observed", "together", "mechanism", "fidelity"):
        assert evaluation[key] == metrics[key]
    assert not evaluation["unmatched_levels"] and evaluation["loglinear"]["alpha_bias"]["born_share"] > 0


def test_an_analyst_who_leaves_alpha_in_gets_the_data_holders_estimates_and_noise(folder, tmp_path):
    manifest = read_json(shutil.copytree(folder / "run/release", tmp_path / "release") / "manifest.json")
    del manifest["possible_cells"]
    manifest["mechanism"]["alpha"] = 0
    (tmp_path / "release/manifest.json").write_text(json.dumps(manifest))
    evaluation = read_json(folder / "evaluation/evaluation.json")
    table = Release(tmp_path / "release").loglinear([MARKUP, DOLLARS, "age"])
    ratio = sum(evaluation["rows"]["synthetic"]) / 2 / evaluation["rows"]["original"]
    for term in evaluation["loglinear"]["terms"]:
        noise = term["synthetic_se"] ** 2 - ratio * term["raab_se"] ** 2 / (ratio + 1 / 2)
        assert table.loc[term["term"], ["estimate", "synthesis_se"]].tolist() == pytest.approx(
            [term["synthetic"], noise**0.5]
        )


def test_the_report_shows_its_figures_offline_and_labels_stay_text(folder):
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not on the PATH")
    url = (folder / "evaluation/report.html").as_uri()
    requests = []
    complaints = []
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium).new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", complaints.append)
        page.goto(url)
        for width in (1200, 380):
            page.set_viewport_size({"width": width, "height": 800})
            boxes = [figure.bounding_box() for figure in page.locator("figure > svg").all()]
            assert len(boxes) == 3 + 4 + 2 + 2 and all(box["width"] > 300 and box["height"] > 36 for box in boxes)
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        drawn = page.locator("svg text").all_text_contents()
        text = page.inner_text("body")
        page.set_viewport_size({"width": 1200, "height": 700})
        headline = page.locator(".headline")
        evaluation = read_json(folder / "evaluation/evaluation.json")
        assert headline.bounding_box()["y"] + headline.bounding_box()["height"] < 700
        assert (
            f"{evaluation['copied']:.0%} copied" in headline.inner_text()
            and "Chance alone" in headline.inner_text()
        )
        assert page.locator("script, img").count() == 0
    assert {"</svg><script>", "{{ 7 * 7 }}", "李", DOLLARS} <= set(drawn)
    assert text.startswith("CONFIDENTIAL") and MARKUP in text
    assert [request for request in requests if not request.startswith("data:")] == [url] and complaints == []
