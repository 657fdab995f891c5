"""Whether an experiment is of the present objective, going by its constants and settings."""

from __future__ import annotations

import zlib
from collections.abc import Mapping
from typing import Any

from cgp_ray.record.log import IMPORTED, LIVE, POINTS, Experiment, Log
from cgp_ray.space.fingerprints import MISSING, UNKNOWN, Fingerprints, are_same, fingerprint, is_plain
from cgp_ray.space.paths import ABSENT, flattened, leaves, look_up, name, where
from cgp_ray.space.search_space import SearchSpace
from cgp_ray.space.values import Opaque, nearly
from searchers.space import Array

_MOST_NAMED = 5


def compare(log: Log, index: int) -> tuple[str | None, bool]:
    """Why it is of another objective, if it is. If not, whether it is known to be of this one."""
    then, now = log.experiments[index], log.present
    if then.related or index == log.current:
        return then.related, True
    extras = in_force(log, index).extras
    changed, known = differences(then, now, extras)
    known = known and (extras is not None or not now.extras)
    if not changed:
        return None, known
    if then.source == LIVE:
        return since(changed), True
    ours = {*now.constants, *(now.extras or ())}
    if more := [key for key in then.constants if key not in ours and _in_words(key) in changed]:
        return f"their configs had {', '.join(more[:_MOST_NAMED])}, unlike this experiment's", True
    return f"their configs differ from this experiment's in {', '.join(changed[:_MOST_NAMED])}", True


def source(log: Log, index: int) -> str:
    """A name that experiments share if their results can be ranked together."""
    then = log.experiments[index]
    if then.source == IMPORTED:  # its trials may each have constants of their own, such as a seed
        return f"{then.name or 'a table'}: {then.metric}"
    terms = (then.constants, then.extras or {}, then.limits)
    text = repr([*(sorted(each.items()) for each in terms), then.full_length, then.score, then.seed_key])
    return f"settings {zlib.crc32(text.encode()):08x}"


def since(changed: list[str]) -> str:
    return f"{', '.join(changed[:_MOST_NAMED])} changed since"


def differences(then: Experiment, now: Experiment, extras: Fingerprints | None) -> tuple[list[str], bool]:
    """What has changed, by name, and whether all the rest is known not to have. ``extras`` are ``then``'s."""
    after = {**(now.extras or {}), **now.constants}
    before = {**(now.extras or {} if extras is None else extras), **then.constants}
    keys = [key for key in {**before, **after} if key not in (then.seed_key, now.seed_key)]
    same = {key: are_same(before.get(key, MISSING), after.get(key, MISSING)) for key in keys}
    changed = [_in_words(key) for key in sorted(same) if same[key] is False]
    settings = ("seed_key", "score") if then.score else ()
    changed += [key for key in settings if getattr(then, key) != getattr(now, key)]
    return changed, None not in same.values()


def constants_in(
    config: Mapping[Any, Any], point: Array, space: SearchSpace, now: Experiment, *, whole: bool
) -> Fingerprints:
    """Those of a given config. Unless it is ``whole``, one that it leaves out is as ``now``."""
    unknown = space.unknown_keys(config)
    own = {key: fingerprint(leaf) for key, leaf in flattened(dict(config)).items() if key in unknown}
    objects = ((at, leaf) for at, leaf in leaves(space.shown_config(point)) if not is_plain(leaf))
    for at, leaf in (dict(objects) | dict(space.constants(point))).items():
        if (found := look_up(config, at)) is ABSENT:
            own |= {name(at): MISSING} if whole else {}
        elif not (found is leaf or (is_plain(leaf) and nearly(found, leaf))):
            theirs = fingerprint(found)
            same = {are_same(theirs, each) for each in _as_known(name(at), leaf, now)}
            own |= {} if same == {True} else {name(at): theirs if same == {False} else UNKNOWN}
    own.pop(now.seed_key or "", None)
    return dict(sorted({**now.constants, **own}.items()))


def _as_known(key: str, leaf: Any, now: Experiment) -> list[str]:
    """What a constant may be. An option that a file only names is any that the log has by that name."""
    if key in now.constants:
        return [now.constants[key]]
    ours = fingerprint(leaf)
    named = isinstance(leaf, Opaque) and [
        each for each in now.constants.values() if each.startswith(f"{ours} ")
    ]
    return named or [ours]


def in_force(log: Log, index: int) -> Experiment:
    """Values that are given before Tune has begun are meant for the experiment that it begins."""
    then = log.experiments[index]
    if then.source != POINTS or then.criteria is not None:
        return then
    later = (each for each in log.experiments[index:] if each.source == LIVE and each.criteria is not None)
    return next(later, log.present)


def _in_words(key: str) -> str:
    return key if key.startswith("option ") else where(tuple(key.split("/")))
