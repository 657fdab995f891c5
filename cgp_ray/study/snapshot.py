"""A searcher's whole state as one file."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass, replace

from cgp_ray.record.record import Problem, Record
from cgp_ray.space.values import from_json, to_json
from cgp_ray.storage import files
from cgp_ray.study.experiment import Experiment
from cgp_ray.study.results import Lengths
from cgp_ray.study.search import Study
from cgp_ray.study.warm_start import Given

_KIND = "searcher"
_FIELDS = ("tokens", "experiment", "lengths", "given", "taken", "study")


@dataclass
class Snapshot:
    """See ``CGPSearcher.save``.

    Attributes:
        tokens: by which stoppers and callbacks find the searcher.
        given: configs and results that wait for a space.
        taken: the fingerprint of each entry of ``points_to_evaluate`` that this state already includes.
    """

    tokens: list[str]
    experiment: Experiment
    lengths: Lengths
    given: list[Given]
    taken: list[str]
    study: Study | None

    def write(self, path: files.PathLike) -> None:
        body = {
            "tokens": self.tokens,
            "experiment": self.experiment.to_json(),
            "lengths": self.lengths.to_json(),
            "given": [to_json(vars(each)) for each in self.given],
            "taken": self.taken,
            "study": self.study and self.study.to_json(),
        }
        files.write(path, _KIND, {**body, "checksum": _checksum(body)})

    @classmethod
    def read(cls, path: files.PathLike, adopt: Callable[[Problem], Problem]) -> Snapshot:
        """``adopt`` turns the saved problem into the one to go on with."""
        with files.reading(path, _KIND) as data:
            record = None if data["study"] is None else Record.from_json(data["study"]["record"])
            # The state of a proposal rule can be wrong in ways that would show only many trials later.
            if data["checksum"] != _checksum(data):
                raise ValueError("it does not match its checksum, so it was damaged or edited after saving")
            study = None
            if record is not None:
                study = Study.from_json(data["study"], replace(record, problem=adopt(record.problem)))
            return cls(
                tokens=[str(token) for token in data["tokens"]],
                experiment=Experiment.from_json(data["experiment"]),
                lengths=Lengths.from_json(data["lengths"]),
                given=[Given(**from_json(each)) for each in data["given"]],
                taken=[str(each) for each in data["taken"]],
                study=study,
            )


def _checksum(data: files.Document) -> str:
    """Of the content, so that the file's white space and encoding may change."""
    return hashlib.sha256(json.dumps([data[field] for field in _FIELDS]).encode()).hexdigest()
