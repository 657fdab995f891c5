"""A certificate for trials that anything ran."""

from __future__ import annotations

import inspect
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from cgp_ray import sources
from cgp_ray.certificate.certificate import Certificate
from cgp_ray.searcher import CGPSearcher, study_of
from cgp_ray.sources import spaces
from cgp_ray.sources.source import Source
from cgp_ray.space.search_space import Config
from cgp_ray.stopper import CertificateStopper
from cgp_ray.study.setup import Goal


def certify(
    trials: Any,
    metric: Goal = None,
    mode: Goal = None,
    space: Config | None = None,
    *,
    parameters: Sequence[str] | None = None,
    epsilon: float | Mapping[str, float] | None = None,
    basis: str | None = None,
    study_name: str | None = None,
    **arguments: Any,
) -> Certificate:
    """Say which config of a finished search to use, and how far from the best it can be. No Ray is started.

    Args:
        trials: what ``Tuner.fit`` or ``tune.run`` returned, an Optuna ``Study``, a data frame or a
            ``Certificate``; or the path of an experiment's folder, an Optuna SQLite file, a CSV file, a
            certificate or a searcher's state.
        metric: the result to judge by, if the source does not say or another is wanted. A list gives
            a front.
        mode: "max" or "min", if the source does not say.
        space: the Tune space that the gap is to be about. By default it is the source's, or else is inferred.
        parameters: the columns that are parameters. The effect of any other counts as noise.
        epsilon: a gap that would be enough. The certificate then says how many more trials it would take.
        basis: what the gap is to rest on, as in ``CGPSearcher.certificate``.
        study_name: which study, of several in an SQLite file.
        **arguments: any other of ``CGPSearcher``, such as ``noise`` or ``outcome_constraints``.

    Example:
        >>> import pandas as pd
        >>> rows = pd.DataFrame({"lr": [0.001, 0.01, 0.1], "loss": [0.9, 0.2, 0.7]})
        >>> certify(rows, "loss", "min", parameters=["lr"], noise=0).best_config
        {'lr': 0.01}
    """
    _check_parameters(parameters)
    if unknown := sorted(set(arguments) - set(inspect.signature(CGPSearcher.__init__).parameters)):
        raise TypeError(f"{unknown[0]!r} is an argument of neither certify nor CGPSearcher.")
    source = sources.read(trials, study_name)
    metrics, modes = _goals(source, metric, mode)
    inherited = source.arguments if metrics == list(source.goals) else {}
    if space is not None or parameters is not None:  # a slope is per unit of the space that it was given for
        inherited = {key: each for key, each in inherited.items() if key not in ("lipschitz", "variant")}
    arguments = {**inherited, **arguments}
    searcher = CGPSearcher(space, metrics, modes, **arguments)
    study = study_of(searcher)
    wanted = list(dict.fromkeys([*metrics, *study.setup.settings.others]))
    if not (given := source.trials(wanted, parameters)):
        raise ValueError("There are no trials to certify.")
    if space is None or parameters is not None:
        found = spaces.as_found(source, given, parameters, arguments.get("seed_key"))
        given = found.trials
    if space is not None:
        found = spaces.as_given(space, given, arguments.get("seed_key"))
    if space is None:  # it may hold what a user's space would be warned of, or only names for objects
        study.setup.settings.check_space(found.space)
        study.setup.space = found.space
    if found.space is source.space or any(each.experiment.extras for each in given):
        study.declare(extras=source.extras)
    study.ready()
    study.add(found.trials)
    if epsilon is not None:
        CertificateStopper(searcher, epsilon)
    certificate = searcher.certificate(basis)
    return replace(
        certificate,
        notes=(*certificate.notes, *_outlook(certificate), *found.notes, *_renamed(source, metrics)),
    )


def _check_parameters(parameters: Any) -> None:
    is_list = parameters is not None and not isinstance(parameters, str | Mapping) and len(parameters) > 0
    if parameters is not None and not (is_list and all(isinstance(each, str) for each in parameters)):
        raise TypeError(f"parameters must be a list of the names of columns, not {parameters!r:.80}.")


def _goals(source: Source, metric: Goal, mode: Goal) -> tuple[list[str], list[str]]:
    if metric is None and not source.goals:
        raise ValueError("Name the result to judge the trials by, with --metric or metric=.")
    metric = list(source.goals) if metric is None else metric
    metrics: list[Any] = list(metric) if isinstance(metric, list | tuple) else [metric]
    stated: list[Any] = [None] * len(metrics) if mode is None else [mode]
    stated = list(mode) if isinstance(mode, list | tuple) else stated
    CGPSearcher(None, metrics, [each or "max" for each in stated])  # which checks them
    modes = source.modes(metrics, stated)
    if None in modes:
        raise ValueError(
            f"The trials do not say whether {metrics[modes.index(None)]!r} should be high or low. Give "
            "--mode or mode= as 'max' or 'min'."
        )
    return metrics, [str(each) for each in modes]


def _renamed(source: Source, metrics: list[str]) -> list[str]:
    meant = source.meant(metrics)
    if len(metrics) == 1 or not all(meant) or any(each in source.goals for each in metrics):
        return []
    pairs = (f"{theirs} as {ours}" for theirs, ours in zip(meant, metrics, strict=True))
    return [f"The objectives were read in order: {', '.join(pairs)}."]


def _outlook(certificate: Certificate) -> list[str]:
    """What more trials would buy. A certificate with a target says that by itself."""
    if certificate.epsilon is not None or not 0 < certificate.gap < math.inf:
        return []
    return [certificate.forecast(float(f"{certificate.gap / 2:.2g}")).message]
