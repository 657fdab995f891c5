"""A searcher's whole state as one file."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass, replace

from cgp_ray.legacy.formats import upgrade_state
from cgp_ray.record.record import Problem, Record
from cgp_ray.storage import files
from cgp_ray.study.door.live import Door
from cgp_ray.study.experiment import Experiment
from cgp_ray.study.search import Search
from cgp_ray.study.warm_start import Given

KIND = "searcher"
_FIELDS = ("tokens", "experiment", "lengths", "given", "taken", "study")


@dataclass
class Snapshot:
    """See ``CGPSearcher.save``.

    Attributes:
        tokens: by which stoppers and callbacks find the searcher.
        given: configs and results that wait for a space.
        taken: the fingerprint of each entry of ``points_to_evaluate`` that this state already includes.
        saved_problem: as it was in the file, before it was adopted.
    """

    tokens: list[str]
    experiment: Experiment
    door: Door
    given: list[Given]
    taken: list[str]
    search: Search | None
    saved_problem: Problem | None = None

    def write(self, path: files.PathLike) -> None:
        body = self.to_json()
        files.write(path, KIND, {**body, "checksum": _checksum(body)})

    @classmethod
    def read(cls, path: files.PathLike, adopt: Callable[[Problem], Problem]) -> Snapshot:
        with files.reading(path, KIND) as data:
            # The state of a proposal rule can be wrong in ways that would show only many trials later.
            if data["checksum"] != _checksum(data):
                if (study := upgrade_state(data, data["version"])["study"]) is not None:
                    Record.from_json(study["record"])  # which may be able to say what is wrong
                raise ValueError("it does not match its checksum, so it was damaged or edited after saving")
            return cls.from_json(upgrade_state(data, data["version"]), adopt)

    def to_json(self, *, live: bool = False) -> files.Document:
        """With ``live``, the user's objects stay as they are, for pickle to carry."""
        return {
            "tokens": self.tokens,
            "experiment": self.experiment.to_json(),
            "lengths": self.door.to_json(),
            "given": [each.to_json(live=live) for each in self.given],
            "taken": self.taken,
            "study": self.search and self.search.to_json(live=live),
        }

    @classmethod
    def from_json(cls, data: files.Document, adopt: Callable[[Problem], Problem]) -> Snapshot:
        """``adopt`` turns the saved problem into the one to go on with."""
        search = record = None
        if data["study"] is not None:
            record = Record.from_json(data["study"]["record"])
            search = Search.from_json(data["study"], replace(record, problem=adopt(record.problem)))
        return cls(
            tokens=[str(token) for token in data["tokens"]],
            experiment=Experiment.from_json(data["experiment"]),
            door=Door.from_json(data["lengths"]),
            given=[Given.from_json(each) for each in data["given"]],
            taken=[str(each) for each in data["taken"]],
            search=search,
            saved_problem=record.problem if record else None,
        )


def _checksum(data: files.Document) -> str:
    """Of the content, so that the file's white space and encoding may change."""
    return hashlib.sha256(json.dumps([data[field] for field in _FIELDS]).encode()).hexdigest()
