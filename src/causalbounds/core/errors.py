"""Everything that causalbounds raises or warns."""

from collections.abc import Iterable
from importlib import import_module
from typing import Any


class CausalBoundsError(Exception):
    """Base of every error of ours. The message names the thing, the place and the remedy."""


class ModelError(CausalBoundsError):
    """A graph, its states, its equations, its assumptions or a study file is wrong."""


class DataError(CausalBoundsError):
    """A table cannot be read, or cannot have come from the model."""


class QueryError(CausalBoundsError):
    """A query is malformed, or has no value in any model that fits."""


class TooLargeError(CausalBoundsError):
    """The problem is past one of the limits in docs/limits.md."""


class MissingExtra(CausalBoundsError):
    """An optional library is not installed."""


class CausalBoundsWarning(UserWarning):
    """The answer stands, but should not be reported without this caveat."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence offering the known name nearest to `name`, with a leading space; or nothing."""
    from difflib import get_close_matches

    folded = {other.casefold(): other for other in known}
    nearest = get_close_matches(name.casefold()[:200], folded, n=1, cutoff=0.6)
    return f' Did you mean "{folded[nearest[0]]}"?' if nearest else ""


def listing(items: Iterable[object], most: int = 8, separator: str = ", ") -> str:
    """The items one after another, cut short after `most`."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return separator.join(texts[:most]) + rest


def optional(module: str, extra: str, purpose: str) -> Any:
    """Import `module`, which `purpose` needs and `extra` installs."""
    try:
        return import_module(module)
    except ImportError:
        raise MissingExtra(
            f'{purpose} needs the "{extra}" extra. In the causalbounds folder, run: '
            f'pip install ".[{extra}]"'
        ) from None
