"""Arguments that reach further than they look: nested seeds, saved settings and other searchers."""

import pytest
from ray import tune
from ray.tune.search import BasicVariantGenerator, Repeater

from cgp_ray import CertificateStopper, CGPSearcher
from cgp_ray.certificate.verify import verify
from tests.support.driving import PLANE, cone, drive, make

UNIT = tune.uniform(0, 1)


@pytest.mark.parametrize(
    ("space", "config", "seed_of"),
    [
        ({"fit": {"x": UNIT, "seed": 0}}, {}, lambda config: config["fit"]["seed"]),
        ({"fit": {"x": UNIT}}, {}, lambda config: config["fit"]["seed"]),
        ({"x": UNIT}, {"fit": {"epochs": 3}}, lambda config: config["fit"]["seed"]),
        ({"x": UNIT}, {}, lambda config: config["fit/seed"]),
    ],
)
def test_a_seed_key_is_a_path_where_there_is_such_a_dict(space, config, seed_of):
    searcher = make(space, seed_key="fit/seed", noise=0)
    searcher.set_search_properties("score", "max", config)
    configs = drive(searcher, lambda config: 0.5, 3)
    assert len({seed_of(each) for each in configs}) == 3
    searcher.add_evaluated_point(configs[0], 0.5)
    assert searcher.certificate("proven").notes == ()


@pytest.mark.parametrize("space", [{"fit": {"seed": UNIT}}, {"fit": tune.choice([{"a": 1}, {"a": 2}])}])
def test_a_seed_key_that_overlaps_a_parameter_is_refused(space):
    with pytest.raises(ValueError, match="seed_key='fit/seed' overlaps a parameter"):
        make(space, seed_key="fit/seed")


def test_an_argument_replaces_the_saved_one_even_if_it_is_the_default(tmp_path):
    drive(searcher := make(delta=0.5, lipschitz=1, noise=0), cone, 2)
    searcher.save(tmp_path / "state")
    for arguments, expected in [
        ({}, (0.5, "proven")),
        ({"delta": 0.05}, (0.05, "proven")),
        ({"lipschitz": None}, (0.5, "model")),
    ]:
        (later := CGPSearcher(**arguments)).restore(tmp_path / "state")
        assert (later.certificate().delta, later.certificate().basis) == expected


@pytest.mark.parametrize("given", [False, True])
def test_a_search_that_gave_up_takes_that_back_when_a_result_comes(given, tmp_path):
    searcher = make()
    for trial in map(str, range(17)):
        searcher.suggest(trial)
    for trial in map(str, range(16)):
        searcher.on_trial_complete(trial, error=True)
    searcher.save(tmp_path / "state")
    searcher.restore(tmp_path / "state")
    assert (searcher.suggest("more"), searcher.certificate().reason) == ("FINISHED", "failing")
    if given:
        searcher.add_evaluated_point({"x": 0.5, "y": 0.5}, 0.5)
    else:
        searcher.on_trial_complete("16", {"score": 0.5})
    assert searcher.certificate().reason is None and verify(searcher.certificate()).faults == []


def test_only_a_repeater_is_told_about_repeats():
    with pytest.raises(TypeError, match="Remove the Repeater"):
        CertificateStopper(Repeater(CGPSearcher(PLANE), 2), 0.1)
    with pytest.raises(TypeError, match="not BasicVariantGenerator") as caught:
        CertificateStopper(BasicVariantGenerator(), 0.1)
    assert "epeat" not in str(caught.value)
