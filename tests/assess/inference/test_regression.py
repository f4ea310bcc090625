"""Regressions on columns of labels, against closed forms and scikit-learn."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression

from sparksynth.assess.inference.regression import Formula, Regression
from sparksynth.errors import InputError

N = 600


def table(seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"x": rng.lognormal(7, 0.5, N).round(2), "g": rng.choice(["b", "a", "c"], N)})
    frame["y"] = (3 + frame.x / 500 + (frame.g == "c") + rng.normal(size=N) * frame.x / 1000).round(3)
    frame["ill"] = np.where(frame.y + rng.logistic(size=N) > 6, "yes", "no")
    return frame


def labels(frame):
    return {name: [None if pd.isna(value) else str(value) for value in frame[name]] for name in frame}


def fitted(frame, outcome, predictors, weights=None, to=None):
    weights = np.ones(len(frame)) if weights is None else weights
    regression = Regression.of(Formula.parse(outcome, predictors, list(frame)), labels(frame), weights)
    if to is not None:
        return regression, regression.fit(labels(to), np.ones(len(to)))
    return regression, regression.fit(labels(frame), weights)


def design(frame):
    return np.column_stack([np.ones(len(frame)), frame.x, frame.g == "b", frame.g == "c"])


def test_a_weighted_linear_fit_is_that_of_the_repeated_rows():
    frame = table()
    weights = np.random.default_rng(1).integers(0, 4, N)
    regression, fit = fitted(frame, "y", ["x", "g"], weights)
    rows = frame.loc[frame.index.repeat(weights)]
    x, y = design(rows), rows.y.to_numpy()
    estimate, (squares,), *_ = np.linalg.lstsq(x, y, rcond=None)
    hat = np.linalg.pinv(x)
    deleted = (y - x @ estimate) / (1 - (x * hat.T).sum(axis=1))
    assert regression.terms == ["(Intercept)", "x", "g[b]", "g[c]"]
    assert regression.baselines == {"g": "a"}
    assert fit.estimate == pytest.approx(estimate)
    assert fit.se**2 == pytest.approx((hat**2).sum(axis=1) * squares / (len(y) - 4))
    assert fit.robust_se**2 == pytest.approx(hat**2 @ deleted**2)
    assert fit.explained == pytest.approx(1 - squares / len(y) / y.var())


def test_a_logistic_fit_is_scikit_learns():
    frame = table()
    regression, fit = fitted(frame, "ill", ["log(x)", "g"])
    x = design(frame.assign(x=np.log(frame.x)))[:, 1:]
    model = LogisticRegression(C=1e12, solver="newton-cg", tol=1e-9).fit(x, frame.ill)
    assert regression.event == "yes"
    assert fit.estimate == pytest.approx([*model.intercept_, *model.coef_[0]], rel=1e-4)


def test_two_by_two_gives_the_log_odds_ratio_and_woolfs_error():
    frame = pd.DataFrame({"y": [2, 10, 2, 10], "g": list("aabb")})
    counts = np.array([40.0, 10, 25, 30])
    _, fit = fitted(frame, "y", ["g"], counts)
    assert fit.estimate[1] == pytest.approx(np.log(40 * 30 / 10 / 25))
    assert fit.se[1] ** 2 == pytest.approx((1 / counts).sum())


def test_amounts_are_read_in_their_spelling_and_those_with_none_are_counted():
    frame = table()
    spelt = frame.assign(x=[f"{x:,.2f} €".translate(str.maketrans(",.", ".,")) for x in frame.x])
    spelt.loc[:4, "x"] = "refused"
    spelt.loc[5:7, "y"] = None
    _, fit = fitted(spelt, "y", ["x", "g"])
    assert (fit.persons, fit.left_out) == (N - 8, 8)
    assert fit.estimate == pytest.approx(fitted(frame[8:], "y", ["x", "g"])[1].estimate)


def test_rare_levels_are_never_named():
    frame = table()
    frame.loc[:11, "g"] = list("ABCDEF") * 2
    frame.loc[12:30, "g"] = None
    assert fitted(frame, "y", ["g"])[0].terms[1:] == ["g[b]", "g[c]", "g[<missing>]", "g[<other>]"]
    regression, fit = fitted(frame[9:], "y", ["g"])
    assert (regression.terms[-1], fit.left_out) == ("g[<missing>]", 3)


def test_a_collinear_term_is_left_out_of_both_tables():
    real, synthetic = table(), table(1)
    real["twice"] = 2 * real.x + 1e6
    synthetic["twice"] = synthetic.y
    _, fit = fitted(real, "y", ["x", "twice", "g"], to=synthetic)
    assert np.isnan(fit.estimate[2])
    assert fit.estimate[[0, 1, 3, 4]] == pytest.approx(fitted(synthetic, "y", ["x", "g"])[1].estimate)


def test_without_its_baseline_a_table_gives_no_contrasts():
    frame = table()
    _, fit = fitted(frame, "y", ["x", "g"], to=frame[frame.g != "a"])
    assert np.isnan(fit.estimate).tolist() == [True, False, True, True]
    assert np.isnan(fitted(frame, "y", ["x", "g"], to=frame[:0])[1].estimate).all()


def test_separation_spoils_only_its_own_terms():
    frame = table()
    frame.loc[frame.g == "c", "ill"] = "no"
    _, fit = fitted(frame, "ill", ["x", "g"])
    assert np.isnan(fit.estimate[3])
    assert fit.estimate[:3] == pytest.approx(fitted(frame[frame.g != "c"], "ill", ["x", "g"])[1].estimate)
    assert np.isnan(fitted(frame.assign(ill=frame.x > 1000), "ill", ["x", "g"])[1].estimate).all()


def test_separation_by_a_hair_is_found():
    age = np.linspace(0, 64, 20_000)
    _, fit = fitted(pd.DataFrame({"age": age, "child": age < 18}), "child", ["age"])
    assert np.isnan(fit.estimate).all()


def test_tightness_is_that_of_the_outcome_or_of_an_amount():
    frame = table()
    frame["near"] = frame.x + np.random.default_rng(2).normal(0, 100, N)
    expected = 1 / (1 - frame.x.corr(frame.near) ** 2)
    assert fitted(frame, "near", ["x"])[1].tightness == pytest.approx(expected)
    assert fitted(frame, "y", ["x", "near"])[1].tightness == pytest.approx(expected)


def test_a_factor_matches_numbers_by_value_and_a_column_wins_over_a_function():
    frame = table().assign(code=np.arange(N) % 3 * 5)
    regression, fit = fitted(frame, "y", ["factor(code)"], to=frame.assign(code=frame.code * 1.0))
    means = frame.groupby("code").y.mean()
    assert regression.terms[1:] == ["code[5]", "code[10]"]
    assert fit.estimate[1:] == pytest.approx((means - means[0]).to_numpy()[1:])
    assert Formula.parse("y", ["log(x)"], ["y", "x", "log(x)"]).columns == ["y", "log(x)"]


@pytest.mark.parametrize(
    ("outcome", "predictors", "message"),
    [
        ("y", [], "at least one"),
        ("y", ["exp(x)"], "no column"),
        ("y", ["x", "X"], "given twice"),
        ("y", ["log(y)"], "is the outcome"),
        ("g", ["x"], "It has 3 such"),
        ("same", ["x"], "numbers that vary"),
        ("y", ["log(g)"], "no logarithm"),
        ("y", ["name"], "hold each of them"),
        ("y", ["log(debt)"], "fewer than 10 persons have a value"),
    ],
)
def test_a_model_that_cannot_be_fitted_is_refused(outcome, predictors, message):
    frame = table().assign(same=1, name=[f"n{i}" for i in range(N)], debt=-np.arange(N))
    with pytest.raises(InputError, match=message):
        fitted(frame, outcome, predictors)


def test_the_terms_are_bounded():
    with pytest.raises(InputError, match="the limit is 300"):
        fitted(table(), "y", ["factor(x)"], np.full(N, 10))
