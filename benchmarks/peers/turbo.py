"""TuRBO-1 (Eriksson, Pearce, Gardner, Turner and Poloczek, 2019) on BoTorch's model and Thompson sampler.

BoTorch ships TuRBO as a tutorial and not as a class, so the loop is written here, with the published
constants. To fit a small machine it runs in batches, starts each fit from the last one, and draws over
2,000 candidates instead of up to 5,000. Two things are in its favour: its first point is the centre of the
space, and it centres its region on the best posterior mean, as its authors advise under noise.
"""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import qmc

from benchmarks.peers.samplers import CHECKPOINTS, Trace, config_at
from benchmarks.tasks.catalogue import Task, noise_rng
from searchers.space import Array

_FIRST_SIDE, _LEAST_SIDE, _MOST_SIDE = 0.8, 0.5**7, 1.6
_WINS_TO_GROW = 3
_CANDIDATES = 2000
_FIRST_FIT_STEPS, _LATER_FIT_STEPS = 50, 10


@dataclass
class _Side:
    """The region's side, doubled after a run of successful batches and halved after a run of failed ones."""

    patience: int
    length: float = _FIRST_SIDE
    wins: int = 0
    losses: int = 0

    def update(self, improved: bool) -> None:
        self.wins, self.losses = (self.wins + 1, 0) if improved else (0, self.losses + 1)
        if self.wins == _WINS_TO_GROW:
            self.length, self.wins = min(2 * self.length, _MOST_SIDE), 0
        elif self.losses == self.patience:
            self.length, self.losses = self.length / 2, 0


def turbo(task: Task, trials: int, seed: int, batch: int | None = None) -> Trace:
    """TuRBO-1, in batches of a fiftieth of the trials unless `batch` is given.

    `means` of the trace holds the config with the best posterior mean, at the checkpoints and at the end.
    """
    import torch

    torch.manual_seed(seed)
    trace, rng, own_rng = Trace(), noise_rng(seed), np.random.default_rng(seed)
    dimension, sign = len(task.space), 1 if task.mode == "max" else -1
    batch = batch or max(1, trials // 50)

    def run(points: Array) -> Array:
        room = trials - len(trace.results)
        return np.array([sign * trace.run_trial(task, config_at(task, x), rng) for x in points[:room]])

    best_value, best = -math.inf, np.full(dimension, 0.5)
    while len(trace.results) < trials:  # each pass is a restart, which forgets the results before it
        x = _sobol(dimension, max(2 * dimension, 10), own_rng)
        if not trace.results:
            x[0] = 0.5
        y = run(x)
        x, side, model = x[: len(y)], _Side(math.ceil(max(4, dimension) / batch)), None
        while True:
            model = _fit(x, y, model)
            with torch.no_grad():
                means = model.posterior(torch.as_tensor(x)).mean.numpy().ravel()
            centre, done = x[means.argmax()], len(trace.results)
            value, point = max((best_value, best), (means.max(), centre), key=lambda pair: pair[0])
            for mark in (*CHECKPOINTS, trials):
                if done <= mark <= trials:
                    trace.means[str(mark)] = config_at(task, point)
            if done == trials or side.length < _LEAST_SIDE:
                best_value, best = value, point
                break
            new = _thompson(model, centre, side.length, batch, own_rng)
            values = run(new)
            side.update(values.max() > y.max() + 1e-3 * abs(y.max()))
            x, y = np.vstack([x, new[: len(values)]]), np.append(y, values)
    return trace


def _sobol(dimension: int, count: int, rng: np.random.Generator) -> Array:
    return qmc.Sobol(dimension, seed=rng).random_base2((count - 1).bit_length())[:count]


def _fit(x: Array, y: Array, last: Any) -> Any:
    """A Matern 5/2 process with a length scale for each axis, within the published limits."""
    import torch
    from botorch.models import SingleTaskGP
    from botorch.optim.fit import fit_gpytorch_mll_scipy
    from gpytorch.constraints import Interval
    from gpytorch.kernels import MaternKernel, ScaleKernel
    from gpytorch.likelihoods import GaussianLikelihood
    from gpytorch.mlls import ExactMarginalLogLikelihood

    matern = MaternKernel(nu=2.5, ard_num_dims=x.shape[1], lengthscale_constraint=Interval(0.005, 4.0))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a fit that is cut short on purpose warns that it was
        model = SingleTaskGP(
            torch.as_tensor(x),
            torch.as_tensor(y)[:, None],
            covar_module=ScaleKernel(matern),
            likelihood=GaussianLikelihood(noise_constraint=Interval(5e-4, 0.2)),
        )
        if last is not None:
            for new, old in zip(model.parameters(), last.parameters(), strict=True):
                new.data.copy_(old.data)
        steps = _FIRST_FIT_STEPS if last is None else _LATER_FIT_STEPS
        likelihood = ExactMarginalLogLikelihood(model.likelihood, model)
        fit_gpytorch_mll_scipy(likelihood, options={"maxiter": steps})
    return model.eval()


def _thompson(model: Any, centre: Array, side: float, batch: int, rng: np.random.Generator) -> Array:
    """The best of joint posterior draws, over candidates that each move about 20 axes of the centre."""
    import torch
    from botorch.generation import MaxPosteriorSampling

    dimension = len(centre)
    lengths = model.covar_module.base_kernel.lengthscale.detach().numpy().ravel()
    half = side / 2 * lengths / np.exp(np.log(lengths).mean())
    low, high = np.clip(centre - half, 0, 1), np.clip(centre + half, 0, 1)
    count = min(100 * dimension, _CANDIDATES)
    moves = rng.random((count, dimension)) < 20 / dimension
    moves[np.arange(count), rng.integers(dimension, size=count)] = True
    candidates = np.where(moves, low + (high - low) * _sobol(dimension, count, rng), centre)
    with torch.no_grad(), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # jitter added to the candidates' covariance
        return MaxPosteriorSampling(model, replacement=False)(torch.as_tensor(candidates), batch).numpy()
