"""Configs and results that the user brings, held until the space is known."""

from __future__ import annotations

import hashlib
import json
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from cgp_ray.record.settings import Settings
from cgp_ray.space import values
from cgp_ray.space.paths import fill, leaves, name
from cgp_ray.space.search_space import SearchSpace
from cgp_ray.storage import limits
from cgp_ray.storage.files import Document
from cgp_ray.study.door import elsewhere
from cgp_ray.study.door.readings import Reading, read
from cgp_ray.study.door.tune_trial import TuneTrial
from cgp_ray.study.search import Search, Verdict
from searchers.evidence.provenance import GIVEN, Provenance
from searchers.evidence.trials import CUT_OFF
from searchers.space import Array


@dataclass(frozen=True)
class Given:
    """A config to run (``verdict`` is ``None``), or one that has run. ``source`` names it in errors."""

    source: str
    config: Mapping[Any, Any]
    verdict: Verdict | None = None
    trial_id: str | None = None

    @property
    def fingerprint(self) -> str:
        """The same however the config's keys are ordered."""
        flat = {name(at): each for at, each in leaves(dict(self.config))}
        return self.fingerprint_of(dict(sorted(flat.items(), key=lambda pair: pair[0])))

    def fingerprint_of(self, config: Mapping[Any, Any]) -> str:
        result = [self.verdict.outcome, self.verdict.value] if self.verdict else [None, None]
        content = values.to_json([dict(config), *result])
        return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:16]

    def to_json(self, *, live: bool = False) -> Any:
        fields: Document = {"source": self.source, "config": self.config, "trial_id": self.trial_id}
        if verdict := self.verdict:
            fields |= {"outcome": verdict.outcome, "value": verdict.value, **asdict(verdict.provenance)}
        return values.to_json(fields, live=live)

    @classmethod
    def from_json(cls, data: Document) -> Given:
        return cls.from_fields(**values.from_json(data))

    @classmethod
    def from_fields(
        cls,
        source: str,
        config: Mapping[Any, Any],
        trial_id: str | None,
        outcome: str | None = None,
        value: float | None = None,
        **provenance: Any,
    ) -> Given:
        known = Provenance(**{"origin": GIVEN, **provenance})
        return cls(source, config, Verdict(outcome, value, known) if outcome else None, trial_id)


def not_among(given: Sequence[Given], fingerprints: Sequence[str]) -> list[Given]:
    """Each fingerprint stands for one entry, since a config may be given more than once."""
    left, rest = Counter(fingerprints), []
    for each in given:
        as_written = each.fingerprint_of(each.config)  # which is what format 1 holds
        left[key := as_written if left[as_written] > 0 else each.fingerprint] -= 1
        if left[key] < 0:
            rest.append(each)
    return rest


def from_arguments(points: Any, rewards: Any) -> list[Given]:
    if points is None and rewards is None:
        return []
    if not isinstance(points, (list, tuple)) or not all(isinstance(each, Mapping) for each in points):
        raise TypeError(f"points_to_evaluate must be a list of configs, not {points!r:.80}.")
    limits.check_trials(len(points))
    sources = [f"points_to_evaluate[{i}]" for i in range(len(points))]
    if rewards is not None and (isinstance(rewards, (str, Mapping)) or not np.iterable(rewards)):
        raise TypeError(f"evaluated_rewards must be a list of numbers, not {rewards!r:.80}.")
    rewards = [] if rewards is None else list(rewards)
    if not rewards:
        return [Given(source, dict(point)) for source, point in zip(sources, points, strict=True)]
    if len(rewards) != len(points):
        raise ValueError(
            f"evaluated_rewards has {len(rewards)} values for {len(points)} points_to_evaluate. "
            "Give one for each, or none."
        )
    triples = zip(sources, points, rewards, strict=True)
    return [
        Given(source, dict(point), elsewhere.judge_value(read(reward))) for source, point, reward in triples
    ]


def from_point(parameters: Any, value: Any, *, error: bool, pruned: bool) -> Given:
    if not isinstance(parameters, Mapping):
        raise TypeError(f"parameters must be a config, as a dict, not {parameters!r:.80}.")
    reading = Reading("failed") if error else Reading(CUT_OFF) if pruned else read(value)
    return Given("the evaluated point", fill(dict(parameters), {}), elsewhere.judge_value(reading))


def from_trials(trials: Sequence[TuneTrial], goal: elsewhere.Goal) -> list[Given]:
    """The trials of an earlier experiment."""
    verdicts = elsewhere.judge_table(trials, goal)
    if trials and all(each.value is None for each in verdicts):
        warnings.warn(
            f"None of the {len(trials)} trials ran to its end with a finite {goal.metric!r}.", stacklevel=4
        )
    elif goal.settings.full_length is None and (short := sum(each.outcome == CUT_OFF for each in verdicts)):
        warnings.warn(
            f"{short} of the {len(trials)} trials are shorter than the longest, and may have been stopped "
            "from outside, so they count as cut off. If they are complete, use CGPSearcher(full_length=1).",
            stacklevel=4,
        )
    pairs = zip(trials, verdicts, strict=True)
    return [Given(f"trial {each.trial_id}", each.config, verdict, each.trial_id) for each, verdict in pairs]


def locate(
    given: Sequence[Given], space: SearchSpace, settings: Settings
) -> tuple[list[tuple[Given, Array]], list[str]]:
    """Each entry with its point. Changes nothing, so that one bad entry spoils no other.

    Since spaces get narrowed, an old trial that lies outside is no error. The second list says why each does.
    """
    located, outside = [], []
    for each in (replace(entry, config=space.config_in(entry.config)) for entry in given):
        try:
            keys = [] if each.verdict else space.unknown_keys(each.config)
            if unknown := [key for key in keys if key != settings.seed_key]:
                raise ValueError(f"{unknown[0]!r} is not in the space, whose parameters are {space.names}")
            space.check_constants(each.config, settings.seed_key)
            located.append((each, space.point(each.config, partial=each.verdict is None)))
        except KeyError as error:
            raise ValueError(f"In {each.source}, {error.args[0]} is missing. Give every parameter.") from None
        except ValueError as error:
            if each.trial_id is None:
                raise ValueError(f"In {each.source}, {error}.") from None
            outside.append(f"in {each.source}, {error}")
    return located, outside


def apply(given: Sequence[Given], search: Search) -> None:
    problem = search.problem
    located, outside = locate(given, problem.space, problem.settings)
    search.add(
        [
            (
                point,
                elsewhere.judge_config(each.verdict, each.config, problem, whole=bool(each.trial_id)),
                each.trial_id,
            )
            for each, point in located
            if each.verdict
        ]
    )
    for each, point in located:
        problem.space.keep_exact(each.config)
        if each.verdict is None:
            search.queue.append(point)
    if outside:
        search.ignored["outside"] += len(outside)
        warnings.warn(
            f"Left out {len(outside)} trials that are outside the space: {outside[0]}.", stacklevel=4
        )
