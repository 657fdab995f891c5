"""What a search is about, which arrives in pieces: from the constructor, from Tune and from a saved state."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from cgp_ray.record.log import LIVE, Experiment
from cgp_ray.record.problem import MODES, Problem
from cgp_ray.record.settings import OF_A_RESULT, Settings, one_of, whole
from cgp_ray.space import fingerprints
from cgp_ray.space.search_space import SearchSpace
from cgp_ray.storage.files import Document
from cgp_ray.study.metrics import finite
from cgp_ray.study.stopping import Targets

BARE_METRIC = "_metric"  # Tune's name for a number that a trainable returns without one
_MOST_OBJECTIVES = 4

Goal = str | Sequence[str] | None  # a metric or a mode, or one for each objective


class Setup:
    """The pieces so far.

    Attributes:
        arguments: the settings in this process, of which the user has ``named`` some.
        settings: those in force, which may come from a saved state.
        space: the space as given in this process, so with its objects.
        owns_space: whether it was given to the searcher and not to Tune.
        tune_has_space: whether Tune has it too, and so swaps objects in for its placeholders.
        functions: the fingerprint of each ``sample_from``, by its placeholder.
        declared: what this process has been told of its experiment, by the fields of ``Experiment``.
    """

    def __init__(
        self,
        settings: Settings,
        named: Collection[str],
        metric: Goal,
        mode: Goal,
        seed: int | None,
    ) -> None:
        self.settings = self.arguments = settings
        self.named = sorted(named)
        self.metric: str | None = None
        self.mode: str | None = None
        self.take_goal(metric, mode)
        self.seed = None if seed is None else whole("seed", seed, 0)
        self.space: SearchSpace | None = None
        self.owns_space = self.tune_has_space = False
        self.functions: dict[str, str] = {}
        self.declared: dict[str, Any] = {}

    @property
    def objectives(self) -> list[str]:
        return [self.metric, *self.settings.objectives] if self.metric else []

    @property
    def keys_of_a_value(self) -> list[str]:
        """The objectives, if a given result is a dict or a list. With one metric it is a plain number."""
        return self.objectives if self.settings.others else []

    def check_goal(self, metric: Goal, mode: Goal) -> None:
        """Tune ranks trials by one metric, which may be any of the objectives."""
        metric, mode, further = _checked_goal(metric, mode)
        if metric in self.settings.objectives and not further:
            _check_agree(f"The mode of {metric!r}", self.settings.objectives[metric or ""], mode)
            return
        _check_agree("metric", self.metric, metric)
        _check_agree("mode", self.mode, mode)
        if further and self.metric and further != self.settings.objectives:
            raise ValueError(
                f"The objectives here differ from the searcher's, {self.objectives}. Give them once."
            )

    def take_goal(self, metric: Goal, mode: Goal) -> None:
        metric, mode, further = _checked_goal(metric, mode)
        if further and not self.metric:
            self.arguments = self.arguments.with_objectives(further)
            self.settings, self.named = self.settings.with_objectives(further), [*self.named, "objectives"]
        if metric and not self.metric:
            self.settings.about(metric)
        self.metric, self.mode = self.metric or metric, self.mode or mode

    def take_spec(self, spec: Mapping[str, Any], targets: Targets) -> None:
        """Note what ends a trial in a new experiment. See ``Study.begin``."""
        stop, told = spec["stop"] if isinstance(spec.get("stop"), Mapping) else {}, self.declared
        told.pop("extras", None)
        told["criteria"] = {key: at for key, bound in stop.items() if (at := finite(bound)) is not None}
        if spec.get("time_attr"):
            told["time_attr"] = spec["time_attr"]
        if spec.get("only_rays_stoppers") or not targets.made:
            told["trials"] = {}
        elif targets.current:
            told["trials"] = dict(targets.current.trials)

    def problem(self) -> Problem:
        if self.space is None:
            raise RuntimeError("There is no search space. Pass one to Tune, or as CGPSearcher(space=...).")
        if self.mode is None:
            raise RuntimeError(
                "mode is not set. Pass metric and mode ('max' or 'min') to Tune or CGPSearcher."
            )
        return Problem(self.space, self.metric or BARE_METRIC, self.mode, self.settings)

    def adopt(self, saved: Problem) -> Problem:
        """A saved problem with our own arguments and live space."""
        _check_agree("metric", saved.metric, None if self.metric == BARE_METRIC else self.metric)
        _check_agree("mode", saved.mode, self.mode)
        space = going_on(self.space, saved.space)
        arguments = self.arguments
        if isinstance(arguments.lipschitz, list) and self.space and self.space.names != space.names:
            arguments.check_space(self.space)  # the list follows this space, and the saved order wins
            arguments = replace(
                arguments, lipschitz=dict(zip(self.space.names, arguments.lipschitz, strict=True))
            )
        settings = arguments.over(saved.settings, self.named)
        settings.check_space(space)
        return replace(saved, space=space, settings=settings)

    def experiment(self, problem: Problem, before: Experiment | None) -> Experiment:
        """What new trials run under. Whatever this process has not been told stays as it was ``before``."""
        before, settings = before or Experiment(LIVE, problem.metric, extras={}), problem.settings
        own = {key: getattr(settings, key) for key in OF_A_RESULT}
        constants = fingerprints.of_space(problem.space, before.constants, self.functions)
        return replace(before, constants=constants, metrics=settings.others, **own, **self.declared)

    def follow(self, problem: Problem) -> None:
        self.settings, self.metric, self.mode = problem.settings, problem.metric, problem.mode

    def to_pickle(self) -> Document:
        return {
            **vars(self),
            "arguments": self.arguments.to_json(live=True),
            "settings": self.settings.to_json(live=True),
            "space": self.space and self.space.to_json(live=True),
        }

    @classmethod
    def from_pickle(cls, data: Document) -> Setup:
        setup = cls(
            Settings.from_json(data["arguments"]), data["named"], data["metric"], data["mode"], data["seed"]
        )
        setup.settings = Settings.from_json(data["settings"])
        setup.space = data["space"] and SearchSpace.from_json(data["space"])
        setup.owns_space, setup.tune_has_space = data["owns_space"], data["tune_has_space"]
        setup.declared, setup.functions = dict(data["declared"]), dict(data["functions"])
        return setup


def going_on(live: SearchSpace | None, old: SearchSpace) -> SearchSpace:
    """The space in which to go on with results from ``old``."""
    return live.take_over(old) if live else old.standalone()


def _checked_goal(metric: Any, mode: Any) -> tuple[str | None, str | None, dict[str, str]]:
    """The first objective and its mode, and the modes of the others."""
    metrics, modes = (list(each) if isinstance(each, (list, tuple)) else [each] for each in (metric, mode))
    several = len(metrics) != 1 or len(modes) != 1
    if not all(isinstance(each, str) or (each is None and not several) for each in metrics):
        raise TypeError(f"metric must be the name of one result, or a list of names, not {metric!r:.80}.")
    if len(metrics) != len(modes) or (several and None in modes):
        raise ValueError(
            f"metric is {metric!r:.200} and mode is {mode!r:.80}. Give one mode for each metric."
        )
    if not 1 <= len(set(metrics)) == len(metrics) <= _MOST_OBJECTIVES:
        raise ValueError(f"metric must list 1 to {_MOST_OBJECTIVES} different names, not {metric!r:.200}.")
    for each in modes:
        if each is not None:
            one_of("mode", each, MODES)
    return metrics[0], modes[0], dict(zip(metrics[1:], modes[1:], strict=True))


def _check_agree(argument: str, ours: str | None, theirs: str | None) -> None:
    if ours and theirs and ours != theirs:
        raise ValueError(f"{argument} is {theirs!r} here, but the searcher's is {ours!r}. Make them agree.")
