"""GP-UCB and SAASBO from BoTorch. Both recommend the point tried that has the best posterior mean."""

import math
import warnings
from collections.abc import Callable
from typing import Any

from benchmarks.peers.cube import Cube
from benchmarks.peers.samplers import Trace
from benchmarks.tasks.catalogue import Task

_FIRST_POINTS = 10
_DELTA = 0.05


def gp_ucb(task: Task, trials: int, seed: int) -> Trace:
    """A Matern 5/2 process, refitted at every trial, with beta_t = 2 log(t^2 pi^2 / 6 delta)."""
    from botorch.acquisition import UpperConfidenceBound
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.models.utils.gpytorch_modules import get_covar_module_with_dim_scaled_prior
    from gpytorch.mlls import ExactMarginalLogLikelihood

    def fit(x: Any, y: Any) -> Any:
        matern = get_covar_module_with_dim_scaled_prior(x.shape[1], use_rbf_kernel=False)
        model = SingleTaskGP(x, y, covar_module=matern)
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        return model

    def acquisition(model: Any, x: Any) -> Any:
        return UpperConfidenceBound(model, beta=2 * math.log(((len(x) + 1) * math.pi) ** 2 / (6 * _DELTA)))

    return _search(task, trials, seed, fit, acquisition)


def saasbo(task: Task, trials: int, seed: int) -> Trace:
    """A sparse axis-aligned process, sampled by NUTS at every trial, with noisy expected improvement.

    The paper's "10 active dimensions" is not a setting: the prior learns how many there are.
    """
    from botorch.acquisition.logei import qLogNoisyExpectedImprovement
    from botorch.fit import fit_fully_bayesian_model_nuts
    from botorch.models.fully_bayesian import SaasFullyBayesianSingleTaskGP
    from botorch.models.transforms import Standardize

    def fit(x: Any, y: Any) -> Any:
        model = SaasFullyBayesianSingleTaskGP(x, y, outcome_transform=Standardize(1))
        fit_fully_bayesian_model_nuts(model, disable_progbar=True, seed=seed)
        return model

    return _search(task, trials, seed, fit, qLogNoisyExpectedImprovement)


def _search(
    task: Task, trials: int, seed: int, fit: Callable[[Any, Any], Any], acquisition: Callable[[Any, Any], Any]
) -> Trace:
    import torch
    from botorch.optim import optimize_acqf

    torch.manual_seed(seed)
    cube = Cube(task, seed)
    sobol = torch.quasirandom.SobolEngine(cube.dimension, scramble=True, seed=seed)
    x = sobol.draw(min(_FIRST_POINTS, trials), dtype=torch.float64)
    results = [cube(point) for point in x.tolist()]
    bounds = torch.stack([torch.zeros_like(x[0]), torch.ones_like(x[0])])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # jitter added, and fits tried again
        while True:
            model = fit(x, torch.tensor(results, dtype=torch.float64)[:, None])
            if len(results) == trials:
                break
            point, _ = optimize_acqf(acquisition(model, x), bounds, q=1, num_restarts=4, raw_samples=256)
            results.append(cube(point[0].tolist()))
            x = torch.cat([x, point])
        means = model.posterior(x).mean.reshape(-1, len(x)).mean(dim=0)  # over SAASBO's samples
    return cube.recommend(x[means.argmax()].tolist())
