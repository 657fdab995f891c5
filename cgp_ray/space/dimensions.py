"""The dimensions of a Tune space: each domain with its place, and the branches in which it is on.

An option of a ``tune.choice`` that holds domains is a *branch*. It is kept as a template, with ``None`` for
each domain. Sibling branches that have the same domain at the same place share one dimension.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from cgp_ray.space import domains
from cgp_ray.space.parameters import Choice, Parameter, parameter_from_json
from cgp_ray.space.paths import Path, check_depth, fill, leaves, where
from cgp_ray.space.placeholders import reveal
from cgp_ray.space.values import from_json, is_number, same, to_json
from cgp_ray.storage import limits
from cgp_ray.storage.files import Document
from searchers.space import Condition


@dataclass(frozen=True)
class Dimension:
    """``path`` is from the top of the config. ``when`` names an earlier dimension, and branches of it."""

    path: Path
    parameter: Parameter
    when: Condition | None = None

    def to_json(self, *, live: bool = False) -> Document:
        when = self.when and {"when": {"parent": self.when.parent, "options": list(self.when.categories)}}
        path = to_json(list(self.path), live=live)
        return {"path": path, **self.parameter.to_json(live=live), **(when or {})}


def below(dimensions: Sequence[Dimension], parent: int, option: int) -> list[int]:
    """The dimensions that one option of ``parent`` turns on."""
    return [
        k
        for k, each in enumerate(dimensions)
        if each.when and each.when.parent == parent and option in each.when.categories
    ]


@dataclass(frozen=True)
class _Node:
    """A domain, and for a choice the domains in each of its options."""

    path: Path
    parameter: Parameter
    branches: list[list[_Node]]


def from_tune(config: Any, objects: dict[str, Any]) -> tuple[Any, list[Dimension]]:
    """The template of ``config``, and its dimensions, parents first."""
    template, nodes = _read(config, (), objects)
    dimensions: list[Dimension] = []
    for node in nodes:
        _lay_out(node, None, dimensions)
    limits.check_parameters(len(dimensions))
    return template, dimensions


def _read(tree: Any, at: Path, objects: dict[str, Any], choices: int = 0) -> tuple[Any, list[_Node]]:
    """``tree`` lies inside this many ``choices``."""
    check_depth(at, choices)
    nodes = []
    for path, leaf in leaves(tree, at):
        domains.refuse_unsearchable(path, leaf)
        if not domains.is_parameter(leaf):
            continue
        options = [_read(each, path, objects, choices + 1) for each in domains.options_of(leaf)]
        templates = [template for template, _ in options]
        try:
            if domains.is_domain(leaf, "Categorical"):
                parameter: Parameter = Choice(templates, reveal(templates, objects))
            else:
                parameter = domains.to_range(leaf)
        except ValueError as error:
            raise ValueError(f"{where(path)} {error}.") from None
        nodes.append(_Node(path, parameter, [inner for _, inner in options]))
    return (fill(tree, {node.path: None for node in nodes}, at) if nodes else tree), nodes


def _lay_out(node: _Node, when: Condition | None, dimensions: list[Dimension]) -> None:
    parent = len(dimensions)
    dimensions.append(Dimension(node.path, node.parameter, when))
    shared: list[tuple[_Node, list[int]]] = []
    by_outline: dict[Hashable, list[tuple[_Node, list[int]]]] = {}
    for option, branch in enumerate(node.branches):
        for child in branch:
            candidates = by_outline.setdefault(_outline(child), [])
            if twin := next((each for each in candidates if _alike(each[0], child)), None):
                twin[1].append(option)
            else:
                shared.append((child, [option]))
                candidates.append(shared[-1])
    for child, options in shared:
        _lay_out(child, Condition(parent, tuple(options)), dimensions)


def _outline(node: _Node) -> Hashable:
    """Equal for nodes that are alike, so that thousands of branches need not be compared in pairs."""
    if not isinstance(node.parameter, Choice):
        return node.path, repr(node.parameter)
    values = (leaf for option in node.parameter.shown for _, leaf in leaves(option))
    plain = tuple(each for each in values if isinstance(each, str) or (is_number(each) and each == each))
    return node.path, plain, tuple(_outline(child) for branch in node.branches for child in branch)


def _alike(a: _Node, b: _Node) -> bool:
    """Whether one domain can stand for both. Tune resolves a placeholder in any branch, at its own path."""
    if a.path != b.path:
        return False
    if not (isinstance(a.parameter, Choice) and isinstance(b.parameter, Choice)):
        return repr(a.parameter) == repr(b.parameter)  # steps of 1 and of 1.0 give different types
    return (
        same(a.parameter.shown, b.parameter.shown)
        and to_json(a.parameter.shown) == to_json(b.parameter.shown)
        and all(
            len(ours) == len(theirs) and all(map(_alike, ours, theirs))
            for ours, theirs in zip(a.branches, b.branches, strict=True)
        )
    )


def from_documents(documents: Sequence[Document], templates: Sequence[Any]) -> list[Dimension]:
    """Each must have a place of its own: in every one of ``templates``, or in each of its branches."""
    limits.check_parameters(len(documents))
    dimensions: list[Dimension] = []
    free: dict[tuple[int, int] | None, set[Path]] = {}
    for each in documents:
        path, when = tuple(from_json(each["path"])), each.get("when")
        try:
            condition = when and Condition(int(when["parent"]), tuple(map(int, when["options"])))
            for branch, trees, at in _homes(condition, dimensions, templates):
                if branch not in free:
                    free[branch] = set.intersection(*({p for p, _ in leaves(tree, at)} for tree in trees))
                if path not in free[branch]:
                    raise ValueError("has no place of its own in the template")
                free[branch].remove(path)
            dimensions.append(Dimension(path, parameter_from_json(each), condition))
        except ValueError as error:
            raise ValueError(f"{where(path)} {error}") from None
    return dimensions


def _homes(
    when: Condition | None, earlier: Sequence[Dimension], templates: Sequence[Any]
) -> Iterator[tuple[tuple[int, int] | None, Sequence[Any], Path]]:
    if when is None:
        yield None, templates, ()
        return
    parent = earlier[when.parent] if 0 <= when.parent < len(earlier) else None
    if parent is None or not isinstance(choice := parent.parameter, Choice):
        raise ValueError("depends on something that is not an earlier choice")
    if not when.categories or not all(0 <= option < len(choice.options) for option in when.categories):
        raise ValueError("depends on an option that its choice lacks")
    for option in when.categories:
        yield (when.parent, option), (choice.options[option], choice.shown[option]), parent.path
