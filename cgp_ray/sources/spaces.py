"""The space that a certificate of another searcher's trials is about, and what to tell the user of it."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ray import tune

from cgp_ray.certificate.words.notes import extent
from cgp_ray.record.log import WITHOUT_RESULT
from cgp_ray.sources.inference import domain_of, infer
from cgp_ray.sources.source import Source
from cgp_ray.sources.tables import listed
from cgp_ray.space import domains
from cgp_ray.space.parameters import Choice
from cgp_ray.space.paths import ABSENT, Config, Path, fill, is_within, leaves, look_up, name
from cgp_ray.space.rows import RowReader, flat
from cgp_ray.space.search_space import SearchSpace
from cgp_ray.study.warm_start import COLUMNS, CONFIG, PARAMETERS, Given

_SEED = re.compile(r"(?i)(.*[/._ ])?(seed|random_state)")
_FEWEST_LABELS = 12  # rows, among which some two would share an option


@dataclass(frozen=True)
class Searched:
    """A ``space``, the ``trials`` with only what it needs of their configs, and ``notes`` for the reader."""

    space: SearchSpace
    trials: list[Given]
    notes: list[str]


def as_given(space: Config, trials: list[Given], seed_key: str | None) -> Searched:
    """In the user's own space. What the trials had besides must be the same in all of them."""
    ours = SearchSpace.from_tune(space, {})
    reader, rows = RowReader(ours), [flat(each.config) for each in trials]
    keys = reader.others(tuple(dict.fromkeys(key for row in rows for key in row)))
    named = [row for row, each in zip(rows, trials, strict=True) if each.form != COLUMNS]
    varied = [key for key in keys if _varies(named, key)]
    seeds = [key for key in varied if _is_seed(key, seed_key)]
    if unknown := [key for key in varied if key not in seeds and not _is_label(named, key)]:
        raise ValueError(
            f"The trials also differ in {listed(unknown)}, which space lacks. Add that to it or, to count "
            "its effect as noise, name the parameters with parameters=[...]."
        )
    return Searched(ours, [_without(each, keys) for each in trials], _seed_notes(seeds))


def as_found(
    source: Source, trials: list[Given], chosen: Sequence[str] | None, seed_key: str | None
) -> Searched:
    """In the source's own space, with whatever that leaves open inferred from the trials."""
    if chosen is None and isinstance(source.space, SearchSpace):
        return Searched(source.space, trials, [])
    rows = [flat(each.config) for each in trials]
    keys = list(dict.fromkeys(key for row in rows for key in row))
    if trials[0].form == COLUMNS:
        raise ValueError(
            "The table does not say which columns are parameters. Name them with --parameters a,b or "
            f"parameters=['a', 'b']. Those that vary are {listed([k for k in keys if _varies(rows, k)])}."
        )
    if chosen is None:
        seeds = [key for key in keys if _is_seed(key, seed_key) and _varies(rows, key)]
        labels = [key for key in keys if source.space is None and _is_label(rows, key)]
        labels = [key for key in labels if key not in source.domains]
        left_out, said = seeds + labels, _seed_notes(seeds)
        said += [
            f"{key} is another text in every trial, so it is not taken for a parameter." for key in labels
        ]
    elif lacking := [each for each in chosen if trials[0].form == CONFIG and not _is_among(each, keys)]:
        raise ValueError(f"The trials have no parameter {lacking[0]!r}. They have {listed(keys)}.")
    else:
        left_out, said = [key for key in keys if trials[0].form == CONFIG and not is_within(key, chosen)], []
    trials = [_without(each, left_out) for each in trials]
    if isinstance(source.space, dict) and chosen is None:
        space, inferred = _completed(_pruned(source.space, left_out), [each.config for each in trials])
    else:
        known = dict(source.domains)
        if isinstance(source.space, dict):
            known |= {name(at): each for at, each in leaves(source.space) if _is_plain_domain(each)}
        trials = [replace(each, config=flat(each.config), form=PARAMETERS) for each in trials]
        blanks = dict.fromkeys(key for each in trials for key in each.config)
        trials = [replace(each, config=blanks | dict(each.config)) for each in trials]
        whole = [each for each in trials if _has_result(each)] or trials
        space = infer([each.config for each in trials], [each.config for each in whole], known)
        unseen = [key for key in blanks if all(each.config[key] is None for each in whole)]
        trials, inferred = [_without(each, unseen) for each in trials], not set(blanks) <= set(known)
    ours = SearchSpace.from_tune(space, {})
    if inferred:
        ranges = "".join(f"\n    {each}" for each in _described(ours))
        said.insert(0, f"The space was inferred from the trials, and the gap is about it alone:{ranges}")
    return Searched(ours, trials, said)


def _completed(space: Config, configs: Sequence[Mapping[Any, Any]]) -> tuple[Config, bool]:
    """With a domain for each ``sample_from``, which the trials alone can show."""
    found = {}
    for path in (path for path, leaf in leaves(space) if domains.is_sampled_later(leaf)):
        values = [each for config in configs if (each := look_up(config, path)) is not ABSENT]
        found[path] = domain_of(values, len(configs)) if values else None
    return fill(space, found), any(map(domains.is_domain, found.values()))


def _described(space: SearchSpace) -> Iterator[str]:
    for k, (key, dimension) in enumerate(zip(space.names, space.dimensions, strict=True)):
        each, when = dimension.parameter, dimension.when
        if k in space.branches:
            text = " or ".join(space.branches[k])
        elif isinstance(each, Choice):
            text = extent(each.shown)
        else:
            text = extent((each.low, each.high)) + (", on a log scale" if each.log else "")
        if when and space.paths[when.parent] == dimension.path:
            continue  # the choice has named this range
        branches = " or ".join(space.branches[when.parent][i] for i in when.categories) if when else ""
        yield f"{key}: {text:.300}" + (f", with {branches:.200}" if when else "")


def _seed_notes(seeds: Sequence[str]) -> list[str]:
    return [f"{key} is taken for a seed and not a parameter, so its effect counts as noise." for key in seeds]


def _is_seed(key: str, seed_key: str | None) -> bool:
    return key == seed_key or bool(_SEED.fullmatch(key))


def _is_label(rows: Sequence[Mapping[str, Any]], key: str) -> bool:
    """Whether it is such as a run's name or folder."""
    values = [row.get(key) for row in rows]
    return all(isinstance(each, str) for each in values) and len(set(values)) == len(rows) >= _FEWEST_LABELS


def _is_among(wanted: str, keys: Sequence[str]) -> bool:
    return any(is_within(key, [wanted]) for key in keys)


def _is_plain_domain(leaf: Any) -> bool:
    return domains.is_parameter(leaf) and not any(isinstance(each, dict) for each in domains.options_of(leaf))


def _varies(rows: Sequence[Mapping[str, Any]], key: str) -> bool:
    values = [row[key] for row in rows if row.get(key) is not None]
    return bool(values) and domains.is_domain(domain_of(values, len(rows)))


def _has_result(given: Given) -> bool:
    trial = given.trial
    return bool(
        trial and trial.end not in WITHOUT_RESULT and given.experiment.metric in trial.reports.columns
    )


def _without(given: Given, keys: Sequence[str]) -> Given:
    return replace(given, config=_pruned(dict(given.config), keys)) if keys else given


def _pruned(tree: Any, keys: Sequence[str], at: Path = ()) -> Any:
    """A config or a space without these entries, in any branch."""
    if any(isinstance(each, dict) for each in domains.options_of(tree)):
        return tune.choice([_pruned(each, keys, at) for each in domains.options_of(tree)])
    if not isinstance(tree, dict):
        return tree
    return {
        key: _pruned(each, keys, (*at, key)) for key, each in tree.items() if name((*at, key)) not in keys
    }
