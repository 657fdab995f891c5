"""Which target a study works toward, when several stoppers have been made for it."""

from __future__ import annotations

from dataclasses import dataclass, field

from cgp_ray.record.target import Target
from cgp_ray.storage.files import Document


@dataclass
class Aim:
    """The target of the stopper in use or, until one turns up, of the last one made.

    Attributes:
        made: the targets of all of them.
        in_use: whether a stopper has turned up in this experiment.
    """

    target: Target | None = None
    made: set[Target] = field(default_factory=set)
    in_use: bool = False

    def take(self, target: Target | None) -> None:
        self.target, self.in_use = target, False
        self.made |= {target} if target else set()

    def use(self, target: Target) -> None:
        self.target, self.in_use = target, True

    def new_experiment(self) -> None:
        """It may have no stopper, and the last one's must not end it."""
        if self.in_use:
            self.take(None)

    def meant_by(self, stored: Target) -> Target:
        """``tune.run(resume=True)`` runs the snapshot's stopper, but the user means the new one."""
        return stored if stored in self.made else self.target or stored

    def to_pickle(self) -> Document:
        made = [each.to_json() for each in self.made]
        return {"target": self.target and self.target.to_json(), "made": made, "in_use": self.in_use}

    @classmethod
    def from_pickle(cls, data: Document) -> Aim:
        made = {Target.checked(**each) for each in data["made"]}
        return cls(data["target"] and Target.checked(**data["target"]), made, data["in_use"])
