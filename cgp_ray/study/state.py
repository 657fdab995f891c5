"""A searcher's whole state as one file."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass, replace

from cgp_ray.legacy.formats import upgrade_state
from cgp_ray.record.record import Problem, Record
from cgp_ray.storage import files
from cgp_ray.study.stopping import Run
from cgp_ray.study.trials import Search
from cgp_ray.study.warm_start import Given

KIND = "searcher"
_FIELDS = ("tokens", "experiment", "lengths", "given", "taken", "study")  # formats 1 and 2 have "lengths"


@dataclass
class State:
    """See ``CGPSearcher.save``.

    Attributes:
        tokens: by which stoppers and callbacks find the searcher.
        given: configs and results that wait for a space.
        taken: the fingerprint of each entry of ``points_to_evaluate`` that this state already includes.
    """

    tokens: list[str]
    run: Run
    given: list[Given]
    taken: list[str]
    search: Search | None

    def write(self, path: files.PathLike) -> None:
        body = self.to_json()
        files.write(path, KIND, {**body, "checksum": _checksum(body)})

    @classmethod
    def read(cls, path: files.PathLike, adopt: Callable[[Problem], Problem]) -> State:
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
            "experiment": self.run.to_json(),
            "given": [each.to_json(live=live) for each in self.given],
            "taken": self.taken,
            "study": self.search and self.search.to_json(live=live),
        }

    @classmethod
    def from_json(cls, data: files.Document, adopt: Callable[[Problem], Problem]) -> State:
        """``adopt`` turns the saved problem into the one to go on with."""
        search = None
        if data["study"] is not None:
            record = Record.from_json(data["study"]["record"])
            search = Search.from_json(data["study"], replace(record, problem=adopt(record.problem)))
        return cls(
            tokens=[str(token) for token in data["tokens"]],
            run=Run.from_json(data["experiment"]),
            given=[Given.from_json(each) for each in data["given"]],
            taken=[str(each) for each in data["taken"]],
            search=search,
        )


def _checksum(data: files.Document) -> str:
    """Of the content, so that the file's white space and encoding may change."""
    return hashlib.sha256(
        json.dumps([data[field] for field in _FIELDS if field in data]).encode()
    ).hexdigest()
