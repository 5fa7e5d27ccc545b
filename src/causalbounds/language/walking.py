"""Visit or rewrite every node of a tree, whatever its kind."""

from collections.abc import Callable, Iterator
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar, cast

from causalbounds.language import tree

T = TypeVar("T")


def walk(root: object) -> Iterator[object]:
    """Every node of a tree or of a tuple of trees, each before its parts, from left to right."""
    if isinstance(root, tuple):
        for part in root:
            yield from walk(part)
    elif is_dataclass(root):
        yield root
        for field in fields(root):
            yield from walk(getattr(root, field.name))


def rewrite(root: T, change: Callable[[Any], object | None]) -> T:
    """The tree with each node replaced by `change(node)`, from the top down.

    Where that is None the node stays, and its parts are rewritten. A replacement is final.
    """
    if isinstance(root, tuple):
        return cast(T, tuple(rewrite(part, change) for part in root))
    if not is_dataclass(root) or isinstance(root, type):
        return root
    if (changed := change(root)) is not None:
        return cast(T, changed)
    parts = {field.name: rewrite(getattr(root, field.name), change) for field in fields(root)}
    return replace(root, **parts)


def names(root: object) -> set[str]:
    """All names in some trees, the variables among them."""
    found: set[str] = set()
    for node in walk(root):
        if isinstance(node, tree.Named):
            found.update(node.variables, node.within)
        elif isinstance(node, tree.Name | tree.Term | tree.Setting):
            found.add(node.text if isinstance(node, tree.Name) else node.variable)
        elif isinstance(node, tree.Shorthand):
            found.update(variable for variable, _ in node.arguments)
    return found
