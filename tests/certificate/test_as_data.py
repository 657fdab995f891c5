"""The table of configs, the time that a forecast gives, and ranges that are too narrow."""

import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ray import tune

from cgp_ray import Certificate, CGPSearcher
from cgp_ray.certificate.verify import verify
from cgp_ray.space.domains import to_domain, to_range
from cgp_ray.space.parameters import Continuous, Stepped
from cgp_ray.space.widening import SIDES, wider_end
from tests.support.branches import models, score
from tests.support.certified import BASES, PLANE, certified, cone, mixed_loss, search

UNIT = tune.uniform(0, 1)


@pytest.mark.parametrize("kind", BASES)
def test_the_table_agrees_with_its_certificate_and_with_the_truth(kind, tmp_path):
    certificate = certified(kind)
    table, metric = certificate.to_dataframe(), certificate.metric
    first = table.iloc[0]
    assert table["recommended"].tolist() == [True] + [False] * (len(table) - 1)
    assert (first["runs"], first[f"{metric}/estimate"]) == (certificate.n_runs, certificate.estimate)
    assert (first[f"{metric}/low"], first[f"{metric}/high"]) == certificate.interval
    assert table["runs"].sum() == certificate.n_results
    rows = table.to_dict("records")
    assert [certificate.contains(row) for row in rows] == table["active"].tolist()
    ran = table[table["runs"] > 0]
    if kind == "model":
        models = ({"depth": row["config/model/depth"], "act": row["config/model/act"]} for row in rows)
        pairs = zip(rows[: len(ran)], models, strict=False)
        truth = [
            mixed_loss({"lr": r["config/lr"], "dropout": r["config/dropout"], "model": m}) for r, m in pairs
        ]
    else:
        truth = [cone({"x": row["config/x"], "y": row["config/y"]}) for row in rows]
    assert np.mean((ran[f"{metric}/low"] <= truth) & (truth <= ran[f"{metric}/high"])) > 0.9
    assert np.median(np.abs(ran[f"{metric}/estimate"] - truth)) < 0.03
    certificate.save(tmp_path / "c.json")
    loaded = Certificate.load(tmp_path / "c.json").to_dataframe()
    np.testing.assert_allclose(loaded.select_dtypes("number"), table.select_dtypes("number"), rtol=1e-6)


@pytest.mark.filterwarnings("ignore:The baseline is outside")
@pytest.mark.parametrize("baseline", [{"x": 0.9, "y": 0.1}, {"x": 1.5, "y": 0.1}])
def test_the_baseline_has_a_row(baseline):
    table = search(PLANE, cone, 20, sd=0.02, baseline=baseline).certificate().to_dataframe()
    (row,) = table[table["baseline"]].to_dict("records")
    assert (row["config/x"], row["recommended"]) == (baseline["x"], False)
    assert row["score/low"] < cone(baseline) < row["score/high"]
    assert table["runs"].sum() == 20


def test_a_table_takes_branches_failures_and_no_trials():
    certificate = search(models(), score, 14, noise=0).certificate()
    assert all(map(certificate.contains, certificate.to_dataframe().query("active").to_dict("records")))
    failed = search(PLANE, lambda _: math.nan, 3).certificate().to_dataframe()
    assert failed["runs"].tolist() == [0] * 3 and failed["score/estimate"].isna().all()
    assert CGPSearcher().certificate().to_dataframe().empty
    assert CGPSearcher(PLANE, "score", "max").certificate().to_dataframe().empty


def test_a_forecast_gives_the_seconds_where_trials_report_them():
    searcher, rng = (
        CGPSearcher(PLANE, "score", "max", seed=0, lipschitz=1.2, noise=0.02),
        np.random.default_rng(0),
    )
    for number in map(str, range(80)):
        value = cone(searcher.suggest(number)) + rng.normal(0, 0.02)
        searcher.on_trial_complete(number, {"score": value, "time_total_s": 600})
    certificate = searcher.certificate()
    forecast = certificate.forecast(0.7 * certificate.gap)
    assert 0 < forecast.seconds == 600 * forecast.trials < math.inf
    assert "hours in all" in forecast.message
    assert certified("proven").forecast(0.08).seconds is None


def rising(config):
    return 0.05 * math.log10(config["lr"]) - (config["z"] - 0.5) ** 2


@pytest.mark.parametrize("declared", [{}, {"lipschitz": 2, "noise": 0}], ids=["model", "proven"])
def test_a_range_that_ends_too_soon_is_named_and_widened(declared, tmp_path):
    space = {"lr": tune.loguniform(1e-5, 1e-3), "z": UNIT}
    search(space, rising, 40, **declared).certificate().save(path := tmp_path / "c.json")
    certificate = Certificate.load(path)
    assert certificate.at_bounds == {"lr": "high"}
    assert "still improving at the high end of lr" in str(certificate)
    assert certificate.search_space()["lr"].upper == 1e-3
    assert certificate.search_space(widen=True)["lr"].upper == 1e-2
    assert not verify(certificate).faults
    data = json.loads(path.read_text())
    for edited in ({}, {"lr": "low"}, {"lr": "high", "z": "low"}):
        path.write_text(json.dumps(data | {"claim": data["claim"] | {"at_bounds": edited}}))
        assert "at_bounds" in verify(Certificate.load(path)).faults[0]


@pytest.mark.parametrize(
    ("domain", "slope", "expected"),
    [
        (tune.uniform(0, 0.5), -1, {}),
        (tune.uniform(0.5, 1), 1, {}),
        (tune.randint(1, 5), -0.1, {}),
        (tune.uniform(2, 3), 0, {}),
        (tune.uniform(2, 3), 1e-4, {}),
        (tune.uniform(0.2, 0.5), -1, {"a": "low"}),
        (tune.randint(1, 5), 0.1, {"a": "high"}),
    ],
)
def test_natural_ends_and_parameters_that_do_not_matter_are_passed_over(domain, slope, expected):
    def loss(config):
        return (config["z"] - 0.5) ** 2 - slope * config["a"]

    assert search({"a": domain, "z": UNIT}, loss, 30, mode="min").certificate().at_bounds == expected


@pytest.mark.parametrize(
    ("domain", "low", "high"),
    [
        (tune.uniform(0.5, 0.99), 0.26, 0.999),
        (tune.loguniform(1e-3, 10), 1e-5, 1000),
        (tune.randint(2, 9), 1, 11),
        (tune.qrandint(16, 128, 16), None, 176),
        (tune.lograndint(1, 5), None, 8),
        (tune.uniform(-1, 1), None, None),
    ],
)
def test_where_an_end_moves_to(domain, low, high):
    assert [wider_end(to_range(domain), side) for side in SIDES] == [low, high]


@st.composite
def ranges(draw):
    log = draw(st.booleans())
    numbers = st.integers(1 if log else -300, 300)
    low, high = sorted(draw(st.lists(numbers, min_size=2, max_size=2, unique=True)))
    if draw(st.booleans()):
        return Stepped(low, high, draw(st.sampled_from([1, 8, 0.01, 0.25])), log)
    scale = 10.0 ** draw(st.integers(-12, 12))
    return Continuous(low * scale, high * scale, log)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(ranges(), st.sampled_from(SIDES))
def test_a_wider_range_is_a_domain_that_keeps_its_sign_and_stays_below_1(parameter, side):
    if (end := wider_end(parameter, side)) is None:
        return
    old, ends = getattr(parameter, side), {"low": parameter.low, "high": parameter.high, side: end}
    wider = to_range(to_domain(parameter, tuple(ends.values())))
    assert wider.high - wider.low > parameter.high - parameter.low
    assert end * old > 0
    assert abs(end) < 1 or abs(old) >= 1
