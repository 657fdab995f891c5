import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ray import tune

from cgp_ray import CGPSearcher
from tests.support.certified import PLANE, certified, cone, search


def test_the_final_message_of_an_unmet_target_says_why_and_how_far(capsys):
    certificate = search(PLANE, cone, 60, sd=0.1, noise=0.1, lipschitz=1, stop={"epsilon": 0.2}).certificate()
    message = capsys.readouterr().out
    assert "budget of trials ran out" in message
    assert f"roughly {certificate.forecast().trials:,} more trials" in message
    assert "too noisy for a smaller gap" in message


def test_a_met_target_needs_no_more_trials_and_no_excuse():
    certificate = certified("proven")
    assert (certificate.forecast().cause, certificate.forecast().trials) == (None, 0)
    assert "open" not in str(certificate)


def test_noise_is_told_from_unexplored_space():
    noisy = search(PLANE, cone, 150, sd=0.3, noise=0.3, lipschitz=1, variant="cgp").certificate()
    sparse = search(PLANE, cone, 30, sd=0.001, noise=0.001, lipschitz=5).certificate()
    assert (noisy.forecast(0.1).cause, sparse.forecast(0.1).cause) == ("noise", "unexplored")


def test_the_forecast_of_a_proof_is_the_right_size():
    """The benchmark finds most single forecasts within a factor of 4, so the middle one of three must be."""
    ratios = []
    for seed in range(3):
        arguments = {"sd": 0.02, "noise": 0.02, "lipschitz": 2, "seed": seed, "stop": {"epsilon": 0.08}}
        early, real = (search(PLANE, cone, budget, **arguments).certificate() for budget in (40, 2000))
        assert real.reason == "target"
        ratios.append(early.forecast().trials / (real.n_trials - 40))
    assert 1 / 4 < sorted(ratios)[1] < 4


def test_a_hopeless_proof_says_what_to_change():
    space = {f"x{i}": tune.uniform(0, 1) for i in range(8)}
    certificate = search(space, lambda c: -abs(c["x0"] - 0.5), 30, noise=0, lipschitz=3, variant="cgp")
    forecast = certificate.certificate().forecast(0.01)
    assert forecast.trials == math.inf
    assert all(part in str(forecast) for part in ("out of reach", "fewer parameters", "basis='model'"))


def test_exact_results_need_no_more_trials_than_there_are_configs_left():
    space = {"n": tune.randint(0, 30)}
    certificate = search(space, lambda c: -abs(c["n"] - 11), 10, noise=0).certificate("proven")
    assert certificate.forecast(0).trials == 20


def test_a_refuted_or_missing_declaration_is_named():
    with pytest.warns(UserWarning, match="refuted"):
        refuted = search(PLANE, cone, 20, noise=0, lipschitz=0.01).certificate()
    undeclared = search(PLANE, cone, 5).certificate("proven")
    assert [each.forecast(0.1).cause for each in (refuted, undeclared)] == ["refuted", "undeclared"]
    assert refuted.forecast(0.1).trials == undeclared.forecast(0.1).trials == math.inf


def test_a_forecast_needs_a_target():
    with pytest.raises(ValueError, match=r"forecast\(epsilon=\.\.\.\)"):
        CGPSearcher().certificate().forecast()
    with pytest.raises(ValueError, match=r"epsilon must be .* not -1"):
        certified("proven").forecast(-1)


@pytest.mark.filterwarnings("ignore:.*refuted")
@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=60)
@given(
    domain=st.sampled_from([tune.uniform(0, 1), tune.randint(0, 3), tune.choice([0, 1]), tune.choice([1])]),
    results=st.lists(st.sampled_from([0.0, 0.25, 0.5, 0.5, 1.0, math.nan]), max_size=12),
    lipschitz=st.sampled_from([None, 0.1, 4.0, [3.0]]),
    noise=st.sampled_from([None, 0, 0.2]),
    metric_range=st.sampled_from([None, (0, 1)]),
)
def test_any_search_has_a_forecast_that_grows_as_the_target_shrinks(domain, results, **declared):
    answers = iter(results)
    searcher = search({"x": domain}, lambda _: next(answers), len(results), **declared)
    for basis in ("proven", "estimated", "model"):
        certificate = searcher.certificate(basis)
        forecasts = [certificate.forecast(epsilon) for epsilon in (2.0, 0.3, 0.01, 0.0)]
        trials = [each.trials for each in forecasts if each.trials is not None]
        assert trials == sorted(trials)
        assert (forecasts[1].trials == 0) == (certificate.gap <= 0.3)
