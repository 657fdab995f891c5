"""A target given as a share of the metric."""

import pytest
from ray import tune

from cgp_ray import CertificateStopper
from tests.support.driving import cone, drive, make


def stopped(top, **target):
    searcher = make(lipschitz=1.2, noise=0)
    drive(searcher, lambda config: top - 1 + cone(config), 80, stopper=CertificateStopper(searcher, **target))
    return searcher.certificate()


@pytest.mark.parametrize("top", [20.0, -20.0])
def test_it_stops_at_that_share_of_the_estimates_magnitude(top):
    certificate = stopped(top, relative=0.01)
    assert certificate.reason == "target" and 0.1 < certificate.gap <= 0.01 * abs(certificate.estimate)
    assert certificate.epsilon == pytest.approx(0.2, rel=0.02)


def test_near_zero_it_waits_and_says_why_unless_epsilon_is_given_too():
    waiting = stopped(0.0, relative=0.5)
    assert waiting.reason is None and "may be zero" in " ".join(waiting.notes)
    assert stopped(0.0, relative=0.5, epsilon=0.1).reason == "target"


@pytest.mark.parametrize("relative", [0, 5, "1%"])
def test_what_is_not_a_share_is_refused(relative):
    with pytest.raises((TypeError, ValueError), match="relative must be a share"):
        CertificateStopper(make(), relative=relative)


@pytest.mark.parametrize(("mode", "seen"), [("min", 2.55), ("max", -2.55)])
@pytest.mark.parametrize(("relative", "stops"), [(0.2, False), (0.25, True)])
def test_the_share_is_of_the_best_value_which_may_be_nearer_zero(mode, seen, relative, stops):
    searcher = make({"x": tune.uniform(0, 1)}, mode, lipschitz=1, noise=0)
    searcher.add_evaluated_point({"x": 0.5}, seen)
    assert CertificateStopper(searcher, relative=relative).stop_all() == stops  # 0.5 is 24% of 2.05
