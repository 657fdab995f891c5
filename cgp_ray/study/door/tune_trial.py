"""A trial in Tune's own table, in plain terms."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class TuneTrial:
    """``tune_internals`` makes these.

    Attributes:
        config: as the driver has it now. The copy in a result may have been edited by the trainable.
        ended: whether Tune will run it no more.
        failed: whether that is for an error.
        returned: whether it is known to have ended by itself.
        retried: whether it, or its experiment, was interrupted and taken up again.
        perturbed: whether it went on from another trial's checkpoint.
        criteria: Tune's ``stop={...}``.
        extremes: by key, the lowest and the highest number that it reported.
    """

    trial_id: str
    config: Mapping[Any, Any]
    last_result: Mapping[str, Any]
    ended: bool
    failed: bool = False
    returned: bool = False
    retried: bool = False
    perturbed: bool = False
    criteria: Mapping[str, float] = field(default_factory=dict)
    extremes: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
